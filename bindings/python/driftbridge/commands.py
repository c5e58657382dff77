"""Running a problem, and joining, opening and checking folders."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _lib, _toml
from ._toml import StrPath
from .errors import InputError, whole
from .problem import Problem
from .progress import ProgressBar, watched
from .results import Fill, Fit, Folder, Result, Stored


def run(
    problem: StrPath | Mapping[str, Any] | Problem,
    *,
    seed: int | None = None,
    paths: int | None = None,
    means: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: StrPath | None = None,
    resume: bool = False,
    threads: int | None = None,
    progress_bar: ProgressBar = True,
) -> Result:
    """Trains on a problem and draws its paths, with the bits of the command `run`.

    Args:
        problem: A problem file, a dict of its tables, or a `Problem`.
        seed: The seed of every random stream; 0 unless the problem gives one.
        paths: How many weighted paths to draw.
        means: Formulas to average, by name, as in `[sample.means]`.
        overrides: Values for keys of the problem file, as in `{"model.parameters.a": 2}`.
        out: A new or empty folder for the results. Without it they are in a temporary one.
        resume: Go on from where the same run in `out` stopped.
        threads: One a core if left out. Results do not depend on it.
        progress_bar: Whether to show progress, or a function that is given each `Progress`.
    """
    if resume and out is None:
        raise InputError("resume", "there is no folder to go on in", "give out= too")
    source = _toml.source(problem.to_dict() if isinstance(problem, Problem) else problem)
    keywords = {"train.seed": seed, "sample.paths": paths, "sample.means": means}
    assignments, folder = _toml.assignments(overrides, keywords), Folder(out)
    with watched(threads, progress_bar) as call:
        _lib.run(source, assignments, folder.path, bool(resume), call)
    return Result(folder)._judged()


def join(
    shards: Iterable[StrPath | Result],
    *,
    out: StrPath | None = None,
    paths: int | None = None,
    first_path: int = 0,
    threads: int | None = None,
    progress_bar: ProgressBar = True,
) -> Result:
    """Joins the folders of one sampler's shards, in any order, as the command `join` does.

    They must begin with `first_path`. Give `paths`, so that a missing last shard is noticed too.
    """
    kept = [shards] if isinstance(shards, str | os.PathLike) else list(shards)
    folders = [own.folder if isinstance(own, Stored) else Path(own) for own in kept]
    count, folder = None if paths is None else whole("paths", paths), Folder(out)
    with watched(threads, progress_bar) as call:
        _lib.join(folders, folder.path, whole("first_path", first_path), count, call)
    return Result(folder)._judged()


def load(folder: StrPath) -> Result | Fit | Fill:
    """The results in a folder of any command and any earlier version. It issues their warnings."""
    stored = Stored(Folder(folder))
    if "log_density" in stored.summary:
        return Result(stored._folder)._judged()
    return (Fill if "paths_shape" in stored.summary else Fit)(stored._folder)._judged()


@dataclass(frozen=True)
class Verified:
    """What a verification that passed has checked.

    Attributes:
        files: How many match their hashes.
        replay: "whole", or "without-training" or "skipped" where another version did the work.
        weights: How many were recomputed on the plain tape.
        weight_error, state_error: The largest differences that this showed.
    """

    files: int
    replay: str
    weights: int
    weight_error: float
    state_error: float


def verify(
    folder: StrPath | Result | Fit | Fill,
    *,
    all_weights: bool = False,
    threads: int | None = None,
    progress_bar: ProgressBar = True,
) -> Verified:
    """Checks a folder's hashes, replays it and recomputes its weights, or raises an error."""
    path = folder.folder if isinstance(folder, Stored) else Path(folder)
    with watched(threads, progress_bar) as call:
        return Verified(*_lib.verify(path, bool(all_weights), call))
