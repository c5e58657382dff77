"""The process, its initial law, and how it is observed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TypeAlias

from numpy.typing import ArrayLike

from .errors import InputError

Formula: TypeAlias = str | float
Formulas: TypeAlias = Sequence[Formula] | ArrayLike


@dataclass(frozen=True)
class Model:
    """The process dX = b(t, X) dt + σ(t, X) dB, as the `[model]` table of a problem file.

    Attributes:
        state: The coordinates' names.
        drift: b, as a formula for each coordinate.
        potential: U, in place of `drift`, for b = −∇U.
        diffusion: σ: one formula, a list for a diagonal, or a list of rows.
        parameters: Named numbers. They are the starting values of a fit.
        positive: The coordinates that stay above zero.
        bounds: The lower and upper bounds of coordinates, or of parameters that are fitted.
        periods: The periods of coordinates.
    """

    state: str | Sequence[str]
    _: KW_ONLY
    drift: Formulas | None = None
    potential: Formula | None = None
    diffusion: Formulas | Sequence[Formulas]
    parameters: Mapping[str, Formula] | None = None
    positive: str | Sequence[str] | None = None
    bounds: Mapping[str, Formulas] | None = None
    periods: Mapping[str, Formula] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.state, str):
            return
        # One name may have a comma or a space in it, so the formulas must show that several are meant.
        names = re.split(r"[,\s]+", self.state.strip(", "))
        given = (self.drift, self.potential, self.diffusion)
        words = re.findall(r"`[^`]*`|\w+\b(?!\()", " ".join(map(str, given)))
        if f"`{self.state}`" in words:
            return
        is_used = any(name in words and name not in (self.parameters or {}) for name in names)
        is_listed = any(isinstance(own, list | tuple) and len(own) == len(names) for own in given)
        if len(names) > 1 and all(map(str.isidentifier, names)) and (is_used or is_listed):
            message = f"{self.state!r} is taken as the name of one coordinate"
            raise InputError("model.state", message, f"give a list, as in Model({names}, ...)")

    def with_parameters(self, **values: float) -> "Model":
        """The same model with other values of some parameters."""
        known = self.parameters or {}
        for name in values:
            if name not in known:
                cure = f"choose among {list(known)}"
                raise InputError(f"model.parameters.{name}", "there is no such parameter", cure)
        return replace(self, parameters={**known, **values})


@dataclass(frozen=True)
class Initial:
    """A start whose coordinates are independent and normal. `sd` is 0 if left out."""

    mean: Formulas
    sd: Formulas | None = None


@dataclass(frozen=True)
class Observation:
    """Readings of one quantity, as an `[observe.NAME]` table.

    Attributes:
        distribution: "normal" if left out, "log-normal", "poisson", "negative-binomial",
            "binomial", "student-t" or "formula".
        mean, sd, size, trials, df, log_density: Its formulas. A normal `sd` of 0 is exact.
        times, values: The readings of a `Problem`, with NaN for a missing one. A fit takes them
            from its series.
    """

    distribution: str | None = None
    _: KW_ONLY
    mean: Formula | None = None
    sd: Formula | None = None
    size: Formula | None = None
    trials: Formula | None = None
    df: Formula | None = None
    log_density: str | None = None
    times: ArrayLike | None = None
    values: ArrayLike | None = None


@dataclass(frozen=True)
class StateSpace:
    """A model with hidden states or measurement error, for `fit` and `fill`.

    Attributes:
        model: The process. A name that it does not declare is a covariate, read from its column.
        initial: The law of the state at each individual's first row.
        observe: The law of each column of readings, by the column's name.
    """

    model: Model
    _: KW_ONLY
    initial: Initial | None = None
    observe: Mapping[str, Observation] | None = None
