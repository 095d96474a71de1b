"""Whole jobs: the papers' figures, simulations, and runs of which one size grows tenfold."""

import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from product import Keys, run
from timing import ROOT, duration, header, row, solved

# A twentieth of what the papers' figures take in Python.
PAPERS_SECONDS = 4.5
STEPS = 1000
TICK = 0.01
LOOPS_PER_CHANNEL = 5
NETWORKS: dict[str, Keys] = {
    "priority-scheduling": {},
    "lossy-scheduling": {"loss": {"in_a_row": 2, "probability": 0.5}},
}
# A child's peak memory starts at its parent's, so a bare interpreter starts the program.
MEASURE = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
with open(sys.argv[1], "w") as file:
    print(usage.ru_utime + usage.ru_stime, megabytes, file=file)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def loop(random: np.random.Generator) -> Keys:
    """A continuous plant of one to four states, most often unstable, and well controllable."""
    states = int(random.integers(1, 5))
    for _ in range(1000):
        a = random.normal(size=(states, states)) / np.sqrt(states)
        b = random.normal(size=(states, (states + 1) // 2))
        reach = np.hstack([np.linalg.matrix_power(a, power) @ b for power in range(states)])
        if np.linalg.svd(reach, compute_uv=False)[-1] > 0.1:
            break
    return {"A": a.tolist(), "B": b.tolist(), "x0": random.normal(size=states).tolist()}


def with_loops(method: str, count: int) -> Keys:
    """Different loops, of which several share each channel."""
    random = np.random.default_rng(1)
    loops = [loop(random) for _ in range(count)]
    network = {"tick": TICK, "channels": max(1, count // LOOPS_PER_CHANNEL)} | NETWORKS[method]
    return {
        "loop": loops,
        "network": network,
        "method": {"name": method},
        "simulation": {"duration": STEPS * TICK},
    }


def with_states(method: str, states: int, steps: int = STEPS) -> Keys:
    """A slightly unstable plant with half as many inputs, under noise."""
    random = np.random.default_rng(1)
    a = 1.01 * np.linalg.qr(random.normal(size=(states, states)))[0]
    b, x0 = random.normal(size=(states, states // 2)) / np.sqrt(states), np.ones(states)
    each = {"A": a.tolist(), "B": b.tolist(), "x0": x0.tolist(), "dt": 1, "w_covariance": 1e-4}
    return {"loop": [each], "method": {"name": method}, "simulation": {"duration": steps}}


def with_horizon(example: str, horizon: int) -> Keys:
    problem = tomllib.loads((ROOT / "examples" / f"{example}.toml").read_text())
    problem["method"]["horizon"] = horizon
    return problem


# What grows, in which problem, and its smaller size.
GROWTH: list[tuple[str, str, Callable[[str, int], Keys], int]] = [
    ("States", "periodic", with_states, 4),
    ("States", "cost-budget", with_states, 4),
    ("Loops", "priority-scheduling", with_loops, 100),
    ("Loops", "lossy-scheduling", with_loops, 100),
    ("Horizon", "periodic-mpc", with_horizon, 20),
    ("Horizon", "event-mpc", with_horizon, 10),
    ("Horizon", "relaxed-dp-mpc", with_horizon, 15),
    ("Steps", "periodic", lambda method, steps: with_states(method, 4, steps), 20_000),
    ("Steps", "cost-budget", lambda method, steps: with_states(method, 4, steps), 20_000),
]


def launcher(folder: Path) -> list[str]:
    return [sys.executable, "-S", "-c", MEASURE, str(folder / "usage")]


def usage(folder: Path) -> list[float]:
    """The seconds of processor time and the peak megabytes of what was last launched there."""
    return [float(word) for word in (folder / "usage").read_text().split()]


def papers(programs: Path) -> None:
    header("Paper", "Processor time")
    times = {}
    with tempfile.TemporaryDirectory() as name:
        for file in (ROOT / "crates" / "papers" / "reference").glob("*.json"):
            command = [str(programs / "reticent-papers"), file.stem, str(file)]
            subprocess.check_output([*launcher(Path(name)), *command])
            times[file.stem] = usage(Path(name))[0]
    ranked, total = sorted(times, key=lambda paper: -times[paper]), sum(times.values())
    for paper in ranked[:5]:
        row(f"`{paper}`", duration(times[paper]))
    row(f"The other {len(ranked) - 5}", duration(sum(times[paper] for paper in ranked[5:])))
    row("All", duration(total))
    row("Target", duration(PAPERS_SECONDS) + ("" if total <= PAPERS_SECONDS else " (missed)"))


def simulator(programs: Path) -> None:
    header("Method", "Loops", "States", "A step of a loop", "With its row kept")
    single = [with_states(method, n) for method in ("periodic", "cost-budget") for n in (4, 12)]
    for problem in single + [with_loops(method, 100) for method in NETWORKS]:
        loops, time = problem["loop"], partial(step_time, programs, problem)
        sizes = sorted({len(each["A"]) for each in loops})
        states = f"{sizes[0]} to {sizes[-1]}" if sizes[1:] else sizes[0]
        row(f"`{problem['method']['name']}`", len(loops), states, time(False), time(True))


def step_time(programs: Path, problem: Keys, recorded: bool) -> str:
    result = solved(programs, {"kind": "run", "problem": problem, "recorded": recorded})
    return duration(result["seconds"] / (STEPS * len(problem["loop"])))


def whole_run(programs: Path, problem: Keys) -> list[float]:
    """The seconds of the design, and the usage of a whole run. It must be certified."""
    with tempfile.TemporaryDirectory() as name:
        summary = run(programs, problem, Path(name), 600, launcher(Path(name)))
        if summary["status"] != "certified":
            raise SystemExit(f"{problem['method']}: {summary['status']}. {summary['guarantee']}")
        return [summary["timing"]["design_s"], *usage(Path(name))]


def growth(programs: Path) -> None:
    header("Size", "Problem", "From, to", "Design", "Whole run", "Factor", "Peak memory")
    for what, name, problem, size in GROWTH:
        runs = (whole_run(programs, problem(name, each)) for each in (size, 10 * size))
        designs, times, memory = zip(*runs, strict=True)
        both = (", ".join(map(duration, each)) for each in (designs, times))
        megabytes = ", ".join(f"{each:.0f} MB" for each in memory)
        factor = f"{times[1] / times[0]:.1f}"
        row(what, f"`{name}`", f"{size}, {10 * size}", *both, factor, megabytes)
