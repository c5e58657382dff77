"""Showing how a long call goes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from .errors import whole

# Seconds before anything is shown, between two drawings of a bar, and between lines in a log.
_DELAY, _REDRAW, _LOG = 0.3, 0.1, 10.0
_WIDTH = 30


@dataclass(frozen=True)
class Progress:
    """How far a `stage` has come: `done` of `total` iterations, paths or evaluations."""

    stage: str
    done: int
    total: int


ProgressBar: TypeAlias = bool | Callable[[Progress], object]


class _Bar:
    """A bar in a notebook or on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
        self.notebook: Any = (
            sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None
        )
        self.is_log = not (self.notebook or sys.stderr and sys.stderr.isatty())
        self.due = time.monotonic() + (_LOG if self.is_log else _DELAY)
        self.shown: Any = None

    def __call__(self, now: Progress) -> None:
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + (_LOG if self.is_log else _REDRAW)
        count, total = f"{now.done}/{now.total}", max(now.total, now.done, 1)
        if self.notebook:
            bar = f'<progress value="{now.done}" max="{total}"></progress>'
            self.display(f"{now.stage} {bar} {count}")
        elif self.is_log:
            print(now.stage, count, file=sys.stderr, flush=True)
        else:
            self.shown = (
                f"{now.stage:10} {'#' * (_WIDTH * now.done // total):-<{_WIDTH}} {count:20}"
            )
            print(self.shown, end="\r", file=sys.stderr, flush=True)

    def display(self, html: str) -> None:
        if self.shown is None:
            self.shown = self.notebook.display(self.notebook.HTML(html), display_id=True)
        else:
            self.shown.update(self.notebook.HTML(html))

    def clear(self) -> None:
        if self.shown and self.notebook:
            self.display("")
        elif self.shown:
            print(" " * len(self.shown), end="\r", file=sys.stderr, flush=True)


@contextmanager
def watched(
    threads: int | None, progress_bar: ProgressBar
) -> Iterator[tuple[int, Callable[[str, int, int], None]]]:
    """What the kernel needs to make a long call."""
    bar = _Bar()

    def listen(stage: str, done: int, total: int) -> None:
        if progress_bar:
            (progress_bar if callable(progress_bar) else bar)(Progress(stage, done, total))

    try:
        yield whole("threads", threads or 0), listen
    finally:
        bar.clear()
