"""Runs methods on a folder of plants from bare problem files, and replays each trace in SciPy."""

import functools
import tempfile
import time
from pathlib import Path

import numpy as np
from product import Array, Plant, hold, parser, plants, run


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


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("methods", nargs="*", default=["cost-budget"])
    arguments.add_argument("--most-states", type=int, default=1000)
    given = arguments.parse_args()
    for method in given.methods:
        print(f"\n{method}")
        for plant in plants(given.data):
            if len(plant.a) > given.most_states:
                continue
            with tempfile.TemporaryDirectory() as name:
                folder, start = Path(name), time.perf_counter()
                summary = run(
                    given.programs, plant.problem(1) | {"method": {"name": method}}, folder
                )
                line = f"{plant.name:20}{len(plant.a):3} {summary['status']:11}"
                line += f"{time.perf_counter() - start:6.2f} s"
                if summary.get("cost") is not None:
                    periodic = (summary["baseline"] or {}).get("transmissions", "-")
                    line += f"{summary['transmissions']:6} sent, periodic {periodic:4},"
                    line += f" replay {replay_error(plant, folder / 'trace-1.csv'):.0e}"
                print(line, "" if summary["status"] == "certified" else summary["guarantee"])


if __name__ == "__main__":
    main()
