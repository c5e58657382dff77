"""Fitting a model to a series, and filling its gaps."""

import json
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import _lib, _toml
from ._table import table
from ._toml import Source, StrPath
from .errors import InputError, whole
from .model import Model, StateSpace
from .progress import ProgressBar, watched
from .results import Fill, Fit, Folder


def fit(
    model: StrPath | Mapping[str, Any] | Model | StateSpace,
    data: Any,
    *,
    times: ArrayLike | None = None,
    dt: float | None = None,
    group: str | ArrayLike | None = None,
    fix: str | Sequence[str] = (),
    profile: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    progress_bar: ProgressBar = True,
    **reading: Any,
) -> Fit:
    """Estimates a model's parameters by maximum likelihood, with the bits of the command `fit`.

    Args:
        model: A model file, a dict of its tables, a `Model` or a `StateSpace`.
        data: A series file, a pandas or xarray object, a dict of columns, or an array with a column
            for each state or reading. NaN is missing. An index may hold the dates or times.
        times: Each row's time or date, if the data lack them. Dates count in years.
        dt: The model's time between regularly spaced rows.
        group: The column, or the labels, that tell independent individuals apart.
        fix: Parameters to hold at their values.
        profile: Give each parameter's 95% profile-likelihood interval.
        effort: Multiplies the work; 4 halves the Monte Carlo error.
        seed, overrides, out, threads, progress_bar: As for `run`.
        reading: The command's flags for a series file: `columns`, `time_column`, `time_format`,
            `time_direction`, `dates`, `decimal`, `missing`, `repeats` and `sheet`.
    """
    options = _options(fix, profile, effort, seed)
    job = _job(model, data, times, {"dt": dt, "group": group, **reading}, options, overrides, False)
    folder = Folder(out)
    with watched(threads, progress_bar) as call:
        _lib.fit(*job, folder.path, call)
    return Fit(folder)._judged()


def fill(
    model: StrPath | Mapping[str, Any] | Model | StateSpace,
    data: Any,
    *,
    times: ArrayLike | None = None,
    dt: float | None = None,
    group: str | ArrayLike | None = None,
    fix: str | Sequence[str] = (),
    profile: bool = False,
    effort: float = 1.0,
    seed: int = 0,
    no_fit: bool = False,
    paths: int | None = None,
    substeps: int | None = None,
    forecast: float = 0.0,
    overrides: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    threads: int | None = None,
    progress_bar: ProgressBar = True,
    **reading: Any,
) -> Fill:
    """Fits a model, and draws its states between, behind and beyond the observations.

    Args:
        no_fit: Use the model's parameters as they are.
        paths: How many paths to draw; 200 if left out.
        substeps: The parts of the time between neighbouring rows; 4 if left out.
        forecast: How much of the model's time to go on for after each individual's last row.

    The other arguments are those of `fit`.
    """
    counts = _toml.entries({"paths": paths, "substeps": substeps})
    options = _options(fix, profile, effort, seed) | {"forecast": _number("forecast", forecast)}
    options |= {name: whole(name, count) for name, count in counts.items()}
    job = _job(
        model, data, times, {"dt": dt, "group": group, **reading}, options, overrides, no_fit
    )
    folder = Folder(out)
    with watched(threads, progress_bar) as call:
        _lib.fill(*job, folder.path, call)
    return Fill(folder)._judged()


def _options(fix: str | Sequence[str], profile: bool, effort: float, seed: int) -> dict[str, Any]:
    return {
        "fixed": _texts(fix),
        "profile": bool(profile),
        "effort": _number("effort", effort),
        "seed": whole("seed", seed),
    }


def _job(
    model: Any,
    data: Any,
    times: Any,
    reading: dict[str, Any],
    options: dict[str, Any],
    overrides: Mapping[str, Any] | None,
    no_fit: bool,
) -> tuple[Source, Source, str]:
    """The model file, the series file, and the settings as a manifest has them."""
    reading = _toml.entries(reading)
    reading |= {name: _texts(reading[name]) for name in ("columns", "missing") if name in reading}
    if "dt" in reading:
        reading["dt"] = _number("dt", reading["dt"])
    series, reading = table(data, times, reading)
    assignments = _toml.assignments(overrides)
    settings = {
        "overrides": assignments,
        "read": reading,
        "options": options,
        "no_fit": bool(no_fit),
    }
    source = _toml.source(StateSpace(model) if isinstance(model, Model) else model)
    return source, series, json.dumps(settings, default=list)


def _texts(entries: Any) -> list[str]:
    return [str(entries)] if isinstance(entries, str | numbers.Real) else list(map(str, entries))


def _number(name: str, value: Any) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    raise InputError(name, f"{value!r} is not a finite number", "give one")
