"""Measures cost-budget against the best periodic LQR within the same bound, computed in SciPy."""

import math
import statistics
import tempfile
from pathlib import Path

import numpy as np
from product import TICKS, Array, Plant, parser, plants, run
from scipy.linalg import solve_discrete_are

SLACK = 0.1


def periodic_cost(plant: Plant, x0: Array, period: int) -> float:
    """The cost of the run under the gain that is optimal for a period."""
    n, m = plant.b.shape
    step = np.block([[plant.a, plant.b], [np.zeros((m, n)), np.eye(m)]])
    power, weight = np.eye(n + m), np.zeros((n + m, n + m))
    for _ in range(period):
        power, weight = step @ power, weight + power.T @ power
    a, b, cross, r = power[:n, :n], power[:n, n:], weight[:n, n:], weight[n:, n:]
    try:
        p = solve_discrete_are(a, b, weight[:n, :n], r, s=cross)
        gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a + cross.T)
    except (np.linalg.LinAlgError, ValueError):
        return math.inf
    joint, cost = np.concatenate([x0, np.zeros(m)]), 0.0
    for tick in range(TICKS):
        if tick % period == 0:
            joint[n:] = -gain @ joint[:n]
        joint, cost = step @ joint, cost + joint @ joint
    return float(cost)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seed", type=int, default=1)
    given = arguments.parse_args()
    savings = []
    print("| Plant | Messages | Periodic | Saving | Cost / optimum |\n|---|---|---|---|---|")
    for plant in map(Plant.discrete, plants(given.data)):
        problem = plant.problem(given.seed)
        problem["method"] = {"name": "cost-budget", "slack": SLACK}
        with tempfile.TemporaryDirectory() as folder:
            summary = run(given.programs, problem, Path(folder))
        x0, (n, m) = np.array(problem["loop"][0]["x0"]), plant.b.shape
        optimum = x0 @ solve_discrete_are(plant.a, plant.b, np.eye(n), np.eye(m)) @ x0
        if summary["status"] != "certified" or summary["cost"] > (1 + SLACK) * optimum:
            raise SystemExit(f"{plant.name}: {summary['guarantee']}")
        with np.errstate(all="ignore"):
            within = (
                p for p in range(100, 0, -1) if periodic_cost(plant, x0, p) <= (1 + SLACK) * optimum
            )
            periodic, sent = math.ceil(TICKS / next(within)), summary["transmissions"]
        savings += [periodic / sent] if periodic >= 10 else []
        print(f"| {plant.name} | {sent} | {periodic} | {periodic / sent:.1f} |", end=" ")
        print(f"{summary['cost'] / optimum:.3f} |")
    print(f"\nMedian saving where periodic needs 10 or more ({len(savings)} plants):", end=" ")
    print(f"{statistics.median(savings):.2f}" if savings else "none")


if __name__ == "__main__":
    main()
