"""Weighted paths of a stochastic differential equation, given its ends, readings or regions.

`run` does what the command does, from a problem file, a dict or a `Problem`. `Problem.train`
gives a `Sampler`, which draws `Paths` in memory and can be sent to other processes. `fit` and
`fill` estimate a model from a series.
"""

from . import _lib
from .commands import Verified, join, load, run, verify
from .errors import (
    DeviceError,
    DriftbridgeWarning,
    Error,
    FileError,
    InputError,
    NumericalError,
    VerificationError,
)
from .model import Initial, Model, Observation, StateSpace
from .problem import Problem
from .progress import Progress
from .results import Fill, Fit, HittingTime, Mean, Result, Route
from .sampler import Estimate, Paths, Sampler
from .series import fill, fit

__version__: str = _lib.VERSION

__all__ = [
    "DeviceError",
    "DriftbridgeWarning",
    "Error",
    "Estimate",
    "FileError",
    "Fill",
    "Fit",
    "HittingTime",
    "Initial",
    "InputError",
    "Mean",
    "Model",
    "NumericalError",
    "Observation",
    "Paths",
    "Problem",
    "Progress",
    "Result",
    "Route",
    "Sampler",
    "StateSpace",
    "VerificationError",
    "Verified",
    "fill",
    "fit",
    "join",
    "load",
    "run",
    "verify",
]
