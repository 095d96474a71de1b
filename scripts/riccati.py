"""Judges the Riccati solver beside SciPy's on a JSON list of {source, kind, A, B, Q, R}."""

import json
import subprocess
import timeit
from functools import partial

import numpy as np
from product import Array, parser
from scipy.linalg import solve_continuous_are, solve_discrete_are


def judge(kind: str, a: Array, b: Array, q: Array, r: Array, p: Array) -> str:
    """The residual relative to the terms of the equation, and whether the gain stabilises."""
    if kind == "care":
        gain = np.linalg.solve(r, b.T @ p)
        terms = [a.T @ p, p @ a, -p @ b @ gain, q]
        stable = np.linalg.eigvals(a - b @ gain).real.max() < 0
    else:
        gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
        terms = [a.T @ p @ a, -p, -a.T @ p @ b @ gain, q]
        stable = abs(np.linalg.eigvals(a - b @ gain)).max() < 1
    residual = abs(np.sum(terms, axis=0)).max() / max(abs(term).max() for term in terms)
    return f"{residual:.0e}" + ("" if stable else ", unstable")


def main() -> None:
    given = parser(__doc__).parse_args()
    command = [str(given.programs / "reticent-papers"), "--riccati", str(given.data)]
    answers = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print("| Problem | Residual | SciPy's | Time | SciPy's |\n|---|---|---|---|---|")
    for case, answer in zip(json.loads(given.data.read_text()), answers, strict=True):
        a, b, q, r = (np.array(case[name], float) for name in "ABQR")
        solver = solve_continuous_are if case["kind"] == "care" else solve_discrete_are
        solve, judged = partial(solver, a, b, q, r), partial(judge, case["kind"], a, b, q, r)
        ours = judged(np.array(answer["P"])) if answer["P"] else "none"
        seconds = min(timeit.repeat(solve, number=5, repeat=5)) / 5
        print(f"| {case['source'].split('), ')[-1][:24]} | {ours} | {judged(solve())} |", end=" ")
        print(f"{answer['seconds'] * 1e6:.0f} µs | {seconds * 1e6:.0f} µs |")


if __name__ == "__main__":
    main()
