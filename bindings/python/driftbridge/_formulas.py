"""Python's ways of writing a formula, which the formula language does not have."""

import re

from .errors import InputError

# The keys that hold formulas. Others hold names and paths, in which a dot or an `if` is no mistake.
_PLACES = re.compile(
    r"model\.(drift|potential|diffusion|parameters)|initial\.|observe\.|bridge\.|sample\.means"
)
_MODULE = re.compile(r"(?<![\w.])(?:np|numpy|jnp|math|torch|sympy|sp)\.(?=[A-Za-z])")
_CONDITIONAL = re.compile(r"\bif\b.*\belse\b|\bwhere\s*\(")
_SPELLINGS = {
    "arccos": "acos",
    "arcsin": "asin",
    "arctan": "atan",
    "arctan2": "atan2",
    "fabs": "abs",
    "maximum": "max",
    "minimum": "min",
    "power": "pow",
}


def function_error(place: str) -> InputError:
    """The refusal of a Python function, which the compiled kernel could not call."""
    cure = 'write the formula as text in the names of the state, such as "-x + sin(t)"'
    return InputError(place, "a Python function cannot stand here", cure)


def check(text: str, place: str) -> None:
    """Refuses a formula at `place` that is written as Python."""
    if not _PLACES.match(place):
        return
    # Between backticks is a name, which may hold anything.
    code = re.sub("`[^`]*`", "name", text)
    if re.match(r"\s*lambda\b[\w\s,]*:", code):
        raise function_error(place)
    if _CONDITIONAL.search(code):
        cure = (
            'use min, max or sign: "a if x > c else b" is "(a + b)/2 + (a - b)/2*sign(x - c)", '
            'and "x if x > 0 else 0" is "max(x, 0)"'
        )
        raise InputError(place, "a formula has no `if` or `where`", cure)
    if module := _MODULE.search(code):
        call = re.compile(_MODULE.pattern + r"(\w+)")
        plain = call.sub(lambda found: _SPELLINGS.get(found[1], found[1]), text)
        raise InputError(place, f"a formula has no `{module[0]}`", f'write "{plain}"')
