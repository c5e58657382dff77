"""A small problem, and the command whose bits the package must give."""

import json
import os
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

import driftbridge

Command = Callable[..., dict[str, Any]]
ROOT = Path(__file__).parents[3]
EXAMPLES = ROOT / "examples"


@pytest.fixture(autouse=True)
def scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def command() -> Command:
    """The one that cargo built, if DRIFTBRIDGE names it, or else the package's own."""

    def call(*arguments: object) -> dict[str, Any]:
        words = [os.environ.get("DRIFTBRIDGE", "driftbridge"), *map(str, arguments), "--json"]
        return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)

    return call


def escape(**keywords: Any) -> driftbridge.Problem:
    """Leaving a well on either side."""
    model = driftbridge.Model("x", drift="-a*x", diffusion=1, parameters={"a": 1})
    keys = {"start": 0, "reach": "x > 1.5 or x < -1.7", "horizon": 1, "tolerance": 0.1}
    return driftbridge.Problem(model, **(keys | keywords))


@pytest.fixture(scope="session")
def sampler() -> driftbridge.Sampler:
    return escape().train(seed=3)


def same_files(first: Path | str, second: Path | str, *names: str) -> bool:
    return all(Path(first, name).read_bytes() == Path(second, name).read_bytes() for name in names)
