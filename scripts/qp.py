"""Times the QP solver beside DAQP and OSQP, each by its own solve time without factoring.

The programmes are the JSON families {P, G, cases: [{q, h}]} of a folder, and those that the
predictive examples meet in closed loop. Needs the packages daqp and osqp.
"""

import json
import statistics
import subprocess
import tempfile
from pathlib import Path

import daqp
import numpy as np
import osqp
from product import Array, Keys, parser
from scipy import sparse

EXAMPLES = Path(__file__).parent.parent / "examples"
REPEATS = 51


def ours(programs: Path, flag: str, file: Path) -> Keys | None:
    command = [str(programs / "reticent-papers"), flag, str(file)]
    done = subprocess.run(command, capture_output=True)
    return json.loads(done.stdout) if done.returncode == 0 else None


def with_daqp(p: Array, g: Array, q: Array, h: Array) -> tuple[Array, float]:
    lower, sense = np.full(len(h), -1e30), np.zeros(len(h), dtype=np.intc)
    runs = [daqp.solve(p, q, g, h, lower, sense, primal_tol=1e-11) for _ in range(REPEATS)]
    return runs[0][0], statistics.median(run[3]["solve_time"] for run in runs)


def with_osqp(p: Array, g: Array, q: Array, h: Array) -> float:
    solver = osqp.OSQP()
    upper, rows = sparse.triu(p, format="csc"), sparse.csc_matrix(g)
    solver.setup(
        upper, q, rows, np.full(len(h), -np.inf), h, eps_abs=1e-9, eps_rel=1e-9, verbose=False
    )
    return float(solver.solve(raise_error=False).info.solve_time)


def compare(programs: Path, name: str, file: Path) -> None:
    family, answer = json.loads(file.read_text()), ours(programs, "--qp", file)
    if answer is None or None in answer["solutions"]:
        raise SystemExit(f"{name}: a programme was not solved")
    p, g = np.array(family["P"]), np.array(family["G"])
    error, theirs, slower = 0.0, [], []
    for case, found in zip(family["cases"], answer["solutions"], strict=True):
        q, h, x = np.array(case["q"]), np.array(case["h"]), np.array(found)
        reference, seconds = with_daqp(p, g, q, h)
        value, best = (z @ p @ z / 2 + q @ z for z in (x, reference))
        error = max(error, abs(value - best) / max(1, abs(best)), (g @ x - h).max())
        theirs.append(seconds)
        slower.append(with_osqp(p, g, q, h))
    times = (answer["cold"], answer["warm"], theirs, slower)
    cells = " | ".join(f"{1e6 * statistics.mean(each):.2f}" for each in times)
    print(f"| {name} | {g.shape[1]} x {g.shape[0]} | {error:.0e} | {cells} |")


def main() -> None:
    given = parser(__doc__).parse_args()
    print("| Family | Variables x rows | Error | Cold, µs | Warm | DAQP | OSQP |")
    print("|---|---|---|---|---|---|---|")
    for file in sorted(given.data.glob("*.json")):
        compare(given.programs, file.stem, file)
    for example in sorted(EXAMPLES.glob("*.toml")):
        if family := ours(given.programs, "--qp-of", example):
            with tempfile.TemporaryDirectory() as folder:
                (Path(folder) / "family.json").write_text(json.dumps(family))
                compare(given.programs, f"`{example.stem}`", Path(folder) / "family.json")


if __name__ == "__main__":
    main()
