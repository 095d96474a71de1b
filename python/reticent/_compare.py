"""Every method that fits, tuned and ranked."""

import json
import tomllib
from collections.abc import Mapping
from typing import Any

from . import _native
from ._keys import Keys, Problem, load, whole
from ._outcome import Outcome


class Comparison(Outcome):
    """What `compare` found. `summary` is the dict of `comparison.json`."""

    rows: list[Keys]
    """The methods that gave a design, best first, each with the keys of a run's summary."""
    best: Keys | None
    """The winner's problem, for `run`; `None` if no method keeps the allowance and the limits."""

    def __init__(self, summary: str, text: str, report: str, best: str | None) -> None:
        files = {"best.toml": best, "report.html": report, "comparison.json": summary}
        super().__init__(
            summary, text, {name: each.encode() for name, each in files.items() if each}
        )
        self.rows = self.summary["rows"]
        self.best = None
        if best is not None:
            # What TOML cannot hold is written as JSON.
            self.best = json.loads(best) if best.startswith("{") else tomllib.loads(best)


def compare(
    problem: Problem,
    *,
    slack: float = 0.1,
    evaluations: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Comparison:
    """Tunes every method that fits to the fewest transmissions, on all cores, and ranks them.

    The cost may exceed the optimum with a message at every tick by the fraction `slack`.
    `evaluations` is the most designs of each method, and `set` is as for `run`.
    """
    most = None if evaluations is None else whole(evaluations, "evaluations")
    return Comparison(*_native.compare(load(problem, None, set), slack, most))
