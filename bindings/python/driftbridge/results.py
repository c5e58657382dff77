"""What the commands wrote to a folder."""

import csv
import html
import json
import os
import shutil
import tempfile
import weakref
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from . import _lib
from ._toml import StrPath
from .errors import InputError, warn, warn_without_raising, with_keywords
from .model import Initial, Model, Observation, StateSpace

if TYPE_CHECKING:
    from typing_extensions import Self

Reals: TypeAlias = NDArray[np.float64]
T = TypeVar("T")
S = TypeVar("S", bound="Stored")
# Windows cannot delete a mapped file, so there a folder must outlive its maps.
_MAPS_HOLD_FILES = os.name == "nt"


def normalised(log_weights: Reals) -> Reals:
    """The weights, scaled to add up to one."""
    weights: Reals = np.exp(log_weights - log_weights.max())
    return weights / float(weights.sum())


class Folder:
    """The folder at a path, or a temporary one that goes when nothing needs it."""

    def __init__(self, path: StrPath | None) -> None:
        self.is_temporary = path is None
        self.path = Path(
            tempfile.mkdtemp(prefix="driftbridge-") if path is None else path
        ).absolute()
        if self.is_temporary:
            weakref.finalize(self, _remove, self.path, os.getpid())
        self._mapped: weakref.WeakValueDictionary[Path, Reals] = weakref.WeakValueDictionary()

    def mapped(self, file: Path) -> Reals:
        """The array in one of its files. Each map takes a file descriptor, so all views share one."""
        memory_map = self._mapped.get(file)
        if memory_map is None:
            memory_map = np.load(file, mmap_mode="r")
            if _MAPS_HOLD_FILES:
                weakref.finalize(memory_map.base, _release, self)
            self._mapped[file] = memory_map
        return np.asarray(memory_map)

    def __getstate__(self) -> Path | dict[str, bytes]:
        if self.is_temporary:
            return {file.name: file.read_bytes() for file in self.path.iterdir()}
        return self.path

    def __setstate__(self, state: Path | dict[str, bytes]) -> None:
        Folder.__init__(self, state if isinstance(state, Path) else None)
        if isinstance(state, dict):
            for name, contents in state.items():
                (self.path / name).write_bytes(contents)


def _release(folder: Folder) -> None:
    """A finalizer that does nothing, but keeps its argument alive until it is called."""


def _remove(path: Path, owner: int) -> None:
    # A forked process shares the folder, and must leave it.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class _Field(Generic[T]):
    """The field of the same name in the summary, or None if it has none."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, stored: None, owner: type) -> "_Field[T]": ...
    @overload
    def __get__(self, stored: "Stored", owner: type) -> T: ...
    def __get__(self, stored: "Stored | None", owner: type) -> Any:
        return self if stored is None else stored.summary.get(self.name)


class Stored:
    """A finished folder. A notebook shows its report.

    Attributes:
        summary: All of `summary.json`.
        method: How paths were proposed, such as "learned". A folder from before 0.3.0 has None.
        decisions: What the solver did, in order, each with its "action" and its "reason".
    """

    method = _Field[str | None]()
    decisions = _Field[list[dict[str, str]] | None]()

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.summary: dict[str, Any] = json.loads(_lib.summary(folder.path))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # A worker's warnings do not reach the process that gets its results. A pool unpickles
        # those in a thread of its own, where an exception would leave it waiting for ever.
        warn_without_raising(self.warnings)

    @property
    def folder(self) -> Path:
        """Where the files are. Without `out`, it lasts only as long as this object."""
        return self._folder.path

    @property
    def warnings(self) -> list[str]:
        """The reasons to distrust the results."""
        return [with_keywords(text) for text in self.summary["warnings"]]

    @property
    def report(self) -> str:
        """The report, as a whole HTML page."""
        return (self.folder / "report.html").read_text(encoding="utf-8")

    def save(self, out: StrPath) -> Path:
        """Copies the files to a new or empty folder, which `verify` and `load` accept."""
        path = Path(out)
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(str(path), "this is not an empty folder", "choose a new or empty one")
        path.mkdir(parents=True, exist_ok=True)
        # A folder is finished once it has a manifest.
        for file in sorted(self.folder.iterdir(), key=lambda file: file.name == "manifest.json"):
            shutil.copyfile(file, path / file.name)
        return path

    def _repr_html_(self) -> str:
        # A frame keeps the report's style from the notebook's.
        style = "width: 100%; height: 48em; border: 0"
        page = html.escape(self.report)
        return f'<iframe title="report" sandbox style="{style}" srcdoc="{page}"></iframe>'

    def _array(self, name: str) -> Reals:
        path = self.folder / f"{name}.npy"
        if not path.exists():
            raise InputError(str(path), "it was not written", "leave sample.write_paths out")
        return self._folder.mapped(path)

    def _optional_array(self, name: str) -> Reals | None:
        return self._array(name) if (self.folder / f"{name}.npy").exists() else None

    def _table(self, name: str) -> dict[str, NDArray[Any]]:
        path = self.folder / f"{name}.csv"
        if not path.exists():
            return {}
        with path.open(encoding="utf-8", newline="") as file:
            columns = list(zip(*csv.reader(file), strict=True))
        texts = {"bands": 3, "residuals": 2}.get(name, 0)
        texts += bool(texts and self.summary.get("individuals"))
        table: dict[str, NDArray[Any]] = {}
        for index, (head, *cells) in enumerate(columns):
            while head in table:
                head += "_"
            is_text = 0 < index < texts
            table[head] = np.array(cells if is_text else [float(cell or "nan") for cell in cells])
        return table

    def _judged(self) -> "Self":
        warn(self.warnings)
        return self


@dataclass(frozen=True, eq=False)
class Route:
    """One way of meeting the conditions.

    Attributes:
        share: The weight of the paths that keep closest to it.
        action: The action of its likeliest path.
        starts: How many starts of the search reached it.
        path: Its likeliest path: times × coordinates.
    """

    share: float
    action: float
    starts: int
    path: Reals


@dataclass(frozen=True)
class Mean:
    """A weighted mean.

    Attributes:
        standard_error: Its Monte Carlo standard error.
        bias, bias_standard_error: How much of it is due to the time step, if that was measured.
        meets_tolerance: Whether its relative error is within the problem's tolerance.
    """

    mean: float
    standard_error: float
    _: KW_ONLY
    bias: float | None = None
    bias_standard_error: float | None = None
    meets_tolerance: bool | None = None


@dataclass(frozen=True)
class HittingTime(Mean):
    """When paths first reach their region, with the 5%, 25%, 50%, 75% and 95% quantiles."""

    quantiles: list[float]


class Result(Stored):
    """Weighted paths and the probability of their conditions. The arrays map the files, read-only.

    Attributes:
        log_density: The log of the density or probability of all the conditions together.
        log_density_se: Its Monte Carlo standard error.
        log_density_bias, log_density_bias_se: How much of it is due to the time step.
        ess_fraction: The effective sample size over the number of paths.
        kl_to_bridge: The log density less the mean log weight.
        steps, scheme: The chain, given or chosen.
        particles: How many particles each path was chosen from.
        first_path: The number of the first path.
    """

    log_density = _Field[float]()
    log_density_se = _Field[float]()
    log_density_bias = _Field[float | None]()
    log_density_bias_se = _Field[float | None]()
    ess_fraction = _Field[float]()
    kl_to_bridge = _Field[float]()
    steps = _Field[int | None]()
    scheme = _Field[str | None]()
    particles = _Field[int | None]()
    first_path = _Field[int]()

    def __repr__(self) -> str:
        density = f"{self.log_density:.4f} ± {self.log_density_se:.4f}"
        return "\n  warning: ".join([f"<Result with log density {density}>", *self.warnings])

    @property
    def states(self) -> Reals:
        """Paths × times × coordinates."""
        return self._array("paths")

    @property
    def times(self) -> Reals:
        """The time of each point of a path."""
        return self._array("times")

    @property
    def log_weights(self) -> Reals:
        """One for each path; −inf for a path without weight."""
        return self._array("log_weights")

    @property
    def weights(self) -> Reals:
        """The weights, scaled to add up to one."""
        return normalised(self.log_weights)

    @property
    def unweighted_states(self) -> Reals | None:
        """With `sample.unweighted`, paths of equal weight."""
        return self._optional_array("unweighted_paths")

    @property
    def routes(self) -> list[Route]:
        """The routes, by rising action."""
        return [
            Route(own["share"], own["action"], own["starts"], self._array("routes")[index])
            for index, own in enumerate(self.summary.get("routes", []))
        ]

    @property
    def hitting_times(self) -> Reals | None:
        """With `reach`, each path's first time in the region."""
        return self._optional_array("hitting_times")

    @property
    def hitting_time(self) -> HittingTime | None:
        """With `reach`, the weighted distribution of those times."""
        found = self.summary.get("hitting_time")
        return HittingTime(**found) if found else None

    @property
    def means(self) -> dict[str, Mean]:
        """The means at the end and the integrals that `sample.means` asks for."""
        return {name: Mean(**own) for name, own in self.summary.get("means", {}).items()}

    @property
    def means_along(self) -> dict[str, NDArray[Any]]:
        """The columns of `means.csv`: `t`, and each mean along the path with its `_se`."""
        return self._table("means")


class Fit(Stored):
    """A model's maximum-likelihood parameters.

    Attributes:
        estimate: By name, as are the next four.
        standard_error: None where a warning says why there is none.
        monte_carlo_error: The estimate's standard deviation over seeds.
        time_step_bias: Its estimated excess over the estimate at a zero time step.
        profile_interval: With `profile`, the 95% interval. An end that nothing sets is None.
        log_likelihood, log_likelihood_se: At the estimates, and its Monte Carlo error.
        log_likelihood_bias: How much of it is due to the time step.
        aic, bic: The information criteria.
        notes: What the reader of the series decided.
    """

    estimate = _Field[dict[str, float]]()
    standard_error = _Field[dict[str, float | None]]()
    monte_carlo_error = _Field[dict[str, float | None]]()
    time_step_bias = _Field[dict[str, float | None]]()
    profile_interval = _Field[dict[str, list[float | None]] | None]()
    log_likelihood = _Field[float]()
    log_likelihood_se = _Field[float]()
    log_likelihood_bias = _Field[float]()
    aic = _Field[float | None]()
    bic = _Field[float | None]()
    notes = _Field[list[str]]()

    def __repr__(self) -> str:
        lines = [f"<Fit with log likelihood {self.log_likelihood:.3f}>"]
        for name, value in self.estimate.items():
            error = self.standard_error[name]
            lines.append(f"{name} = {value:.5g}" + (f" ± {error:.2g}" if error else ""))
        return "\n  ".join(lines + [f"warning: {text}" for text in self.warnings])

    @property
    def covariance(self) -> Reals | None:
        """That of the estimates, in their order, if they all have standard errors."""
        rows = self.summary.get("covariance")
        return None if rows is None else np.array(rows, dtype=float)

    @property
    def correlation(self) -> Reals | None:
        """Likewise."""
        rows = self.summary.get("correlation")
        return None if rows is None else np.array(rows, dtype=float)

    @property
    def residuals(self) -> dict[str, NDArray[Any]]:
        """The columns of `residuals.csv`: `time`, `label`, any `individual`, and the residuals."""
        return self._table("residuals")

    @property
    def space(self) -> StateSpace:
        """The model with the estimates as its parameters, and how it was observed."""
        tables = json.loads((self.folder / "manifest.json").read_bytes())["problem"]
        observe = {name: Observation(**own) for name, own in tables.get("observe", {}).items()}
        return StateSpace(
            Model(**tables["model"]).with_parameters(**self.estimate),
            initial=Initial(**tables["initial"]) if "initial" in tables else None,
            observe=observe or None,
        )

    @property
    def model(self) -> Model:
        """The model with the estimates as its parameters."""
        return self.space.model


class Fill(Stored):
    """The states between, behind and beyond the observations of a series.

    Attributes:
        individuals: With `group`, each one's `name`, and its half-open range of `times`.
        notes: What the reader of the series decided.
    """

    individuals = _Field[list[dict[str, Any]] | None]()
    notes = _Field[list[str]]()

    def __repr__(self) -> str:
        return "\n  warning: ".join([f"<Fill of shape {self.states.shape}>", *self.warnings])

    @property
    def fit(self) -> Fit | None:
        """The fit that came first, unless there was `no_fit`."""
        return Fit(self._folder) if "estimate" in self.summary else None

    @property
    def states(self) -> Reals:
        """Equally weighted paths: paths × times × states."""
        return self._array("paths")

    @property
    def times(self) -> Reals:
        """The time of each point of a path. Individuals follow one another."""
        return self._array("times")

    @property
    def bands(self) -> dict[str, NDArray[Any]]:
        """The columns of `bands.csv`, such as `time`, `kind` and `x_q05`, for a data frame."""
        return self._table("bands")

    @property
    def quantiles(self) -> Reals:
        """The 5%, 25%, 50%, 75% and 95% quantiles: 5 × times × states."""
        states = self.states.shape[2]
        columns = np.array(list(self.bands.values())[-5 * states :])
        return columns.reshape(states, 5, -1).transpose(1, 2, 0)
