"""Data from pandas and xarray keep their times and their order, or are refused."""

from typing import Any

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import driftbridge
from driftbridge import DriftbridgeWarning, Initial, InputError, Model, Observation, StateSpace

DRIFTING = Model("x", drift="m", diffusion="s", parameters={"m": 0.1, "s": 1})
TIMES = np.array([0.0, 1, 3, 4, 5, 9, 10, 12])
DATES = pd.Timestamp("2024-03-01") + pd.to_timedelta(TIMES, "D")
VALUES = np.array([0, 1.5, 2, 4.5, 4, 9.5, 11, 15])
NEWEST_FIRST = pd.DataFrame({"t": TIMES[::-1], "x": VALUES[::-1]})
ARRAY = xr.DataArray(VALUES, coords={"time": TIMES}, name="x")
ALONG_ROWS = xr.DataArray(VALUES, coords={"time": ("row", TIMES)}, dims="row")
PANEL = xr.DataArray(
    [VALUES, VALUES + 3], coords={"lat": [51.5, 48.25], "time": TIMES.astype(int)}, name="x"
)


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        (pd.Series(VALUES, index=TIMES)[::-1], {}),
        (pd.Series(VALUES, index=DATES).iloc[[3, 0, 5, 1, 7, 2, 6, 4]], {"dt": 1}),
        (NEWEST_FIRST.sort_values("t"), {}),
        (NEWEST_FIRST.x[::-1], {"times": NEWEST_FIRST.t[::-1]}),
        ({"x": pd.Series(VALUES, index=TIMES)}, {}),
        ({"x": pd.Series(VALUES, index=DATES), "other": VALUES}, {"dt": 1}),
        (dict(NEWEST_FIRST[::-1].items()), {}),
        (ARRAY, {}),
        (ARRAY.to_dataset(), {"time_column": "time"}),
        (ARRAY.assign_coords(time=DATES).rename(None), {"dt": 1}),
        ({"x": ARRAY[::-1]}, {}),
        (ALONG_ROWS, {}),
        ({"x": ALONG_ROWS}, {}),
        (VALUES, {"times": ARRAY.assign_coords(time=DATES).time, "dt": 1}),
        (xr.DataArray(VALUES[:, np.newaxis]), {"times": TIMES}),
        (PANEL.isel(lat=0).rename(None), {}),
        (PANEL.to_dataset(), {"group": "lat"}),
    ],
)
def test_the_drift_is_the_whole_rise_over_the_whole_time(
    data: Any, keywords: dict[str, Any]
) -> None:
    estimate = driftbridge.fit(DRIFTING, data, **keywords).estimate
    assert estimate["m"] == pytest.approx(15 / 12, abs=1e-3)


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (NEWEST_FIRST.x[::-1], {"dt": 1}, "does not rise"),
        (NEWEST_FIRST.sort_values("t")[["x"]], {}, "does not rise"),
        ({"x": NEWEST_FIRST.x[::-1]}, {"dt": 1}, "does not rise"),
        (NEWEST_FIRST.x[::-1], {"times": NEWEST_FIRST.t}, "^times: .* another order"),
        (NEWEST_FIRST[::-1], {"group": NEWEST_FIRST.t > 4}, "^group: .* another order"),
        ({"t": NEWEST_FIRST.t, "x": NEWEST_FIRST.x[::-1]}, {}, "different indexes"),
        (xr.DataArray(VALUES, dims="time"), {}, "dt="),
        (PANEL, {"dt": 1}, "to_dataset"),
        (PANEL.drop_vars("time").to_dataset(), {"group": "lat"}, "assign_coords"),
    ],
)
def test_rows_of_doubtful_order_or_time_are_refused(
    data: Any, keywords: dict[str, Any], words: str
) -> None:
    with pytest.raises(InputError, match=words):
        driftbridge.fit(DRIFTING, data, **keywords)


def test_a_reversed_series_is_read_as_it_stands_once_its_index_is_dropped() -> None:
    rising = NEWEST_FIRST.x[::-1]
    fit = driftbridge.fit(DRIFTING, rising.reset_index(drop=True), dt=1)
    assert fit.estimate["m"] == pytest.approx(15 / 7, abs=1e-3)
    with pytest.warns(DriftbridgeWarning, match="put back in its order"):
        driftbridge.fit(DRIFTING, rising.reset_index(), dt=1)


def test_an_index_that_repeats_its_times_is_a_warning_until_it_is_confirmed() -> None:
    space = StateSpace(DRIFTING, initial=Initial(0, 1), observe={"y": Observation(mean="x", sd=1)})
    twice = pd.Series(np.c_[VALUES - 0.5, VALUES + 0.5].ravel(), index=TIMES.repeat(2))
    with pytest.warns(DriftbridgeWarning, match="repeats="):
        doubtful = driftbridge.fit(space, twice, fix="s")
    assert driftbridge.fit(space, twice, fix="s", repeats=True).estimate == doubtful.estimate
