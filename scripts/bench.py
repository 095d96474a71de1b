#!/usr/bin/env python3
"""Builds the programs, installs their peers under target/, and prints the benchmarks as Markdown.

It needs Rust and Python 3.11. It fails if an answer differs from a peer's.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / os.environ.get("CARGO_TARGET_DIR", "target")
PEERS = TARGET / "peers"
PYTHON = PEERS / ("Scripts" if os.name == "nt" else "bin") / "python"
SECTIONS = {
    "methods": "Design and decision",
    "papers": "The papers' figures",
    "simulator": "The simulator",
    "kernels": "Kernels",
    "qp": "Quadratic programmes",
    "growth": "Growth",
}


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument("--data", type=Path, help="adds its riccati.json and qp/*.json")
    parser.add_argument("--programs", type=Path, help="takes the programs there, and builds none")
    given = parser.parse_args()
    if given.data and not (given.data / "riccati.json").is_file():
        parser.error(f"{given.data} has no riccati.json")
    return given


def install() -> None:
    wanted, installed = ROOT / "scripts" / "requirements-bench.txt", PEERS / "requirements.txt"
    if not installed.exists() or installed.read_text() != wanted.read_text():
        subprocess.run([sys.executable, "-m", "venv", PEERS], check=True)
        pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "-r", wanted], check=True, stdout=sys.stderr)
        installed.write_text(wanted.read_text())


def among_peers() -> int:
    """Runs this script again in the peers' environment."""
    # A forced kernel slows OpenBLAS, and so do threads at these sizes.
    forced = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    variables = {name: value for name, value in os.environ.items() if name not in forced}
    variables |= {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"}
    return subprocess.run([PYTHON, *sys.argv], env=variables).returncode


def measure(sections: list[str], programs: Path, data: Path | None) -> None:
    # These need the peers.
    import kernels
    import qp
    import scale

    prints: dict[str, Callable[[], object]] = {
        "methods": lambda: subprocess.run([programs / "reticent-papers", "--bench"], check=True),
        "papers": lambda: scale.papers(programs),
        "simulator": lambda: scale.simulator(programs),
        "kernels": lambda: kernels.report(programs, data),
        "qp": lambda: qp.report(programs, data),
        "growth": lambda: scale.growth(programs),
    }
    for section in sections:
        print(f"## {SECTIONS[section]}\n")
        prints[section]()
        print()


def main() -> None:
    given = arguments()
    if Path(sys.prefix).resolve() != PEERS.resolve():
        install()
        raise SystemExit(among_peers())
    if not given.programs:
        subprocess.run(["cargo", "build", "--release", "--workspace"], cwd=ROOT, check=True)
    measure(given.only, given.programs or TARGET / "release", given.data)


if __name__ == "__main__":
    main()
