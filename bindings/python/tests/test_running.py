"""Problems, results and samplers."""

import dataclasses
import gc
import html
import math
import pickle
import subprocess
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from conftest import EXAMPLES, ROOT, Command, escape, same_files

import driftbridge
from driftbridge import (
    DriftbridgeWarning,
    Initial,
    InputError,
    Model,
    Observation,
    Problem,
    Sampler,
)

BITS = ["paths.npy", "log_weights.npy", "model.safetensors"]
TEXT = """
[model]
state = ["x"]
drift = ["-a*x"]
diffusion = 1
parameters = { a = 1 }
[bridge]
start = [0]
reach = "x > 1.5 or x < -1.7"
horizon = 1
tolerance = 0.1
"""


def test_a_file_a_dict_and_the_classes_give_the_commands_bits(
    command: Command, sampler: Sampler
) -> None:
    Path("p.toml").write_text(TEXT)
    summary = command("run", "p.toml", "--seed", 3, "--out", "expected")
    tables = {
        "model": {
            "state": ["x"],
            "drift": ["-a*x"],
            "diffusion": 1,
            "parameters": {"a": np.int8(1)},
        },
        "bridge": {
            "start": np.zeros(1),
            "reach": "x > 1.5 or x < -1.7",
            "horizon": 1,
            "tolerance": 0.1,
        },
    }
    for threads, problem in enumerate(["p.toml", tables, escape()], 1):
        result = driftbridge.run(problem, seed=3, threads=threads)
        assert result.log_density == summary["log_density"]
        assert same_files(result.folder, "expected", *BITS)
    assert command("verify", result.save("kept"))["replay"] == "whole"
    assert driftbridge.verify("expected").replay == "whole"

    paths = sampler.sample()
    assert paths.estimate.log_density == summary["log_density"]
    for name in ["states", "log_weights", "weights", "times", "hitting_times"]:
        assert np.array_equal(getattr(paths, name), getattr(result, name)), name
    assert len(paths.routes) == 2
    for ours, stored in zip(paths.routes, result.routes, strict=True):
        assert ours.share == pytest.approx(stored.share) and np.array_equal(ours.path, stored.path)
    assert result.hitting_time.mean == pytest.approx(paths.weights @ paths.hitting_times)


def test_readings_and_means_match_the_normal_law() -> None:
    reading = Observation(mean="x", sd=0.5, times=np.array([0.5, 1]), values=[np.nan, 2])
    model = Model("x", drift=0, diffusion=1)
    problem = Problem(model, initial=Initial(0, 1), observe={"a gauge": reading}, horizon=1)
    result = driftbridge.run(problem, means={"last": "x", "course": {"along": "x"}})
    assert result.log_density == pytest.approx(
        -2 / 2.25 - math.log(2 * math.pi * 2.25) / 2, abs=0.01
    )
    last = result.means["last"]
    assert abs(last.mean - 4 / 2.25) < 4 * last.standard_error
    assert last.meets_tolerance
    assert last.bias == pytest.approx(0, abs=0.01)
    assert result.means_along["course"][-1] == pytest.approx(last.mean)


def test_arrays_are_views_that_outlive_their_owners(sampler: Sampler) -> None:
    paths, result = sampler.sample(), sampler.run()
    arrays, folder = [paths.states, result.states], result.folder
    assert isinstance(arrays[0].base.base, driftbridge._lib.Array)
    assert isinstance(arrays[1].base, np.memmap)
    expected = paths.states.copy()
    del paths, result
    gc.collect()
    assert not folder.exists()
    for array in arrays:
        assert np.array_equal(array, expected) and not array.flags.writeable


def test_resampled_paths_follow_the_weights_and_keep_the_estimate(sampler: Sampler) -> None:
    paths = sampler.sample()
    equal = paths.resample(20_000, seed=1)
    assert equal.estimate == paths.estimate and not equal.log_weights.any()
    assert equal.hitting_times.mean() == pytest.approx(
        paths.weights @ paths.hitting_times, abs=0.005
    )


def test_a_notebook_gets_the_report_and_names_stay_text() -> None:
    model = Model('<b>"x"\\', drift=0, diffusion=1)
    result = driftbridge.run(Problem(model, start=0, end=1, horizon=1))
    frame = result._repr_html_()
    assert frame.count("<") == 2 and html.escape(result.report) in frame
    assert "<svg" in result.report and '<b>"x"' not in result.report


@pytest.mark.parametrize(
    ("change", "place", "words"),
    [
        ({"reach": "x > b"}, "bridge.reach, column 5", "b"),
        ({"horizon": math.nan}, "bridge.horizon", "not finite"),
        ({"start": [0, 1]}, "bridge.start", "2"),
        ({"start": {1.0}}, "bridge.start", "a set cannot"),
        ({"horizon": np.timedelta64(1, "D")}, "bridge.horizon", "cannot stand"),
        ({"end": {0: 1}}, "bridge.end.0", "not text"),
        ({"reach": "\ud800"}, "bridge.reach", "Unicode"),
    ],
)
def test_a_wrong_problem_names_its_key(change: dict[str, Any], place: str, words: str) -> None:
    with pytest.raises(InputError, match=words) as raised:
        dataclasses.replace(escape(), **change)
    error = pickle.loads(pickle.dumps(raised.value))
    assert error.place == place and error.cure and isinstance(error, ValueError)


def test_a_wrong_call_names_its_keyword(sampler: Sampler) -> None:
    Path("full").mkdir()
    Path("full/mine").write_text("kept")
    Path("p.toml").write_text(TEXT.replace("diffusion", "difusion"))
    circle: list[Any] = []
    circle.append(circle)
    for call, words in [
        (lambda: driftbridge.run("p.toml"), "p.toml, line 5, column 1.*\n.*`diffusion`"),
        (lambda: driftbridge.run("absent.toml"), "absent.toml: cannot read"),
        (lambda: driftbridge.run(7), "problem: a int"),
        (lambda: driftbridge.run({"model": circle}), "too deeply nested"),
        (lambda: driftbridge.run(escape(), out="full"), "not empty\n.*with out="),
        (lambda: driftbridge.run(escape(), resume=True), "^resume:"),
        (lambda: driftbridge.run(escape(), threads=-1), "^threads:"),
        (lambda: escape().train(bach=3), "^train.bach: unknown key\n.*`batch`"),
        (lambda: escape().model.with_parameters(b=1), "no such parameter"),
        (lambda: sampler.sample(0), "0 paths"),
        (lambda: sampler.sample(1.5), "^paths:"),
        (lambda: sampler.sample(2, first_path=2**64 - 1), "^first_path:"),
        (lambda: sampler.run().save("full"), "not an empty folder"),
        (lambda: sampler.run(write_paths=False).states, "not written"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert Path("full/mine").read_text() == "kept"


def test_other_failures_have_their_own_classes(sampler: Sampler) -> None:
    with pytest.raises(driftbridge.NumericalError):
        model = Model("x", drift="sqrt(abs(t - 0.5) - 0.2)", diffusion=1)
        Problem(model, start=0, end=1, horizon=1, steps=10).train(iterations=1).sample()
    result = sampler.run(out="run")
    Path("run/report.html").write_text("changed")
    with pytest.raises(driftbridge.VerificationError, match="report.html"):
        driftbridge.verify(result)


def test_a_warning_is_issued_each_time_at_the_callers_line(sampler: Sampler) -> None:
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("default")
        shard = sampler.sample(30, first_path=0)
        assert not issued
        for call in [sampler.sample, sampler.sample, sampler.run, lambda _: shard.weights]:
            call(30)
    few = [own for own in issued if "fewer than 100" in str(own.message)]
    assert [(own.category, own.filename) for own in few] == [(DriftbridgeWarning, __file__)] * 4


@pytest.mark.filterwarnings("ignore::driftbridge.DriftbridgeWarning")
def test_folders_of_the_first_release_open() -> None:
    folders = ROOT / "tests/fixtures/store/0.1.0"
    result, fit, fill = (driftbridge.load(folders / name) for name in ["hessian", "fit", "fill"])
    assert result.log_density_bias is None and result.routes == []
    assert len(result.unweighted_states) > 0 and result.weights.sum() == pytest.approx(1)
    assert fit.model.parameters.items() >= fit.estimate.items()
    assert fill.quantiles.shape == (5, *fill.states.shape[1:])
    assert Sampler.load(folders / "hessian").sample(8).log_weights == pytest.approx(
        result.log_weights, abs=1e-3
    )


def test_the_installed_command_has_the_same_output_and_statuses(command: Command) -> None:
    ran = subprocess.run(["driftbridge", "run", EXAMPLES / "ou.toml", "--out", "ours"], check=False)
    command("run", EXAMPLES / "ou.toml", "--out", "theirs")
    assert ran.returncode == 0 and same_files("ours", "theirs", *BITS, "report.html")
    assert subprocess.run(["driftbridge", "run", "absent.toml"], check=False).returncode == 2
    version = subprocess.check_output(["driftbridge", "--version"], text=True)
    assert version.split() == ["driftbridge", driftbridge.__version__]
