"""A stored design, and the check of it."""

import json
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from . import _native
from ._controller import Controller
from ._keys import Keys, Path, plain
from ._native import InputError

if TYPE_CHECKING:
    from ._run import Result

AnyDesign: TypeAlias = Union[Path, Mapping[str, Any], "Result"]


class Design(dict[str, Any]):
    """The keys of a `design.json`: `format`, `problem`, `law` and `certificate`.

    It is made from such a file, from the folder that holds one, or from its keys.
    """

    def __init__(self, source: Path | Mapping[str, Any]) -> None:
        super().__init__(json.loads(load(source).to_json()))

    def controller(self) -> Controller:
        """A new controller, to step in a loop of your own. A broken certificate is refused."""
        return Controller(_native.Law(load(self)))

    def write(self, path: Path) -> None:
        """Writes it to a file whose name ends in `.json`, or else as `design.json` in a folder."""
        path = os.path.abspath(path)
        folder, name = os.path.split(path) if path.endswith(".json") else (path, "design.json")
        _native.write(folder, [(name, load(self).to_json().encode())])

    def __repr__(self) -> str:
        try:
            return f"<Design by {self['problem']['method']['name']}: {', '.join(self)}>"
        except (KeyError, TypeError):
            return super().__repr__()


def load(design: AnyDesign) -> _native.Design:
    from ._run import Result

    if isinstance(design, Result):
        design = design._feasible()
    if isinstance(design, str | os.PathLike):
        inside = os.path.join(design, "design.json")
        return _native.Design.open(inside if os.path.isdir(design) else design)
    if not isinstance(design, Mapping):
        raise InputError(
            f"a design is a path, a dict or a result, not a {type(design).__name__}\n"
            "help: the `design` of an infeasible problem is None"
        )
    return _native.Design.from_json(json.dumps(plain(design)))


def verify(design: AnyDesign) -> Keys:
    """Checks a design again, with no optimiser: one in a file or a dict, or that of a result.

    Returns its `method`, `status` and `guarantee`, and whether the certificate is `valid`.
    """
    found: Keys = json.loads(_native.verify(load(design)))
    return found
