"""Problem files and overrides, written from Python's values."""

import dataclasses
import json
import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from . import _formulas
from .errors import InputError
from .model import Model

StrPath: TypeAlias = str | os.PathLike[str]
# A file, or a name and the text that stands for it.
Source: TypeAlias = Path | tuple[str, str]

_DEEPEST = 8


def entries(table: Any) -> dict[Any, Any]:
    """Those of a mapping or a dataclass that are not None."""
    if not isinstance(table, Mapping):
        table = {field.name: getattr(table, field.name) for field in dataclasses.fields(table)}
    return {name: entry for name, entry in table.items() if entry is not None}


def _is_table(entry: Any) -> bool:
    return isinstance(entry, Mapping) or dataclasses.is_dataclass(entry)


def _text(text: str, place: str) -> str:
    if re.search("[\ud800-\udfff]", text):
        raise InputError(place, "this is not valid Unicode", "retype it")
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _pair(name: Any, entry: Any, place: str, depth: int) -> str:
    place = f"{place}.{name}".lstrip(".")
    return f"{_key(name, place)} = {value(entry, place, depth)}"


def _key(name: Any, place: str) -> str:
    if not isinstance(name, str):
        raise InputError(place, "the key is not text", "put it in quotes")
    return name if re.fullmatch("[A-Za-z0-9_-]+", name) else _text(name, place)


def value(entry: Any, place: str, depth: int = 0) -> str:
    """An inline value. Numbers read back to the same bits."""
    if depth > _DEEPEST:
        raise InputError(place, "this is too deeply nested", "flatten it")
    if isinstance(entry, str | os.PathLike):
        _formulas.check(os.fspath(entry), place)
        return _text(os.fspath(entry), place)
    if isinstance(entry, bool | np.bool_):
        return "true" if entry else "false"
    if isinstance(entry, numbers.Integral) and not isinstance(entry, np.timedelta64):
        return str(int(entry))
    if isinstance(entry, numbers.Real) and not isinstance(entry, np.timedelta64):
        return repr(float(entry))
    if _is_table(entry):
        pairs = (_pair(name, own, place, depth + 1) for name, own in entries(entry).items())
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(entry, list | tuple | range):
        items = (value(own, f"{place}[{index}]", depth + 1) for index, own in enumerate(entry))
        return "[" + ", ".join(items) + "]"
    if np.ma.isMaskedArray(entry):
        return value(np.ma.filled(entry.astype(float), np.nan), place, depth + 1)
    # Dates and durations would turn into counts of some unit.
    if hasattr(entry, "__array__") and np.asarray(entry).dtype.kind not in "mM":
        return value(np.asarray(entry).tolist(), place, depth + 1)
    if callable(entry):
        raise _formulas.function_error(place)
    message = f"a {type(entry).__name__} cannot stand here"
    raise InputError(place, message, "give numbers, formulas as text, lists or dicts")


def source(problem: Any) -> Source:
    """The file at a path, or the one with the tables of a mapping or a dataclass."""
    if isinstance(problem, str | os.PathLike):
        return Path(problem)
    if isinstance(problem, Model):
        zeros = [0] * (1 if isinstance(problem.state, str) else len(problem.state))
        ones = [1] * len(zeros)
        example = f"Problem(model, start={zeros}, end={ones}, horizon=1)"
        raise InputError("problem", "a Model has no start or conditions", f"give {example}")
    if not _is_table(problem):
        message = f"a {type(problem).__name__} is no problem or model"
        raise InputError(
            "problem", message, "give the path of a TOML file, or a dict of its tables"
        )
    tables = entries(problem)
    lines = [_pair(name, own, "", 1) for name, own in tables.items() if not _is_table(own)]
    for name, table in tables.items():
        if _is_table(table):
            lines += ["", f"[{_key(name, str(name))}]"]
            lines += [_pair(key, own, name, 2) for key, own in entries(table).items()]
    return "problem.toml", "\n".join(lines).lstrip() + "\n"


def assignments(*overrides: Mapping[str, Any] | None) -> list[str]:
    """The command's `KEY=VALUE` for each entry that is not None."""
    pairs = [pair for table in overrides for pair in entries(table or {}).items()]
    return [f"{key}={value(entry, key)}" for key, entry in pairs]
