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
    columns = _columns(data, settled)
    if times is None and _is_pandas(data) and "time_column" not in reading:
        times = _index(data.index, columns)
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


def _is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc")


def _columns(data: Any, settled: dict[str, Any]) -> dict[str, list[Any]]:
    """The data by name. Columns that have none are to be taken in order."""
    columns: dict[str, list[Any]] = {}
    if _is_pandas(data) and data.ndim == 1:
        data = data.to_frame("value" if data.name is None else data.name)
    elif isinstance(data, list | tuple) and len({np.shape(row) for row in data}) > 1:
        raise InputError("data", "the rows differ in length", "put NaN where a value is missing")
    if _is_pandas(data) or isinstance(data, Mapping):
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
    times, unnamed = None, None
    for level in map(index.get_level_values, range(index.nlevels)):
        is_time = level.dtype.kind in "fmM" or level.inferred_type in ("date", "datetime", "period")
        if is_time and times is None:
            times = level
        elif level.name is not None:
            _add(columns, level.name, level)
        elif list(level) != list(range(len(level))):
            unnamed = level
    if times is not None or unnamed is None or any(map(_holds_times, columns.items())):
        return times
    # It shows years, or rows that were dropped, unless another column is the clock.
    if len(columns) == 1:
        return unnamed
    cure = "give times=frame.index or time_column=, or drop it with reset_index(drop=True)"
    raise InputError("data", "the index may or may not hold the times", cure)


def _holds_times(column: tuple[str, list[Any]]) -> bool:
    name, entries = column
    is_dated = any(isinstance(entry, datetime.date) for entry in entries[:1])
    return is_dated or name.lower() in ("t", "time", "date")


def _add(columns: dict[str, list[Any]], label: Any, column: Any) -> str:
    """Adds a column under a name that is free, and returns that."""
    name = str(label)
    if np.ndim(column) != 1:
        raise InputError(name, "this is not one column", "give one entry for each row")
    while name in columns:
        name += "_"
    columns[name] = list(column)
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
