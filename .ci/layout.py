#!/usr/bin/env python3
"""Checks that each folder of src/ imports only from those above it, and that no files form a circle.

Usage: .ci/layout.py [PATH...]    report only the faults that touch these files or folders
       .ci/layout.py --self-test

A file imports the file that defines a name which it uses, through however many re-exports. A
`pub use` in a mod.rs or lib.rs is no import, and code that only tests compile is exempt. A method
call names no file, so an `impl` block apart from its type is not seen.
"""

from __future__ import annotations

import re
import sys
import tempfile
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

# From the top down. The files directly in src/ are above them all, but lib.rs and main.rs are below.
LAYERS = [
    "simd",
    "tape",
    "network",
    "weights",
    "sde",
    "molecule",
    "problem",
    "scheme",
    "proposal",
    "plan",
    "backend",
    "particles",
    "train",
    "sample",
    "solver",
    "series",
    "table",
    "formats",
    "report",
    "store",
    "job",
    "cli",
]
ITEMS = {"fn", "struct", "enum", "union", "trait", "type", "const", "static"}
TOKEN = re.compile(
    r"""//[^\n]* | /\*.*?\*/ | [bc]?r(\#*)".*?"\1 | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])'
    | (?P<code> :: | \w+ | \S )""",
    re.VERBOSE | re.DOTALL,
)
TEST_ONLY = re.compile(r"#\[cfg\((test|all\((.*,)?test(,.*)?\)|any\(fuzzing,test\))\)\]")
DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}

RustPath = tuple[str, ...]
# For each file, the files that it imports, each with one of the paths by which it does.
Imports = dict[Path, dict[Path, str]]


@dataclass(eq=False)
class Module:
    file: Path
    parent: Module | None
    children: dict[str, Module] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    aliases: dict[str, RustPath] = field(default_factory=dict)
    globs: list[RustPath] = field(default_factory=list)
    used: list[RustPath] = field(default_factory=list)


@dataclass
class Target:
    """A module itself, or an item that is defined in it."""

    module: Module
    is_item: bool


def tokenise(file: Path) -> list[str]:
    """The file's tokens, without comments and literals of text."""
    matches = TOKEN.finditer(file.read_text(encoding="utf-8"))
    return [match["code"] for match in matches if match["code"]]


def end_of(tokens: list[str], start: int, closers: str) -> int:
    """The index after the first of `closers` that leaves no bracket open."""
    depth = 0
    for index in range(start, len(tokens)):
        depth += DEPTH.get(tokens[index], 0)
        if depth < 0:
            return index
        if depth == 0 and tokens[index] in closers:
            return index + 1
    return len(tokens)


def use_tree(tokens: list[str], prefix: RustPath = ()) -> Iterator[tuple[str, RustPath]]:
    """Each name that a `use` brings in, or `*`, with its path."""
    if "{" in tokens:
        start = tokens.index("{") + 1
        prefix += tuple(token for token in tokens[: start - 1] if token != "::")
        while start < len(tokens) - 1:
            end = end_of(tokens, start, ",")
            yield from use_tree([*tokens[start : end - 1], *{tokens[end - 1]} - {","}], prefix)
            start = end
        return
    words = [token for token in tokens if token not in ("::", "$")]
    path = prefix + tuple(words[:-2] if "as" in words else words)
    if path[-1] in ("*", "self"):
        path = path[:-1]
    yield (path[-1] if words == ["self"] else words[-1]), path


def read_module(module: Module, tokens: list[str], folder: Path) -> Module:
    """Fills in `module`, whose child modules' files are in `folder`."""
    index = depth = 0
    while index < len(tokens):
        token, end = tokens[index], index + 1
        previous, following = tokens[index - 1] if index else "", "".join(tokens[end : end + 1])
        if token == "#" and following == "[":
            end = end_of(tokens, index, "]")
            if TEST_ONLY.fullmatch("".join(tokens[index:end])):
                is_item = depth == 0 or "fn" in tokens[end : end + 5]
                end = end_of(tokens, end, ";}" if is_item else ";},")
        elif token == "mod":
            end = end_of(tokens, index, ";}")
            module.children[following] = read_child(module, tokens[index + 1 : end], folder)
        elif token == "use" and following != "<":
            end = end_of(tokens, index, ";")
            public = previous in ("pub", ")") and module.file.name in ("mod.rs", "lib.rs")
            read_use(module, tokens[index + 1 : end - 1], is_import=not public)
        elif depth == 0 and (
            previous in ITEMS or tokens[index - 2 : index] == ["macro_rules", "!"]
        ):
            module.defined.add(token)
        elif token.isidentifier() and previous not in (".", "::"):
            while tokens[end : end + 1] == ["::"] and tokens[end + 1].isidentifier():
                end += 2
            module.used.append(tuple(tokens[index:end:2]))
        depth += DEPTH.get(token, 0)
        index = end
    return module


def read_child(parent: Module, declaration: list[str], folder: Path) -> Module:
    name = declaration[0]
    if declaration[1] == "{":
        return read_module(Module(parent.file, parent), declaration[2:-1], folder / name)
    file = folder / f"{name}.rs"
    file = file if file.exists() else folder / name / "mod.rs"
    return read_module(Module(file, parent), tokenise(file), folder / name)


def read_use(module: Module, tokens: list[str], is_import: bool) -> None:
    for name, path in use_tree(tokens):
        if name == "*":
            module.globs.append(path)
            continue
        module.aliases.setdefault(name, path)
        if is_import:
            module.used.append(path)


def resolve(module: Module, path: RustPath, seen: frozenset[object] = frozenset()) -> Target | None:
    """What a path means in `module`, or None if it starts outside the crate or at a local name."""
    if (module, path) in seen:
        return None
    seen |= {(module, path)}
    target = Target(module, is_item=False)
    for position, name in enumerate(path):
        found = look_up(target.module, name, position == len(path) - 1, seen)
        if found is None:
            # A macro may define names that are not seen here.
            is_unseen = position > 0 and name not in target.module.aliases
            return Target(target.module, is_item=True) if is_unseen else None
        target = found
        if target.is_item:
            break
    return target


def look_up(module: Module, name: str, is_last: bool, seen: frozenset[object]) -> Target | None:
    if name == "crate":
        return (
            look_up(module.parent, name, is_last, seen) if module.parent else Target(module, False)
        )
    if name in ("self", "super"):
        return Target(module.parent if name == "super" and module.parent else module, False)
    # A function may share its name with a module, and only the module can begin a longer path.
    if name in module.children and not (is_last and name in {*module.defined, *module.aliases}):
        return Target(module.children[name], is_item=False)
    if name in module.defined and (is_last or name not in module.aliases):
        return Target(module, is_item=True)
    if name in module.aliases:
        return resolve(module, module.aliases[name], seen)
    if (module, name) in seen:
        return None
    seen |= {(module, name)}
    sources = (resolve(module, glob, seen) for glob in module.globs)
    found = (look_up(s.module, name, is_last, seen) for s in sources if s and not s.is_item)
    return next(filter(None, found), None)


def read_imports(src: Path) -> Imports:
    imports: Imports = {}
    modules = [read_module(Module(src / "lib.rs", None), tokenise(src / "lib.rs"), src)]
    for module in modules:
        modules.extend(module.children.values())
        edges = imports.setdefault(module.file.relative_to(src), {})
        for path in dict.fromkeys(module.used):
            target = resolve(module, path)
            if target and target.is_item and target.module.file != module.file:
                edges.setdefault(target.module.file.relative_to(src), "::".join(path))
    return imports


def layer(file: Path) -> int | None:
    name = file.parts[0].removesuffix(".rs")
    if name in LAYERS:
        return LAYERS.index(name)
    if len(file.parts) > 1:
        return None
    return len(LAYERS) if name == "lib" else -1


def shortest_circle(imports: Imports, start: Path) -> list[Path]:
    chains = deque([[start]])
    reached: set[Path] = set()
    while chains:
        chain = chains.popleft()
        if start in imports[chain[-1]]:
            return chain
        fresh = sorted(imports[chain[-1]].keys() - reached)
        reached.update(fresh)
        chains.extend([*chain, file] for file in fresh)
    return []


def faults(imports: Imports, files: list[Path]) -> list[str]:
    found = []
    for file in files:
        own = layer(file)
        if own is None:
            found.append(f"{file.parts[0]}/ has no place in LAYERS")
        for other, path in imports[file].items():
            theirs = layer(other)
            if own is not None and theirs is not None and theirs > own:
                found.append(f"{file} imports {path} from {other}, which is in a later layer")
        if circle := shortest_circle(imports, file):
            first = circle.index(min(circle))
            circle = circle[first:] + circle[: first + 1]
            steps = (f" -[{imports[a][b]}]-> {b}" for a, b in pairwise(circle))
            found.append(f"circle: {circle[0]}{''.join(steps)}")
    return list(dict.fromkeys(found))


SOUND = {
    "lib.rs": "mod error; mod store; mod tape; pub use store::Run; pub use tape::Expr;",
    "error.rs": 'pub struct Error; // crate::Run\nconst A: (char, &str) = (\'"\', "crate::Run");',
    "tape/mod.rs": "mod a; mod b; #[cfg(test)] mod tests; pub use {a::Expr, b::b, crate::Run};",
    "tape/a.rs": "use super::{b, self as tape}; pub struct Expr; #[cfg(test)] use crate::Run;",
    "tape/b.rs": "use crate::error::Error; pub fn b() {}",
    "tape/tests.rs": "use crate::Run;",
    "store/mod.rs": "mod run; pub(crate) use run::*;",
    "store/run.rs": "use crate::Expr; pub struct Run;",
}
# A file, what is added to it, and the start of the fault that must be reported.
PLANTED = [
    ("tape/b.rs", "use crate::Expr;", "circle: tape/a.rs"),
    ("tape/b.rs", "fn f() { super::a::Expr::new(); }", "circle: tape/a.rs"),
    ("tape/b.rs", "use super::*; fn f(_: Expr) {}", "circle: tape/a.rs"),
    ("tape/b.rs", "pub use super::{a::{Expr as E}};", "circle: tape/a.rs"),
    ("tape/a.rs", "fn f(_: tape::Run) {}", "tape/a.rs imports tape::Run from store/run.rs"),
    ("tape/mod.rs", "fn f(_: Run) {}", "tape/mod.rs imports Run from store/run.rs"),
    ("error.rs", "#[cfg(not(test))] use crate::tape::b;", "error.rs imports crate::tape::b"),
    ("error.rs", "macro_rules! m { () => { $crate::Run } }", "error.rs imports crate::Run"),
]


def self_test() -> None:
    def check(files: dict[str, str]) -> list[str]:
        with tempfile.TemporaryDirectory() as scratch:
            for name, text in files.items():
                Path(scratch, name).parent.mkdir(exist_ok=True)
                Path(scratch, name).write_text(text, encoding="utf-8")
            imports = read_imports(Path(scratch))
            return faults(imports, sorted(imports))

    if found := check(SOUND):
        sys.exit(f"a sound layout is refused: {found}")
    for name, addition, expected in PLANTED:
        found = check(SOUND | {name: f"{SOUND[name]}\n{addition}"})
        if not any(fault.startswith(expected) for fault in found):
            sys.exit(f"`{addition}` in {name} gives {found}, and not `{expected}`")
    print(f"all {len(PLANTED)} planted faults are found")


def main(arguments: list[str]) -> None:
    src = Path(__file__).resolve().parent.parent / "src"
    imports = read_imports(src)
    files: list[Path] = []
    for argument in arguments or [str(src)]:
        scope = Path(argument).resolve()
        within = [file for file in sorted(imports) if (src / file).is_relative_to(scope)]
        if not within:
            sys.exit(f"{argument} holds no module of the crate; give a path such as src/store")
        files += within
    if found := faults(imports, files):
        sys.exit("\n".join(found))
    print(f"{len(files)} files keep to the layers and form no circle")


if __name__ == "__main__":
    if sys.argv[1:] == ["--self-test"]:
        self_test()
    else:
        main(sys.argv[1:])
