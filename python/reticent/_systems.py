"""The linear systems of python-control and SciPy, as the keys of a loop.

They are known by their attributes, so neither package is imported.
"""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ._native import InputError

FORMS = [("A", "B", "C", "D"), ("num", "den"), ("zeros", "poles", "gain", "to_tf")]


class System(Protocol):
    """A state-space model or a transfer function, continuous or discrete."""

    @property
    def dt(self) -> Any: ...


def _form(value: object) -> int | None:
    fits = (i for i, names in enumerate(FORMS) if all(hasattr(value, name) for name in names))
    return next(fits, None) if hasattr(value, "dt") else None


def is_system(value: object) -> bool:
    return _form(value) is not None


def loop(given: object, key: str) -> object:
    """A loop that is a system or holds one, with the system's keys in its place."""
    if is_system(given):
        given = {"plant": given}
    if not isinstance(given, Mapping):
        return given
    keys = dict(given)
    name = "transfer" if is_system(keys.get("transfer")) and "plant" not in keys else "plant"
    if name not in keys:
        return keys
    system, key = keys.pop(name), f"{key}.{name}"
    if not is_system(system):
        raise InputError(
            f"a {type(system).__name__} is no linear system\n --> {key}\n"
            "help: give a state-space model or a transfer function of python-control or SciPy"
        )
    for other in ("A", "B", "transfer", "dynamics"):
        if keys.get(other) is not None:
            raise InputError(
                f"the plant is given in more than one way\n --> {key}\nhelp: remove `{other}`"
            )
    keys["dt"] = _step(system.dt, keys.get("dt"), key)
    if _form(system) != 0:
        return keys | {"transfer": _fractions(system)}
    if "C" not in keys and np.any(system.D):
        raise InputError(
            f"the system's D is not zero, but a sensor gives y = C x\n --> {key}\n"
            "help: give the loop a `C` of its own, or `C: None` to measure the whole state"
        )
    return {"C": system.C} | keys | {"A": system.A, "B": system.B}


def _step(own: Any, stated: Any, key: str) -> Any:
    """The loop's `dt`. A system's is `True` if it is discrete with no step of its own."""
    if own is True:
        return 1 if stated is None else stated
    if stated is not None and stated != own:
        kind = f"has the step {own}" if own else "is continuous"
        raise InputError(
            f"the loop has dt = {stated}, but its system {kind}\n --> {key}\n"
            "help: remove `dt`; the network's `tick` says how often a continuous plant is sampled"
        )
    return own or None


def _fractions(system: Any) -> list[list[object]]:
    """A row of fractions for each output, with 0 for none."""
    if hasattr(system, "to_tf") and not hasattr(system, "ninputs"):
        # SciPy: one input, and one denominator for all outputs.
        system = system.to_tf()
        pairs = [[(num, system.den)] for num in np.atleast_2d(system.num)]
    else:
        rows = zip(system.num, system.den, strict=True)
        pairs = [list(zip(nums, dens, strict=True)) for nums, dens in rows]
    return [[{"num": num, "den": den} if np.any(num) else 0 for num, den in row] for row in pairs]
