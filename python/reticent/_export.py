"""Code for the target."""

import json
import warnings
from typing import Literal

from . import _native
from ._design import AnyDesign, load
from ._keys import Keys, Path, whole


class Export:
    """The source code that `export` made."""

    summary: Keys
    """What the command line prints with `--json`."""
    files: dict[str, str]
    """The text of each file, by its path within the folder."""

    def __init__(self, export: _native.Export) -> None:
        self._export = export
        summary, self._text = export.summary()
        self.summary, self.files = json.loads(summary), dict(export.files())

    def write(self, folder: Path) -> None:
        """Writes the files. They replace those of an earlier export, and never any other."""
        self._export.write(folder)

    def __repr__(self) -> str:
        return f"{self._text}Files: {', '.join(self.files)}"


def export(
    design: AnyDesign,
    lang: Literal["c", "rust"] = "c",
    out: Path | None = None,
    *,
    float: bool = False,
    prefix: str | None = None,
    calls: int = 100,
) -> Export:
    """Verifies a design, and generates the code that runs it. With `out`, writes it to that folder.

    `float` gives C in single precision. `prefix` begins the names of files and symbols, and the
    self-test replays at most so many `calls`. Code that no guarantee covers comes with a warning.
    """
    code = Export(_native.Export(load(design), lang, float, prefix, whole(calls, "calls")))
    if out is not None:
        code.write(out)
    if code.summary["status"] != "certified":
        warnings.warn(f"{code.summary['status']}. {code.summary['guarantee']}", stacklevel=2)
    return code
