"""Grids and Monte Carlo."""

import csv
import io
import re
import tempfile
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._keys import Path, Problem, load, text, whole
from ._native import InputError
from ._outcome import Outcome, read
from ._spread import spread

FILES = ["sweep.json", "runs.csv", "points.csv", "report.html"]
Table = dict[str, NDArray[Any]]


class Sweep(Outcome):
    """What `sweep` found. Its tables are dicts of columns, as `pandas.DataFrame` takes them."""

    @cached_property
    def runs(self) -> Table:
        """The columns of `runs.csv`, with a row per run. A run without a design has NaN."""
        return _table(self._files["runs.csv"])

    @cached_property
    def points(self) -> Table:
        """The columns of `points.csv`: the means at each point of the grid."""
        return _table(self._files["points.csv"])


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    runs: int = 1,
    start_spread: float = 0.0,
    plant_error: float = 0.0,
    method: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: Path | None = None,
    executor: Executor | None = None,
) -> Sweep:
    """Designs at every combination of the values in `vary`, and makes so many `runs` at each.

    Each run has a seed of its own, moves `x0` by up to the fraction `start_spread`, and changes the
    true plant by up to `plant_error`. `method` and `set` are as for `run`.

    With `out`, results go to that folder as they come, and a sweep that was stopped goes on from
    there. The runs are made on all cores, or by the `executor`; the result is the same.
    """
    loaded = load(problem, method, set)
    grid = [(key, _values(values, key)) for key, values in (vary or {}).items()]
    plan = (grid, whole(runs, "runs"), start_spread, plant_error)
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as folder:
        if executor is not None:
            with closing(_native.Gathering(loaded, plan, folder)) as gathering:
                spread(gathering, plan[1], executor)
        # After an executor no run is left, and this only sums up.
        summary, printed = _native.sweep(loaded, plan, folder)
        return Sweep(summary, printed, read(folder, FILES))


def _values(values: Iterable[Any], key: str) -> list[str]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"`vary` needs a list of values for `{key}`, but has {values!r:.60}")
    return [text(value, key) for value in values]


def _table(file: bytes) -> Table:
    rows = csv.reader(io.StringIO(file.decode()))
    return {name: _column(cells) for name, *cells in zip(*rows, strict=True)}


def _column(cells: list[str]) -> NDArray[Any]:
    """Whole numbers if all cells are, or else any numbers, or else text."""
    try:
        return np.array([int(cell) for cell in cells])
    except ValueError:
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            # An apostrophe keeps a spreadsheet from running a cell.
            return np.array([re.sub(r"^'(?='*\s*[-=+@])", "", cell) for cell in cells])
