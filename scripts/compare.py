"""Runs `reticent compare` on a folder of plants: in a transient, and under steady noise."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from product import Keys, Plant, parser, plants, run

NOISY_TICKS = 20_000


def scenario(plant: Plant, noisy: bool, seed: int) -> Keys:
    problem = plant.problem(seed)
    problem["network"] = {"sensor": "watching" if noisy else "polled", "actuator": "hold"}
    if noisy:
        problem["loop"][0] |= {"x0": np.zeros(len(plant.a)).tolist(), "w_covariance": 1}
        problem["simulation"]["duration"] = NOISY_TICKS * plant.tick()
    return problem


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--seed", type=int, default=1)
    arguments.add_argument("--noisy", action="store_true")
    given = arguments.parse_args()
    savings = []
    print("| Plant | States | Winner | Messages | Periodic | Saving | Seconds |")
    print("|---|---|---|---|---|---|---|")
    for plant in map(Plant.discrete, plants(given.data)):
        with tempfile.TemporaryDirectory() as folder:
            problem, start = scenario(plant, given.noisy, given.seed), time.perf_counter()
            rows = run(given.programs, problem, Path(folder), job="compare")["rows"]
            seconds = time.perf_counter() - start
        best, periodic = rows[0], next(row for row in rows if row["method"] == "periodic")
        if best["status"] != "certified" or not best["within"]:
            raise SystemExit(f"{plant.name}: {best['guarantee']}")
        sent, theirs = best["transmissions"], periodic["transmissions"]
        savings += [theirs / sent] if theirs >= 10 else []
        cells = [plant.name, len(plant.a), best["method"], sent, theirs]
        print(
            "|", " | ".join(map(str, cells)), f"| {theirs / sent:.1f} | {seconds:.1f} |", flush=True
        )
    print(f"\nMedian saving where periodic needs 10 or more ({len(savings)} plants):", end=" ")
    print(f"{statistics.median(savings):.2f}" if savings else "none")


if __name__ == "__main__":
    main()
