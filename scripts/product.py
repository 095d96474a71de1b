"""What the measuring scripts share: running the programs, and the standard scenario."""

import argparse
import json
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Array = NDArray[np.float64]
Keys = dict[str, Any]
TICKS = 400


def parser(description: str | None, data: bool = True) -> argparse.ArgumentParser:
    """The arguments of every script: the data if it takes any, and where the programs are."""
    arguments = argparse.ArgumentParser(description=description)
    if data:
        arguments.add_argument("data", type=Path)
    release = Path(__file__).parent.parent / "target" / "release"
    arguments.add_argument("--programs", type=Path, default=release)
    return arguments


def run(
    programs: Path,
    problem: Keys,
    folder: Path,
    seconds: float = 300,
    launcher: Sequence[str] = (),
    job: str = "run",
) -> Keys:
    """Runs a problem into a folder. Returns its summary, or a status and the reason for none."""
    (folder / "problem.json").write_text(json.dumps(problem))
    command = [programs / "reticent", job, folder / "problem.json", "--json", "--out", folder]
    try:
        done = subprocess.run(
            [*launcher, *map(str, command)], capture_output=True, text=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        return {"status": "timed out", "guarantee": ""}
    if not done.stdout:
        status = "refused" if done.returncode == 2 else "crashed"
        return {"status": status, "guarantee": done.stderr.strip().split("\n")[0]}
    summary: Keys = json.loads(done.stdout)
    return summary


def hold(a: Array, b: Array, length: float) -> tuple[Array, Array]:
    """A continuous plant under an input held for this long."""
    n, m = b.shape
    flow = expm(np.block([[a, b], [np.zeros((m, n + m))]]) * length)
    return flow[:n, :n], flow[:n, n:]


@dataclass
class Plant:
    name: str
    a: Array
    b: Array
    dt: float | None

    def tick(self) -> float:
        """Its step, or a tenth of its median time constant, to one digit."""
        return self.dt or float(f"{0.1 / (np.median(abs(np.linalg.eigvals(self.a))) + 0.001):.0e}")

    def discrete(self) -> "Plant":
        a, b = (self.a, self.b) if self.dt else hold(self.a, self.b, self.tick())
        return Plant(self.name, a, b, self.tick())

    def problem(self, seed: int) -> Keys:
        """A bare problem: the plant, a random start in the unit box, and 400 ticks."""
        x0 = np.random.default_rng(seed).uniform(-1, 1, len(self.a))
        loop = {"A": self.a.tolist(), "B": self.b.tolist(), "x0": x0.tolist(), "dt": self.dt}
        return {"loop": [loop], "simulation": {"duration": TICKS * self.tick()}}


def plants(folder: Path) -> Iterator[Plant]:
    """The plants of a folder of JSON files with A, B and dt, which is null in continuous time."""
    for path in sorted(folder.glob("*.json")):
        keys = json.loads(path.read_text())
        yield Plant(path.stem, np.array(keys["A"], float), np.array(keys["B"], float), keys["dt"])
