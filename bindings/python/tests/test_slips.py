"""Python's own habits get a cure that works."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pytest

import driftbridge
from driftbridge import InputError, Model, Problem

BROWNIAN = Model("x", drift=0, diffusion=1)


def bridge(drift: Any) -> Problem:
    model = Model("x", drift=drift, diffusion=1, parameters={"a": 1, "b": 2, "c": 0.5})
    return Problem(model, start=0, end=1, horizon=1)


def refusal(call: Callable[[], object], place: str) -> InputError:
    with pytest.raises(InputError) as raised:
        call()
    assert raised.value.place == place
    return raised.value


@pytest.mark.parametrize(
    ("drift", "example"),
    [
        ("np.sin(x)", "sin(x)"),
        ("-math.pi*numpy.arctan(x)**2", "-pi*atan(x)**2"),
        (np.sin, "-x + sin(t)"),
        (lambda x: -x, "-x + sin(t)"),
        ("lambda t, x: -x", "-x + sin(t)"),
        ("a if x > c else b", "(a + b)/2 + (a - b)/2*sign(x - c)"),
        ("np.where(x > 0, x, 0)", "max(x, 0)"),
    ],
)
def test_a_formula_written_as_python_gets_one_that_is_accepted(drift: Any, example: str) -> None:
    assert f'"{example}"' in refusal(lambda: bridge(drift), "model.drift").cure
    assert bridge(example).model.drift == example


def test_names_in_one_string_are_refused_unless_they_are_one_name() -> None:
    for drift in [["y", "-x"], [0, 0], "-x"]:
        error = refusal(lambda drift=drift: Model("x, y", drift=drift, diffusion=1), "model.state")
        assert "Model(['x', 'y'], ...)" in error.cure
    for name in ["price, usd", "np.x if a else b"]:
        model = Model(name, drift=f"-`{name}`", diffusion=1)
        assert Problem(model, start=0, end=1, horizon=1).model.state == name


def test_a_level_in_place_of_a_region_gets_an_inequality() -> None:
    error = refusal(lambda: Problem(BROWNIAN, start=0, reach=1.0, horizon=1), "bridge.reach")
    (region,) = re.findall('"(.*)"', error.cure)
    assert Problem(BROWNIAN, start=0, reach=region, horizon=1).reach == "x > 1"


def test_running_a_model_gets_a_problem() -> None:
    cure = refusal(lambda: driftbridge.run(BROWNIAN), "problem").cure
    assert "Problem(model, start=[0], end=[1], horizon=1)" in cure
    result = driftbridge.run(Problem(BROWNIAN, start=[0], end=[1], horizon=1))
    assert result.log_density == pytest.approx(-0.5 - 0.5 * np.log(2 * np.pi), abs=0.01)
