"""The kernels beside SciPy, CVXPY with Clarabel, and HiGHS, on seeded random problems."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cvxpy
import highspy
import numpy as np
from product import Array, Keys
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are
from threadpoolctl import threadpool_info
from timing import STATES, agreed, duration, header, row, seconds, solved, speedup

RICCATI = {"care": solve_continuous_are, "dare": solve_discrete_are}
CORNERS = 4


@dataclass
class Peer:
    """A task with the peer's answer, the time of its whole call, and that of its solver alone."""

    task: Keys
    answer: Array | float
    tolerance: float
    call: float
    solver: float | None = None


def riccati(kind: str, n: int, random: np.random.Generator) -> Peer:
    a, b = random.normal(size=(n, n)) / np.sqrt(n), random.normal(size=(n, (n + 1) // 2))
    q, r = np.eye(n), np.eye(b.shape[1])
    solve = partial(RICCATI[kind], a, b, q, r)
    return Peer({"kind": kind, "A": a, "B": b, "Q": q, "R": r}, solve(), 1e-9, seconds(solve))


def exponential(n: int, random: np.random.Generator) -> Peer:
    a = random.normal(size=(n, n)) / np.sqrt(n)
    return Peer({"kind": "exp", "A": a}, expm(a), 1e-12, seconds(lambda: expm(a)))


def lmi(n: int, random: np.random.Generator) -> Peer:
    """The least trace of a bound on the cost that serves all corners of an uncertain plant."""
    corners = random.normal(size=(n, n)) + 0.2 * random.normal(size=(CORNERS, n, n))
    corners *= 0.95 / max(np.linalg.norm(a, 2) for a in corners)
    inside: list[float] = []

    def solve() -> float:
        p = cvxpy.Variable((n, n), symmetric=True)
        falls = [p - a.T @ p @ a >> np.eye(n) for a in corners]
        problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(p)), falls)
        value = float(problem.solve(solver="CLARABEL"))
        inside.append(problem.solver_stats.solve_time)
        return value

    task = {"kind": "lmi", "corners": corners}
    return Peer(task, solve(), 1e-6, seconds(solve), min(inside))


def linear(n: int, random: np.random.Generator) -> Peer:
    """A support point of a polytope with ten faces to a dimension."""
    g = np.vstack([random.normal(size=(8 * n, n)), np.eye(n), -np.eye(n)])
    c, h = random.normal(size=n), random.uniform(0.5, 1.5, len(g))
    free, below = np.full(n, np.inf), np.full(len(g), -np.inf)
    starts, columns = np.arange(0, g.size, n), np.tile(np.arange(n), len(g))
    solver, inside = highspy.Highs(), []
    solver.setOptionValue("output_flag", False)
    # Presolving only costs time at these sizes.
    solver.setOptionValue("presolve", "off")

    def solve() -> Array:
        solver.clearModel()
        solver.addVars(n, -free, free)
        solver.changeColsCost(n, columns[:n], c)
        solver.addRows(len(g), below, h, g.size, starts, columns, g.ravel())
        start = time.perf_counter()
        solver.run()
        inside.append(time.perf_counter() - start)
        return np.array(solver.getSolution().col_value)

    task = {"kind": "lp", "c": c, "G": g, "h": h}
    return Peer(task, solve(), 1e-9, seconds(solve), min(inside))


KERNELS: list[tuple[str, str, Callable[[int, np.random.Generator], Peer]]] = [
    ("Continuous Riccati", "SciPy", partial(riccati, "care")),
    ("Discrete Riccati", "SciPy", partial(riccati, "dare")),
    ("Exponential", "SciPy", exponential),
    ("LMI", "CVXPY, Clarabel", lmi),
    ("LP", "HiGHS", linear),
]


def residual(kind: str, a: Array, b: Array, q: Array, r: Array, p: Array) -> str:
    """The residual relative to the terms of the equation, and whether the gain stabilises."""
    if kind == "care":
        gain = np.linalg.solve(r, b.T @ p)
        terms = [a.T @ p, p @ a, -p @ b @ gain, q]
        stable = np.linalg.eigvals(a - b @ gain).real.max() < 0
    else:
        gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
        terms = [a.T @ p @ a, -p, -a.T @ p @ b @ gain, q]
        stable = abs(np.linalg.eigvals(a - b @ gain)).max() < 1
    left = abs(np.sum(terms, axis=0)).max() / max(abs(term).max() for term in terms)
    return f"{left:.0e}" + ("" if stable else ", unstable")


def hard_riccati(programs: Path, file: Path) -> None:
    """The problems of a JSON list of {source, kind, A, B, Q, R}."""
    header("Riccati problem", "States", "Residual", "SciPy's", "Time", "SciPy's")
    for case in json.loads(file.read_text()):
        a, b, q, r = (np.array(case[name], float) for name in "ABQR")
        own, solve = solved(programs, case), partial(RICCATI[case["kind"]], a, b, q, r)
        judge = partial(residual, case["kind"], a, b, q, r)
        residuals = judge(np.array(own["answer"])) if own["answer"] else "none", judge(solve())
        name = " ".join(case["source"].split("), ")[-1].split()[:2]).rstrip(",")
        row(name, len(a), *residuals, duration(own["seconds"]), duration(seconds(solve)))


def report(programs: Path, data: Path | None) -> None:
    header("Kernel", "States", "Time", "Peer", "Its call", "Its solver", "Speedup", "Difference")
    for name, whose, measure in KERNELS:
        for n in STATES:
            peer = measure(n, np.random.default_rng(n))
            own = solved(programs, peer.task)
            gap = np.abs(np.array(own["answer"], float) - peer.answer).max()
            difference = agreed(
                f"{name}, {n} states", gap / np.abs(peer.answer).max(), peer.tolerance
            )
            times = duration(peer.call), duration(peer.solver) if peer.solver else ""
            factor = speedup(own["seconds"], peer.solver or peer.call)
            row(name, n, duration(own["seconds"]), whose, *times, factor, difference)
    libraries = (each for each in threadpool_info() if each["prefix"] == "libscipy_openblas")
    kinds = " and ".join(sorted({each["architecture"] for each in libraries}))
    print(f"\nSciPy's OpenBLAS ran its kernels for {kinds}.\n" if kinds else "")
    if data:
        hard_riccati(programs, data / "riccati.json")
