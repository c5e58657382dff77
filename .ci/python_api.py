"""Checks that the importable `driftbridge` has a release's names, base classes, fields and calls.

Usage: python .ci/python_api.py FOLDER    where FOLDER holds the release's Python package
"""

import dataclasses
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import MagicMock

VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
# The special methods that a program may rely on, beside the constructor.
PROTOCOLS = {"__len__", "__iter__", "__getitem__", "_repr_html_"}


def import_release(folder: Path) -> ModuleType:
    """The package in `folder`, with a mock for its native part, which no signature depends on."""
    spec = importlib.util.spec_from_file_location("release", folder / "__init__.py")
    assert spec and spec.loader
    sys.modules["release"] = package = importlib.util.module_from_spec(spec)
    sys.modules["release._lib"] = MagicMock()
    spec.loader.exec_module(package)
    return package


def call_faults(name: str, old: Any, new: Any) -> Iterator[str]:
    """The ways in which a call that suits `old` could fail on `new`, or mean something else."""
    before, after = (inspect.signature(function).parameters for function in (old, new))
    for index, was in enumerate(before.values()):
        now = after.get(was.name)
        if was.kind in VARIADIC:
            if all(other.kind != was.kind for other in after.values()):
                yield f"{name} no longer takes {was}"
        elif now is None:
            yield f"{name} no longer takes {was.name}"
        elif was.kind == was.KEYWORD_ONLY and now.kind in (*VARIADIC, now.POSITIONAL_ONLY):
            yield f"{name} no longer takes {was.name} as a keyword"
        elif was.kind != was.KEYWORD_ONLY and (
            now.kind != was.kind or list(after).index(was.name) != index
        ):
            yield f"{name} no longer takes {was.name} as argument {index + 1}"
        elif was.default is not was.empty and now.default != was.default:
            yield f"{name} no longer has the default {was.name}={was.default!r}"
    for now in after.values():
        if now.name not in before and now.default is now.empty and now.kind not in VARIADIC:
            yield f"{name} now needs {now.name}"


def members(cls: type) -> set[str]:
    names = set(dir(cls))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return {name for name in names if not name.startswith("_") or name in PROTOCOLS}


def is_made_by_users(cls: type) -> bool:
    """Results are made by the package alone, so their constructors may change."""
    return cls.__name__ in {"Initial", "Model", "Observation", "Problem", "StateSpace"}


def class_faults(name: str, old: type, new: type, exported: list[str]) -> Iterator[str]:
    bases = {base.__name__ for base in new.__mro__}
    for base in old.__mro__[1:]:
        is_public = base.__module__ == "builtins" or base.__name__ in exported
        if is_public and base.__name__ not in bases:
            yield f"{name} is no longer a {base.__name__}"
    if is_made_by_users(old):
        yield from call_faults(name, old, new)
    for member in sorted(members(old)):
        was, now = getattr(old, member, None), getattr(new, member, None)
        if member not in members(new):
            yield f"{name}.{member} is gone"
        elif callable(was) != callable(now):
            yield f"{name}.{member} has changed between a method and an attribute"
        elif inspect.isfunction(was) or inspect.ismethod(was):
            yield from call_faults(f"{name}.{member}", was, now)


def faults(release: ModuleType, today: ModuleType) -> Iterator[str]:
    for name in release.__all__:
        old, new = getattr(release, name), getattr(today, name, None)
        if new is None or name not in today.__all__:
            yield f"{name} is gone"
        elif inspect.isclass(old):
            yield from class_faults(name, old, new, release.__all__)
        else:
            yield from call_faults(name, old, new)


def main() -> None:
    release = import_release(Path(sys.argv[1]))
    if found := list(faults(release, importlib.import_module("driftbridge"))):
        sys.exit("\n".join(found))
    print(f"the release's {len(release.__all__)} public names keep their members and signatures")


if __name__ == "__main__":
    main()
