"""A model and its conditions."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from . import _lib, _toml
from .model import Formula, Formulas, Initial, Model, Observation
from .progress import ProgressBar
from .sampler import Sampler


@dataclass(frozen=True)
class Problem:
    """A model and what is known of its path. The keywords are the keys of a problem file.

    It is checked when it is made. `dataclasses.replace` gives a changed copy.

    Attributes:
        start: The first state, unless `initial` gives its law.
        end: The last state, or some of its coordinates by name.
        horizon, start_time: The last time, and the first if that is not 0.
        end_in, stay_in, reach: Inequalities that hold at the horizon, always, or at some time.
        observe: Readings, by name.
        running_cost, terminal_cost: c and g, which weigh paths by exp(−∫c dt − g).
        steps: Left out, the answer is for the continuous process, to `tolerance` in the log
            density. Given, it is for the chain with that many steps of the `scheme`.
    """

    model: Model
    _: KW_ONLY
    horizon: Formula
    start: Formulas | None = None
    initial: Initial | None = None
    end: Formulas | Mapping[str, Formula] | None = None
    end_in: str | None = None
    stay_in: str | None = None
    reach: str | None = None
    observe: Mapping[str, Observation] | None = None
    running_cost: Formula | None = None
    terminal_cost: Formula | None = None
    start_time: Formula | None = None
    steps: int | None = None
    scheme: str | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        _lib.check(_toml.source(self.to_dict()))

    def to_dict(self) -> dict[str, Any]:
        """The tables of its problem file."""
        bridge = _toml.entries(self)
        tables = {
            name: bridge.pop(name) for name in ("model", "initial", "observe") if name in bridge
        }
        return {**tables, "bridge": bridge}

    def train(
        self,
        *,
        seed: int | None = None,
        threads: int | None = None,
        progress_bar: ProgressBar = True,
        **settings: Any,
    ) -> Sampler:
        """Finds the routes and learns the steering. `settings` are keys of `[train]`."""
        overrides = {f"train.{key}": value for key, value in settings.items()}
        return Sampler.train(
            self.to_dict(),
            seed=seed,
            overrides=overrides,
            threads=threads,
            progress_bar=progress_bar,
        )
