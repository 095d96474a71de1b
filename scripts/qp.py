"""The QP solver beside DAQP, each by its own solve time without factoring.

A family {P, G, cases: [{q, h}]} holds the programmes that one controller meets in a run.
"""

import json
import statistics
import subprocess
from pathlib import Path

import daqp
import numpy as np
from product import Array, Keys
from timing import ROOT, STATES, agreed, duration, header, ours, row, speedup

EXAMPLES = ("event-mpc", "periodic-mpc", "relaxed-dp-mpc")
REPEATS = 51
HORIZON = 10


def with_daqp(p: Array, g: Array, q: Array, h: Array) -> tuple[Array, float]:
    lower, sense = np.full(len(h), -1e30), np.zeros(len(h), dtype=np.intc)
    runs = [daqp.solve(p, q, g, h, lower, sense, primal_tol=1e-11) for _ in range(REPEATS)]
    return runs[0][0], min(run[3]["solve_time"] for run in runs)


def random_family(n: int) -> Keys:
    """Predictive control of an undamped plant, from a start at which its inputs saturate."""
    random, m = np.random.default_rng(n), (n + 3) // 4
    a, b = np.linalg.qr(random.normal(size=(n, n)))[0], random.normal(size=(n, m)) / np.sqrt(n)
    powers = [np.linalg.matrix_power(a, k) for k in range(HORIZON + 1)]
    steps = range(HORIZON)
    forced = np.block([[powers[abs(i - j)] @ b * (j <= i) for j in steps] for i in steps])
    inputs = np.eye(m * HORIZON)
    p, g = forced.T @ forced + inputs, np.vstack([inputs, -inputs, forced, -forced])
    x, cases = random.normal(size=n), []
    x *= 8 / np.linalg.norm(x)
    for _ in steps:
        free = np.vstack(powers[1:]) @ x
        q, h = forced.T @ free, np.concatenate([np.ones(2 * len(inputs)), 8 - free, 8 + free])
        cases.append({"q": q, "h": h})
        x = a @ x + b @ with_daqp(p, g, q, h)[0][:m]
    return {"P": p, "G": g, "cases": cases}


def compare(programs: Path, name: str, family: Keys) -> None:
    own = ours(programs, "--qp", family)
    if None in own["solutions"]:
        raise SystemExit(f"{name}: a programme was not solved")
    p, g, errors, times = np.array(family["P"]), np.array(family["G"]), [], []
    for case, found in zip(family["cases"], own["solutions"], strict=True):
        q, h, x = np.array(case["q"]), np.array(case["h"]), np.array(found)
        reference, seconds = with_daqp(p, g, q, h)
        value, best = (z @ p @ z / 2 + q @ z for z in (x, reference))
        errors += [abs(value - best) / max(1, abs(best)), (g @ x - h).max()]
        times.append(seconds)
    cold, warm, theirs = (statistics.mean(each) for each in (own["cold"], own["warm"], times))
    cells = *map(duration, (cold, warm, theirs)), speedup(cold, theirs), speedup(warm, theirs)
    row(name, f"{g.shape[1]} x {g.shape[0]}", *cells, agreed(name, np.max(errors), 1e-9))


def report(programs: Path, data: Path | None) -> None:
    times = "Cold", "Warm", "DAQP", "Speedup, cold", "Speedup, warm"
    header("Family", "Variables x rows", *times, "Difference")
    for n in STATES:
        compare(programs, f"{n} states", random_family(n))
    for name in EXAMPLES:
        example = ROOT / "examples" / f"{name}.toml"
        command = [str(programs / "reticent-papers"), "--qp-of", str(example)]
        compare(programs, f"`{name}`", json.loads(subprocess.check_output(command)))
    for file in sorted(data.glob("qp/*.json")) if data else []:
        compare(programs, file.stem, json.loads(file.read_text()))
