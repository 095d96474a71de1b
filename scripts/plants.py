"""Runs methods on a folder of plants from plain problem files, and replays each trace in SciPy."""

import functools
import json
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from product import Array, Plant, hold, parser, plants, run
from scenarios import problem

STATUSES = ["certified", "unproven", "infeasible", "refused", "timed out", "crashed"]


def replay_error(plant: Plant, trace: Path) -> float:
    """The largest error of a row's state, computed from the row before, relative to its terms."""
    n, m = plant.b.shape
    rows = np.loadtxt(trace, delimiter=",", skiprows=1, ndmin=2)

    @functools.cache
    def step(length: float) -> Array:
        return np.hstack((plant.a, plant.b) if plant.dt else hold(plant.a, plant.b, length))

    worst = 0.0
    for row, after in zip(rows[:-1], rows[1:], strict=True):
        joint, transition = row[1 : 1 + n + m], step(after[0] - row[0])
        size = (abs(transition) @ abs(joint)).max() + 1e-200
        worst = max(worst, abs(transition @ joint - after[1 : 1 + n]).max() / size)
    return worst


def processor_time() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def attempt(programs: Path, plant: Plant, method: str, seconds: float) -> tuple[str, float]:
    """The status and the processor time of one run, which it describes on standard error."""
    keys = problem(plant, method)
    if keys is None:
        return "refused", 0.0
    with tempfile.TemporaryDirectory() as name:
        folder, start = Path(name), processor_time()
        summary = run(programs, keys, folder, seconds)
        status, taken = summary["status"], processor_time() - start
        line = f"{method:21}{plant.name:20}{len(plant.a):3} {status:11}{taken:6.2f} s"
        if summary.get("cost") is not None:
            line += f"{summary['transmissions']:6} sent"
            if not keys["loop"][0].keys() & {"E", "parameters", "dynamics", "pid"}:
                line += f", replay {replay_error(plant, folder / 'trace-1.csv'):.0e}"
    print(line, "" if status == "certified" else summary["guarantee"], file=sys.stderr)
    return status, taken


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("methods", nargs="*", help="all by default")
    arguments.add_argument("--most-states", type=int, default=1000)
    arguments.add_argument("--seconds", type=float, default=60, help="for each run")
    given = arguments.parse_args()
    listed = subprocess.check_output([given.programs / "reticent", "methods", "--json"])
    chosen = [plant for plant in plants(given.data) if len(plant.a) <= given.most_states]
    print("| Method |", " | ".join(map(str.capitalize, STATUSES)), "| Most states | Slowest |")
    print("|---" * (len(STATUSES) + 3) + "|")
    for method in given.methods or [each["name"] for each in json.loads(listed)]:
        runs = [(each, *attempt(given.programs, each, method, given.seconds)) for each in chosen]
        counts = Counter(status for _, status, _ in runs)
        states = max((len(each.a) for each, status, _ in runs if status == "certified"), default=0)
        cells = " | ".join(str(counts[status]) for status in STATUSES)
        print(f"| `{method}` | {cells} | {states} | {max(taken for *_, taken in runs):.1f} s |")


if __name__ == "__main__":
    main()
