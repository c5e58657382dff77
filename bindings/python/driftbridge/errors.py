"""Exceptions and warnings."""

import operator
import re
import sys
import warnings
from collections.abc import Iterable
from types import FrameType
from typing import Any

from . import _lib

# The command's flags that are keywords here.
_FLAGS = re.compile(
    r"(?<![\w-])--(all-weights|columns|dates|decimal|dt|effort|first-path|fix|forecast|group|missing"
    r"|no-fit|out|paths|profile|repeats|resume|seed|sheet|substeps|threads"
    r"|time-(?:column|direction|format))\b"
)


class Error(Exception):
    """A failure, with its `place`, its `message` and its `cure`."""

    def __init__(self, place: str, message: str, cure: str) -> None:
        super().__init__(place, message, cure)
        self.place, self.message, self.cure = place, message, cure

    def __str__(self) -> str:
        return f"{self.place}: {self.message}\n  cure: {self.cure}"


class InputError(Error, ValueError):
    """The problem, a setting or a file is wrong."""


class NumericalError(Error, ArithmeticError):
    """A computation left the finite numbers or did not converge."""


class FileError(Error):
    """Reading or writing failed."""


class DeviceError(Error):
    """The GPU or its driver is missing or failed."""


class VerificationError(Error):
    """A stored folder differs from its hashes or its replay."""


class DriftbridgeWarning(UserWarning):
    """A reason to distrust a result."""


_KINDS = {
    "Input": InputError,
    "Numerical": NumericalError,
    "Io": FileError,
    "Device": DeviceError,
    "Verification": VerificationError,
}


def with_keywords(text: str) -> str:
    """The text with Python's keywords in place of the command's flags."""
    return _FLAGS.sub(lambda flag: flag[1].replace("-", "_") + "=", _lib.with_flags(text))


def of_kind(kind: str, place: str, message: str, cure: str) -> Error:
    """The exception for an error of the kernel."""
    if place.startswith(("--", "Options::", "ReadOptions::")):
        place = with_keywords(place).removeprefix("--set ").removesuffix("=")
    return _KINDS.get(kind, Error)(place, with_keywords(message), with_keywords(cure))


def warn_without_raising(messages: Iterable[str]) -> None:
    """Issues each as `warn` does, but only shows those that a filter makes errors."""
    for message in messages:
        try:
            warn([message])
        except DriftbridgeWarning as warning:
            warnings.showwarning(warning, DriftbridgeWarning, "driftbridge", 0)


def warn(messages: Iterable[str]) -> None:
    """Issues each at the caller's own line, however often that line has issued it before."""
    frame: FrameType = sys._getframe()
    inside = ("driftbridge", "functools")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame = frame.f_back
    for message in messages:
        # Without a registry, the default filter cannot hide that a second result is as doubtful.
        warnings.warn_explicit(
            message,
            DriftbridgeWarning,
            frame.f_code.co_filename,
            frame.f_lineno,
            module=frame.f_globals.get("__name__", ""),
        )


def whole(name: str, value: Any) -> int:
    """The value of the keyword `name`, which must be a count or a seed."""
    if hasattr(value, "__index__") and not isinstance(value, bool) and 0 <= value < 2**64:
        return operator.index(value)
    raise InputError(name, f"{value!r} is out of range", "give a whole number, from 0 to 2**64 - 1")
