"""Fitting and filling from files, frames and arrays."""

from typing import Any

import numpy as np
import pandas as pd
import pytest
from conftest import EXAMPLES, Command, same_files

import driftbridge
from driftbridge import InputError, Model

SERIES = EXAMPLES / "series"
BROWNIAN = Model("x", drift=0, diffusion="s", parameters={"s": 1})
TIMES = np.array([0, 1, 3, 4, 5, 9, 10, 12])
VALUES = np.array([0, -99, -40, np.nan, 15.5, -60, -99, 3])


def test_a_frame_with_dates_gives_the_commands_bits(command: Command) -> None:
    model, file = SERIES / "cir.toml", SERIES / "tbill.csv"
    expected = command("fit", model, file, "--seed", 2, "--out", "expected")
    frame = pd.read_csv(file, index_col="date", parse_dates=True)
    for data in [file, frame, frame.rate, frame.to_period("Q"), frame.reset_index()]:
        fit = driftbridge.fit(model, data, seed=2)
        assert (fit.estimate, fit.log_likelihood) == (
            expected["estimate"],
            expected["log_likelihood"],
        )
    assert driftbridge.verify(fit).replay == "whole"
    assert np.sqrt(np.diag(fit.covariance)) == pytest.approx(list(fit.standard_error.values()))
    assert fit.residuals["label"][1] == "1959-04-01" and np.nanstd(fit.residuals["rate"]) < 1.2
    dated = driftbridge.fit(model, frame.rate.to_numpy(), times=frame.index.to_numpy(), seed=2)
    assert dated.estimate == expected["estimate"]


def test_hidden_states_are_filled_as_by_the_command(command: Command) -> None:
    model, file = SERIES / "nile.toml", SERIES / "nile.csv"
    command("fill", model, file, "--forecast", 3, "--profile", "--out", "expected")
    nile = pd.read_csv(file, index_col="year")
    fill = driftbridge.fill(model, nile, forecast=3, profile=True)
    assert same_files(fill.folder, "expected", "paths.npy", "bands.csv")
    assert fill.bands["kind"][-1] == "forecast"
    assert np.array_equal(fill.quantiles[4, :, 0], fill.bands["level_q95"])
    low, high = fill.fit.profile_interval["s"]
    assert low < fill.fit.estimate["s"] < high
    again = driftbridge.fill(fill.fit.space, nile, forecast=3, no_fit=True)
    assert again.fit is None and np.array_equal(again.states, fill.states)


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (VALUES, {"times": TIMES}),
        (list(VALUES), {"times": list(TIMES)}),
        (np.ma.masked_equal(np.nan_to_num(VALUES, nan=7), 7)[:, np.newaxis], {"times": TIMES}),
        ({"t": TIMES, "x": VALUES}, {}),
        (pd.Series(VALUES, index=TIMES), {}),
        (pd.Series(VALUES, index=TIMES).dropna(), {}),
        (pd.Series(VALUES, index=TIMES).reindex(range(13)), {"dt": 1}),
        (pd.Series(VALUES, index=TIMES).reindex(range(13)).to_numpy(), {"dt": 1}),
        (pd.DataFrame({"time": TIMES, "x": pd.array(VALUES, dtype="Float64")}).dropna(), {}),
        (
            pd.Series(
                VALUES,
                index=pd.Timestamp("2024-03-31", tz="Europe/Paris") + pd.to_timedelta(TIMES, "h"),
            ),
            {"dt": 1},
        ),
    ],
)
def test_each_form_of_data_gives_the_closed_form(data: Any, keywords: dict[str, Any]) -> None:
    seen = ~np.isnan(VALUES)
    exact = np.sqrt(np.mean(np.diff(VALUES[seen]) ** 2 / np.diff(TIMES[seen])))
    assert driftbridge.fit(BROWNIAN, data, **keywords).estimate["s"] == pytest.approx(
        exact, rel=1e-3
    )


def test_individuals_and_covariates_come_from_columns_labels_or_an_index() -> None:
    rng = np.random.default_rng(0)
    push = rng.normal(size=(2, 30))
    steps = 2 * push[:, :-1] + 0.1 * rng.normal(size=(2, 29))
    x = np.cumsum(np.c_[np.zeros(2), steps], axis=1)
    who = np.repeat(["=a,1", 'b "2" c'], 30)
    frame = pd.DataFrame(
        {"who": who, "t": np.tile(np.arange(30.0), 2), "x": x.ravel(), "push": push.ravel()}
    )
    model = Model("x", drift="k*push", diffusion="s", parameters={"k": 1, "s": 1})
    exact = np.sum(steps * push[:, :-1]) / np.sum(push[:, :-1] ** 2)
    for data, group in [
        (frame, "who"),
        (frame.set_index(["who", "t"]), "who"),
        (frame.drop(columns="who"), who),
    ]:
        fill = driftbridge.fill(model, data, group=group, paths=7)
        assert fill.fit.estimate["k"] == pytest.approx(exact, abs=1e-4) and len(fill.states) == 7
        assert [own["name"] for own in fill.individuals] == ["'=a,1", 'b "2" c']


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (VALUES, {}, "dt="),
        (pd.DataFrame({"day": TIMES, "x": VALUES}).dropna(), {}, "times=frame.index"),
        (VALUES, {"times": TIMES[1:]}, "lengths"),
        (VALUES, {"times": TIMES.astype("timedelta64[D]")}, "no unit"),
        (VALUES, {"dt": np.nan}, "^dt:"),
        (VALUES, {"dt": 1, "effort": -1}, "^effort:"),
        (VALUES, {"dt": 1, "fix": "k"}, "^fix:"),
        (VALUES, {"dt": 1, "colums": "x"}, "unknown field `colums`"),
        (np.c_[VALUES, VALUES], {"dt": 1}, "columns"),
        (np.zeros((2, 2, 2)), {"dt": 1}, "3 dimensions"),
        ([[1, 2], [3]], {"dt": 1}, "^data:"),
        ([], {"dt": 1}, "data"),
        ({}, {"dt": 1}, "data"),
        ([1, 2, np.inf, 3, 1], {"dt": 1}, "line 4"),
        (SERIES / "tbill.csv", {"times": TIMES}, "^times:"),
    ],
)
def test_wrong_data_are_refused(data: Any, keywords: dict[str, Any], words: str) -> None:
    with pytest.raises(InputError, match=words):
        driftbridge.fit(BROWNIAN, data, **keywords)
