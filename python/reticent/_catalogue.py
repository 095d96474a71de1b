"""The methods and the examples."""

import json
import tomllib

from . import _native
from ._keys import Keys, Problem, load


def methods(problem: Problem | None = None) -> list[Keys]:
    """All methods. With a problem, each says whether it `fits`, and if not the `reason`."""
    found: list[Keys] = json.loads(_native.methods(None if problem is None else load(problem)))
    return found


def example(name: str) -> Keys:
    """The keys of an example, to run or to change. Every method has one under its own name."""
    return tomllib.loads(_native.example(name))
