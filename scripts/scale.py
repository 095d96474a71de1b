"""Measures the time and peak memory of a whole `reticent run` as the loops grow in number."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from product import Keys, parser, run

STEPS = 1000
TICK = 0.01
LOOPS_PER_CHANNEL = 5
NETWORKS: dict[str, Keys] = {
    "priority-scheduling": {},
    "lossy-scheduling": {"loss": {"in_a_row": 2, "probability": 0.5}},
}
# A child's peak memory starts at its parent's, so a bare interpreter starts the program.
MEASURE = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes, file=file)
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


def problem(method: str, count: int, seed: int) -> Keys:
    """Different loops, of which several share each channel."""
    random = np.random.default_rng(seed)
    loops = [loop(random) for _ in range(count)]
    network = {"tick": TICK, "channels": max(1, count // LOOPS_PER_CHANNEL)} | NETWORKS[method]
    return {
        "loop": loops,
        "network": network,
        "method": {"name": method},
        "simulation": {"duration": STEPS * TICK},
    }


def row(programs: Path, method: str, count: int, seed: int) -> str:
    """One line of the table. The run must be certified."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        launcher = [sys.executable, "-S", "-c", MEASURE, str(folder / "usage")]
        summary = run(programs, problem(method, count, seed), folder, 3600, launcher)
        if summary["status"] != "certified":
            raise SystemExit(
                f"{method}, {count} loops: {summary['status']}. {summary['guarantee']}"
            )
        seconds, busy, megabytes = map(float, (folder / "usage").read_text().split())
        report = (folder / "report.html").stat().st_size / 1e3
    return (
        f"| `{method}` | {count} | {seconds:.2f} s | {busy:.2f} s "
        f"| {summary['timing']['design_s']:.2f} s | {megabytes:.0f} MB | {report:.0f} kB |"
    )


def main() -> None:
    arguments = parser(__doc__, data=False)
    arguments.add_argument("--loops", type=int, nargs="+", default=[100, 1000, 10_000])
    arguments.add_argument("--seed", type=int, default=1)
    given = arguments.parse_args()
    print("| Method | Loops | Whole run | Processor time | Design | Peak memory | Report |")
    print("|---|---|---|---|---|---|---|")
    for method in NETWORKS:
        for count in given.loops:
            print(row(given.programs, method, count, given.seed), flush=True)


if __name__ == "__main__":
    main()
