"""The main job."""

import json
import os
import tempfile
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from . import _native
from ._controller import Controller
from ._design import Design
from ._keys import Keys, Path, Problem, load
from ._native import InputError
from ._outcome import Outcome, read
from ._trace import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Outcome):
    """Everything that `run` found. `summary` is the dict of `summary.json`."""

    def __init__(self, run: _native.Run) -> None:
        super().__init__(*run.summary(), {})
        # A pickled copy has the files in its place.
        self._run: _native.Run | None = run

    @cached_property
    def design(self) -> Design | None:
        """The design, or `None` if the problem is infeasible."""
        text = self._run.design() if self._run else None
        return None if text is None else Design(json.loads(text))

    @cached_property
    def traces(self) -> list[Trace]:
        """The trace of each loop; none if the problem is infeasible."""
        return [Trace(*each) for each in self._run.traces()] if self._run else []

    def controller(self) -> Controller:
        """A new controller with this design, to step in a loop of your own."""
        return self._feasible().controller()

    def plot(self, loops: Sequence[int] | None = None) -> "Figure":
        """Plots states, inputs and transmissions with Matplotlib.

        `loops` are places in `traces`; by default the first four.
        """
        self._feasible()
        try:
            from ._plot import plot
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError("plots need Matplotlib: pip install matplotlib") from error
        return plot(self.summary, self.traces, loops)

    def write(self, folder: Path) -> None:
        """Writes `design.json`, `summary.json`, `trace-N.csv` and `report.html` into a folder."""
        return self._run.write(folder) if self._run else super().write(folder)

    def _report(self) -> str:
        return self._run.report() if self._run else super()._report()

    def _feasible(self) -> Design:
        if self.design is None:
            raise InputError(f"the problem is infeasible. {self.summary['guarantee']}")
        return self.design

    def __getstate__(self) -> Keys:
        with tempfile.TemporaryDirectory() as folder:
            self.write(folder)
            files = read(folder, os.listdir(folder))
        kept = {"design": self.design, "traces": self.traces, "_files": files, "_run": None}
        return self.__dict__ | kept


def run(
    problem: Problem, *, method: str | None = None, set: Mapping[str, Any] | None = None
) -> Result:
    """Designs a controller, checks its certificate, and simulates it beside periodic control.

    `method` replaces the problem's. `set` changes keys, as in `{"network.loss": 0.1}`. Bad input
    raises `InputError`; an infeasible problem is no error, but a `status` in the summary.
    """
    return Result(_native.run(load(problem, method, set)))
