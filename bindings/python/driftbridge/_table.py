"""Arrays and data frames, written as the series file that a folder keeps."""

import csv
import datetime
import io
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _labelled
from ._toml import Source
from .errors import InputError

_MISSING = "NA"


def table(data: Any, times: Any, reading: dict[str, Any]) -> tuple[Source, dict[str, Any]]:
    """The series file, and the options of `reading` with those that leave nothing to guess."""
    if isinstance(data, str | os.PathLike):
        if times is not None:
            raise InputError("times", "a file has its own times", "name them with time_column=")
        return Path(data), reading
    settled: dict[str, Any] = {"decimal": "point"}
    data, index = _with_index(data)
    columns = _columns(data, settled)
    _labelled.check_order("times", times, index)
    _labelled.check_order("group", reading.get("group"), index)
    if index is not None and times is None and "time_column" not in reading:
        times = _index(index, columns)
    elif index is not None:
        _add_named_levels(index, columns, reading)
    if times is not None:
        name = _add(columns, getattr(times, "name", None) or "time", times)
        is_number = all(isinstance(time, numbers.Real) for time in columns[name])
        settled |= {"time_column": name} | ({"time_format": "number"} if is_number else {})
    elif "columns" in settled:
        settled["time_column"] = "none"
    reading = settled | reading | {"missing": [*reading.get("missing", []), _MISSING]}
    if not isinstance(reading.get("group", ""), str):
        reading["group"] = _add(columns, "individual", reading["group"])

    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1:
        raise InputError(
            "data", f"the columns have the lengths {lengths}", "give each one row a time"
        )
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writerow(map(_guarded, columns))
    writer.writerows(zip(*(_cells(*pair) for pair in columns.items()), strict=True))
    return ("data.csv", text.getvalue()), reading


def _with_index(data: Any) -> tuple[Any, Any]:
    """The data with any xarray's coordinates as columns, and the labels of their rows or None."""
    data = _labelled.as_frame(data)
    if _labelled.is_pandas(data):
        return data, data.index
    if isinstance(data, Mapping):
        return {**data, **_labelled.other_coordinates(data)}, _labelled.shared_index(data)
    return data, None


def _columns(data: Any, settled: dict[str, Any]) -> dict[str, list[Any]]:
    """The data by name. Columns that have none are to be taken in order."""
    columns: dict[str, list[Any]] = {}
    if isinstance(data, list | tuple) and len({np.shape(row) for row in data}) > 1:
        raise InputError("data", "the rows differ in length", "put NaN where a value is missing")
    if _labelled.is_pandas(data) or isinstance(data, Mapping):
        pairs = list(data.items())
    elif names := getattr(data, "columns", None) or getattr(np.asarray(data).dtype, "names", None):
        pairs = [(name, data[name]) for name in names]
    elif np.ndim(data) in (1, 2):
        array = np.asanyarray(data)
        pairs = list(enumerate(array[np.newaxis] if array.ndim == 1 else array.T))
    else:
        message = f"it has {np.ndim(data)} dimensions"
        raise InputError(
            "data", message, "give a row for each time, and a column for each quantity"
        )
    for name, column in pairs:
        _add(columns, name if isinstance(name, str) else f"column {name}", column)
    if not any(isinstance(name, str) for name, _ in pairs):
        settled["columns"] = list(columns)
    return columns


def _index(index: Any, columns: dict[str, list[Any]]) -> Any:
    """The index's level that holds the times, if one does. Other named levels become columns."""
    levels = _labelled.levels(index)
    times, unnamed = _labelled.time_level(levels), None
    for level in (level for level in levels if level is not times):
        if level.name is not None:
            _add(columns, level.name, level)
        elif list(level) != list(range(len(level))):
            unnamed = level
    if times is None and unnamed is not None:
        return _labelled.unnamed_times(unnamed, columns)
    return times


def _add_named_levels(index: Any, columns: dict[str, list[Any]], reading: dict[str, Any]) -> None:
    """Adds the index's levels that `time_column` or `group` names as columns."""
    options = [reading.get("time_column"), reading.get("group")]
    names = [name.strip() for text in options if isinstance(text, str) for name in text.split(",")]
    for level in _labelled.levels(index):
        if level.name in names and level.name not in columns:
            _add(columns, level.name, level)


def _add(columns: dict[str, list[Any]], label: Any, column: Any) -> str:
    """Adds a column under a name that is free, and returns that."""
    name = str(label)
    if np.ndim(column) != 1:
        raise InputError(name, "this is not one column", "give one entry for each row")
    while name in columns:
        name += "_"
    columns[name] = list(column.to_numpy() if _labelled.is_xarray(column) else column)
    return name


def _cells(name: str, column: list[Any]) -> list[str]:
    cells = [_cell(name, entry) for entry in column]
    # Days alone tell the reader that months and years are whole.
    if all(cell == _MISSING or cell.endswith("T00:00:00") for cell in cells):
        return [cell.removesuffix("T00:00:00") for cell in cells]
    return cells


def _cell(name: str, entry: Any) -> str:
    if entry is None or entry is np.ma.masked or str(entry) in ("nan", "NaT", "<NA>"):
        return _MISSING
    if isinstance(entry, np.timedelta64 | datetime.timedelta):
        raise InputError(
            name, "a duration has no unit here", "divide it by the model's unit of time"
        )
    if isinstance(entry, numbers.Integral | np.bool_):
        return str(int(entry))
    if isinstance(entry, numbers.Real):
        return repr(float(entry))
    if isinstance(entry, np.datetime64):
        entry = entry.astype("datetime64[us]").item()
    elif hasattr(entry, "to_timestamp"):
        entry = entry.to_timestamp()
    return str(entry.isoformat()) if isinstance(entry, datetime.date) else _guarded(str(entry))


def _guarded(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    try:
        float(text)
    except ValueError:
        return "'" + text if text.lstrip(" ").startswith(tuple("=+-@\t\r\n")) else text
    return text
