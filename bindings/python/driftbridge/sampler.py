"""A trained sampler, and the paths that it draws in memory."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _lib, _toml
from ._toml import StrPath
from .errors import InputError, warn, whole, with_keywords
from .progress import ProgressBar, watched
from .results import Folder, Reals, Result, Route, normalised


class Sampler:
    """Draws weighted paths of one problem. `Problem.train` makes one.

    Path number k is the same whatever is drawn with it, in whichever process. A pickle holds the
    model and all input files, so Dask or joblib can draw shards.
    """

    def __init__(self, native: _lib.Sampler) -> None:
        self._native = native

    @classmethod
    def train(
        cls,
        problem: StrPath | Mapping[str, Any],
        *,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        threads: int | None = None,
        progress_bar: ProgressBar = True,
    ) -> "Sampler":
        """Trains on a problem file or a dict of its tables. The keywords are those of `run`."""
        assignments = _toml.assignments(overrides, {"train.seed": seed})
        with watched(threads, progress_bar) as call:
            return cls(_lib.Sampler.train(_toml.source(problem), assignments, call))

    @classmethod
    def load(cls, folder: StrPath) -> "Sampler":
        """The sampler in a folder that `run`, `sample` or `join` wrote."""
        return cls(_lib.Sampler.open(Path(folder)))

    def __getstate__(self) -> bytes:
        return self._native.to_bytes()

    def __setstate__(self, saved: bytes) -> None:
        self._native = _lib.Sampler.from_bytes(saved)

    def __repr__(self) -> str:
        return f"<Sampler of {', '.join(self.state)} at {len(self.times)} times>"

    @property
    def state(self) -> list[str]:
        """The coordinates' names."""
        return self._native.state()

    @property
    def times(self) -> Reals:
        """The time of each point of a path."""
        return np.asarray(self._native.times())

    @property
    def particles(self) -> int:
        """How many particles are simulated for each path."""
        return self._native.particles()

    @property
    def usual_paths(self) -> int:
        """How many paths are drawn unless a number is given."""
        return self._native.usual_paths()

    @property
    def settings(self) -> dict[str, Any]:
        """The settings, given or chosen, as the tables of a problem file."""
        return dict(json.loads(self._native.settings()))

    def sample(
        self,
        paths: int | None = None,
        *,
        first_path: int | None = None,
        threads: int | None = None,
        progress_bar: ProgressBar = True,
    ) -> "Paths":
        """Draws up to 2 GiB of paths into memory.

        With `first_path` they are a shard, numbered from there on. A shard's weights are judged
        only when its `estimate` is asked for, since they are meant for `Paths.join`.
        """
        count = self.usual_paths if paths is None else whole("paths", paths)
        first = whole("first_path", first_path or 0)
        with watched(threads, progress_bar) as call:
            arrays, doubts = self._native.draw(first, count, call)
        states, log_weights, hitting_times, nearest = map(np.asarray, arrays)
        drawn = Paths(
            self,
            first,
            states.reshape(count, -1, len(self.state)),
            log_weights,
            hitting_times if hitting_times.size else None,
            nearest if nearest.size else None,
            tuple(doubts),
        )
        return drawn._judged() if first_path is None else drawn

    def run(
        self,
        paths: int | None = None,
        *,
        first_path: int = 0,
        out: StrPath | None = None,
        threads: int | None = None,
        progress_bar: ProgressBar = True,
        **keys: Any,
    ) -> Result:
        """Draws paths into a folder with a report, as the command `sample` does.

        `keys` are those of `[sample]`, such as `means={"shortfall": "1 - exp(x)"}`. Folders with
        adjoining paths are shards for `join`.
        """
        overrides = {f"sample.{key}": value for key, value in {"paths": paths, **keys}.items()}
        first, assignments = whole("first_path", first_path), _toml.assignments(overrides)
        folder = Folder(out)
        with watched(threads, progress_bar) as call:
            self._native.write(folder.path, first, assignments, call)
        return Result(folder)._judged()


@dataclass(frozen=True)
class Estimate:
    """The density or probability of the conditions, and how far the weights can be trusted.

    The figures are those of a run's summary. `largest_weight` is the heaviest path's share.
    """

    paths: int
    log_density: float
    log_density_se: float
    log_density_bias: float | None
    log_density_bias_se: float | None
    mean_log_weight: float
    ess_fraction: float
    kl_to_bridge: float
    largest_weight: float
    pareto_k: float | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Paths:
    """Weighted paths. The arrays are read-only views of the kernel's memory.

    Attributes:
        sampler: What drew them.
        first_path: The number of the first.
        states: Paths × times × coordinates.
        log_weights: One for each path; −inf for a path without weight.
        hitting_times: With `reach`, each path's first time in the region.
        nearest_routes: If there are routes, the index of the one that each path keeps closest to.
    """

    sampler: Sampler
    first_path: int
    states: Reals
    log_weights: Reals
    hitting_times: Reals | None
    nearest_routes: NDArray[np.intp] | None
    _doubts: tuple[str, ...]
    # For paths of equal weight, the estimate from those that they were chosen from.
    _source: Estimate | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The process that gets them must issue the warnings too.
        return {name: value for name, value in vars(self).items() if name != "estimate"}

    def __len__(self) -> int:
        return len(self.log_weights)

    def __repr__(self) -> str:
        return f"<Paths of {', '.join(self.sampler.state)}, of shape {self.states.shape}>"

    @property
    def times(self) -> Reals:
        """The time of each point of a path."""
        return self.sampler.times

    @property
    def weights(self) -> Reals:
        """The weights, scaled to add up to one."""
        return normalised(self._judged().log_weights)

    @cached_property
    def estimate(self) -> Estimate:
        """What the weights say. Its warnings are issued when it is first asked for."""
        if self._source:
            return self._source
        figures, doubts = self.sampler._native.estimate(self.first_path, self.log_weights.tobytes())
        estimate = Estimate(**figures, warnings=tuple(map(with_keywords, [*doubts, *self._doubts])))
        warn(estimate.warnings)
        return estimate

    @property
    def routes(self) -> list[Route]:
        """The routes, by rising action, with their shares of these paths' weight."""
        if self.nearest_routes is None:
            return []
        found = self.sampler._native.routes()
        shares = np.bincount(self.nearest_routes, self.weights, len(found))
        return [
            Route(float(share), action, starts, np.asarray(path).reshape(self.states.shape[1:]))
            for share, (path, action, starts) in zip(shares, found, strict=True)
        ]

    def resample(self, paths: int, *, seed: int = 0) -> "Paths":
        """Paths of equal weight, by systematic resampling. Some may be repeats."""
        count, estimate = whole("paths", paths), self.estimate
        chosen = np.asarray(_lib.resampled(self.log_weights.tobytes(), count, whole("seed", seed)))
        arrays = {name: array[chosen] for name, array in self._arrays().items()}
        arrays["log_weights"] = np.zeros(count)
        return replace(self, **arrays, _source=estimate)

    @staticmethod
    def join(shards: Iterable["Paths"]) -> "Paths":
        """The paths of one sampler's shards, in order. They must not overlap or leave a gap."""
        numbered = sorted(enumerate(shards), key=lambda pair: pair[1].first_path)
        if not numbered:
            raise InputError("shards", "there are none", "give those that Sampler.sample drew")
        head = numbered[0][1]
        saved, end = head.sampler.__getstate__(), head.first_path
        for index, shard in numbered:
            place, first = f"shards[{index}]", shard.first_path
            if shard._source:
                raise InputError(place, "it is resampled", "join first, and resample then")
            if shard.sampler.__getstate__() != saved:
                message = f"its sampler is not that of shards[{numbered[0][0]}]"
                raise InputError(place, message, "draw every shard from one sampler")
            if first < end:
                raise InputError(place, f"path {first} is in another shard too", "leave one out")
            if first > end:
                message = f"no shard has paths {end} to {first - 1}, which come before this one"
                raise InputError(place, message, f"draw sample({first - end}, first_path={end})")
            end += len(shard)
        arrays: dict[str, Any] = {
            name: np.concatenate([shard._arrays()[name] for _, shard in numbered])
            for name in head._arrays()
        }
        # Each shard words the same doubt with its own count.
        doubts = max((shard._doubts for _, shard in numbered), key=len)
        return replace(head, **arrays, _doubts=doubts)._judged()

    def _arrays(self) -> dict[str, Any]:
        names = ["states", "log_weights", "hitting_times", "nearest_routes"]
        return _toml.entries({name: getattr(self, name) for name in names})

    def _judged(self) -> "Paths":
        _ = self.estimate
        return self
