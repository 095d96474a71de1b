"""What the benchmarks share: the clock, the program that times our side, and the tables."""

import json
import subprocess
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from product import Keys

ROOT = Path(__file__).parent.parent
STATES = (2, 4, 8, 12)
# As in `reticent-papers`.
BATCHES = 15
BATCH_SECONDS = 0.002


def seconds(call: Callable[[], object]) -> float:
    """The least time of a call over some batches, which other work disturbs least."""
    calls = 1
    while timeit.timeit(call, number=calls) < BATCH_SECONDS:
        calls *= 2
    return min(timeit.repeat(call, number=calls, repeat=BATCHES)) / calls


def ours(programs: Path, flag: str, keys: Keys) -> Keys:
    """What `reticent-papers` makes of a file with these keys."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "input.json"
        file.write_text(json.dumps(keys, default=np.ndarray.tolist))
        command = [str(programs / "reticent-papers"), flag, str(file)]
        answer: Keys = json.loads(subprocess.check_output(command))
    return answer


def solved(programs: Path, task: Keys) -> Keys:
    """Our `answer` to a task, and its `seconds`."""
    return ours(programs, "--kernel", {"data": task})


def agreed(name: str, difference: float, tolerance: float) -> str:
    """The cell for the difference between two answers. It must be small."""
    if not difference <= tolerance:
        raise SystemExit(f"{name}: the answers differ by {difference:.1e}")
    return f"{difference:.0e}"


def duration(time: float) -> str:
    """Seconds to two or three digits, with a fitting unit."""
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    unit, name = next((each for each in units if time >= each[0]), (1e-9, "ns"))
    return f"{time / unit:.{int(time < 10 * unit)}f} {name}"


def speedup(own: float, theirs: float) -> str:
    return f"{theirs / own:.1f}" + ("" if own < theirs else " (slower)")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")
