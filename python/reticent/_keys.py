"""From Python's values to the keys of a problem file."""

import json
import math
import numbers
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import _native, _systems
from ._native import InputError

Keys: TypeAlias = dict[str, Any]
Path: TypeAlias = str | os.PathLike[str]
Problem: TypeAlias = Path | Mapping[str, Any] | _systems.System

DEEPEST = 64


def plain(value: object, key: str = "", depth: int = 0) -> Any:
    """The value as JSON holds it. `key` is its place as `set` spells it, for errors."""
    if depth > DEEPEST:
        raise InputError(f"the keys are nested more than {DEEPEST} deep; does a table hold itself?")
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        # JSON has no infinity, so a problem file may give it as a word.
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, numbers.Complex):
        raise InputError(f"{value} is complex\n --> {key}\nhelp: give real numbers")
    under = f"{key}." if key else ""
    if isinstance(value, Mapping):
        return {str(name): plain(each, f"{under}{name}", depth + 1) for name, each in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [plain(each, f"{under}{i}", depth + 1) for i, each in enumerate(value, 1)]
    if hasattr(value, "toarray"):
        return plain(value.toarray(), key, depth + 1)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind == "f":
            array = array.astype(float)
        ready = array.dtype.kind in "biuf" and np.isfinite(array).all()
        return array.tolist() if ready else plain(array.tolist(), key, depth + 1)
    advice = "give numbers, lists, arrays, text or a dict; a linear system goes under `plant`"
    raise InputError(f"a {type(value).__name__} cannot stand here\n --> {key}\nhelp: {advice}")


def stated(value: Any) -> Any:
    """Without the keys that are `None`."""
    if isinstance(value, dict):
        return {name: stated(each) for name, each in value.items() if each is not None}
    return [stated(each) for each in value] if isinstance(value, list) else value


def text(value: object, key: str) -> str:
    """The value as the command line's `--set` takes it."""
    value = stated(plain(value, key))
    return value if isinstance(value, str) else _toml(value, key)


def _toml(value: object, key: str) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(name, key)} = {_toml(each, key)}" for name, each in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_toml(each, key) for each in value) + "]"
    if value is None:
        raise InputError(f"a key cannot be set to None\n --> {key}\nhelp: leave it out")
    # A grid from `linspace` then serves a key that counts, too.
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return json.dumps(value, ensure_ascii=False)


def whole(value: object, name: str) -> int:
    """Refuses what is no count. The library checks the range."""
    if not isinstance(value, numbers.Integral) or not 0 <= int(value) < 2**63:
        raise InputError(f"`{name}` must be a positive whole number, but is {value!r}")
    return int(value)


def load(
    problem: Problem, method: str | None = None, changes: Mapping[str, Any] | None = None
) -> _native.Problem:
    """The problem with its method chosen and its keys changed."""
    if isinstance(problem, str | os.PathLike):
        loaded = _native.Problem.open(problem)
    else:
        loaded = _native.Problem.from_json(json.dumps(stated(plain(_spelled_out(problem)))))
    if method is not None:
        loaded.set_method(method)
    for key, value in (changes or {}).items():
        loaded.set(key, text(value, key))
    return loaded


def _spelled_out(problem: object) -> Keys:
    """The keys, with matrices or coefficients in place of each system."""
    if _systems.is_system(problem):
        problem = {"loop": problem}
    if not isinstance(problem, Mapping):
        raise InputError(
            f"a problem is a path, a dict or a linear system, not a {type(problem).__name__}"
        )
    keys = dict(problem)
    if keys.get("loop") is not None:
        loops = keys["loop"] if isinstance(keys["loop"], list | tuple) else [keys["loop"]]
        keys["loop"] = [_systems.loop(each, f"loop.{i}") for i, each in enumerate(loops, 1)]
    return keys
