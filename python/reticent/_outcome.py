"""What the results of a run, a comparison and a sweep share."""

import json
import os

from . import _native
from ._keys import Keys, Path

# A notebook colours tables and code by its own theme, which may be dark.
UNTHEMED = "table, tr, code { color: inherit !important; background: none !important; }"


class Outcome:
    """A result that prints as on the command line, and shows its report in a notebook."""

    summary: Keys
    """What the command line prints with `--json`."""

    def __init__(self, summary: str, text: str, files: dict[str, bytes]) -> None:
        self.summary = json.loads(summary)
        self._text = text
        self._files = files

    def write(self, folder: Path) -> None:
        """Writes the command line's files. They replace earlier ones once all are complete."""
        _native.write(folder, list(self._files.items()))

    def _report(self) -> str:
        return self._files["report.html"].decode()

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        """The report, with its style nested in one class so that the notebook's own is spared."""
        page = self._report()
        style = _between(page, "<style>", "</style>").replace("body {", "& {", 1)
        return (
            f"<style>.reticent-report {{{style}{UNTHEMED}}}</style>"
            f'<div class="reticent-report">{_between(page, "<body>", "</body>")}</div>'
        )


def _between(text: str, start: str, end: str) -> str:
    return text.partition(start)[2].partition(end)[0]


def read(folder: Path, names: list[str]) -> dict[str, bytes]:
    """Some files of a folder."""
    files = {}
    for name in names:
        with open(os.path.join(folder, name), "rb") as file:
            files[name] = file.read()
    return files
