"""The labelled data of pandas and xarray, whose index may hold the times. Neither is imported."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import InputError

_TIME_NAMES = ("t", "time", "date")


def is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc")


def is_xarray(data: Any) -> bool:
    return hasattr(data, "coords") and hasattr(data, "to_dataframe")


def as_frame(data: Any) -> Any:
    """A pandas or xarray object as a data frame. Other data come back as they are."""
    if is_pandas(data) and data.ndim == 1:
        return data.to_frame("value" if data.name is None else data.name)
    if not is_xarray(data):
        return data
    if not isinstance(data, Mapping):
        if data.ndim != 1:
            return _matrix(data)
        is_named = data.name is not None and data.name not in data.coords
        data = data.to_dataset(name=data.name if is_named else "value")
    # A scalar coordinate, which selecting leaves behind, would become a constant column.
    data = data.drop_vars([name for name, values in data.coords.items() if values.ndim == 0])
    bare = [name for name in data.sizes if name not in data.coords]
    if not data.sizes or (bare and len(data.sizes) > 1):
        message = f"the dataset has the dimensions {list(data.sizes)}, and no coordinate for {bare}"
        raise InputError("data", message, "give each dimension one with assign_coords")
    # Without a coordinate, the rows' numbers would pass for times under the dimension's name.
    return data.to_dataframe().reset_index(drop=True) if bare else data.to_dataframe()


def _matrix(array: Any) -> Any:
    """An xarray's values, unless they would lose coordinates along their rows."""
    if not any(values.ndim for values in array.coords.values()):
        return array.to_numpy()
    raise InputError(
        "data",
        f"the array has the dimensions {list(array.dims)}, whose meaning is not known",
        "make a variable of each quantity with to_dataset(dim=...); for individuals give "
        "to_dataset(name=...) and group=; or give .values and times=",
    )


def index_of(column: Any) -> Any:
    """The labels of a pandas series or of an xarray of one dimension, or None."""
    is_labelled = is_pandas(column) or (is_xarray(column) and column.ndim == 1)
    return as_frame(column).index if is_labelled else None


def shared_index(columns: Mapping[Any, Any]) -> Any:
    """The one index of those of the columns that have labels, or None if none has."""
    indexes = [(name, index_of(column)) for name, column in columns.items()]
    indexes = [(name, index) for name, index in indexes if index is not None]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise InputError(
                "data",
                f"the columns {indexes[0][0]!r} and {name!r} have different indexes",
                "align them with pandas.DataFrame(data), or pair them by position with .to_numpy()",
            )
    return indexes[0][1] if indexes else None


def other_coordinates(columns: Mapping[Any, Any]) -> dict[Any, Any]:
    """The coordinates that xarrays among the columns have beside their index, such as times."""
    arrays = [column for column in columns.values() if is_xarray(column) and column.ndim == 1]
    return {
        name: values
        for array in arrays
        for name, values in array.coords.items()
        if values.ndim == 1 and name not in array.xindexes and name not in columns
    }


def check_order(keyword: str, column: Any, index: Any) -> None:
    """Refuses the value of a `keyword` that labels the rows of `index` in another order."""
    own = index_of(column)
    if index is None or own is None or own.equals(index) or set(own) != set(index):
        return
    raise InputError(
        keyword,
        "its index has the rows of the data in another order",
        "put both in the same order, or pair them by position with .to_numpy()",
    )


def levels(index: Any) -> list[Any]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


def time_level(all_levels: list[Any]) -> Any:
    """The level of dates, or else of floats unless another level is named as the time, or None."""
    for level in all_levels:
        if level.dtype.kind in "mM" or level.inferred_type in ("date", "datetime", "period"):
            return level
    named = [level for level in all_levels if str(level.name).lower() in _TIME_NAMES]
    return next((level for level in named or all_levels if level.dtype.kind == "f"), None)


def unnamed_times(level: Any, columns: Mapping[str, list[Any]]) -> Any:
    """An unnamed level if it holds the times, or None if one of the columns does."""
    if any(_holds_times(name, entries) for name, entries in columns.items()):
        return None
    cure = "give times=frame.index or time_column=, or drop it with reset_index(drop=True)"
    if len(columns) > 1:
        raise InputError("data", "the index may or may not hold the times", cure)
    # Row numbers that sorting or reversing has shuffled would put the rows back as they were.
    if level.inferred_type == "integer" and not level.is_monotonic_increasing:
        message = "the index does not rise, so it may hold times or the rows' numbers before a sort"
        raise InputError("data", message, cure)
    # It shows years, or rows that were dropped.
    return level


def _holds_times(name: str, entries: list[Any]) -> bool:
    is_dated = any(isinstance(entry, datetime.date | np.datetime64) for entry in entries[:1])
    return is_dated or name.lower() in _TIME_NAMES
