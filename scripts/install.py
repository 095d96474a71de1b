"""Installs the committed work in three ways outside the checkout, and runs the main job with each.

Each way makes a release build, so this takes a while and is no part of `scripts/test`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
IN_PYTHON = """
import pathlib, reticent
assert reticent.run("problem.toml").controller().step([0.2, 0]).shape == (1,)
assert all(pathlib.Path(reticent.__file__).with_name(name).exists()
           for name in ["py.typed", "_native.pyi"])
"""


def call(folder: Path, *command: str | Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def main_job(folder: Path, *program: str | Path) -> None:
    (folder / "problem.toml").write_text(call(folder, *program, "example", "cost-budget"))
    for job in (["run", "problem.toml", "--out", "out"], ["verify", "out"]):
        if json.loads(call(folder, *program, *job, "--json"))["status"] != "certified":
            raise SystemExit(f"`{job[0]}` did not certify the example")


def with_pip(folder: Path, package: str | Path) -> None:
    call(folder, sys.executable, "-m", "venv", "venv")
    python = folder / "venv/bin/python"
    call(folder, python, "-m", "pip", "install", package)
    main_job(folder, folder / "venv/bin/reticent")
    main_job(folder, python, "-m", "reticent")
    call(folder, python, "-c", IN_PYTHON)


def wheel(folder: Path) -> None:
    call(folder, sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
    with_pip(folder, next(folder.glob("dist/reticent-*-abi3-*.whl")))


def pip(folder: Path) -> None:
    with_pip(folder, f"git+{ROOT.as_uri()}")


def cargo(folder: Path) -> None:
    call(folder, "cargo", "install", "--locked", "--root", folder, "--git", ROOT.as_uri())
    if (programs := os.listdir(folder / "bin")) != ["reticent"]:
        raise SystemExit(f"cargo installed {programs}")
    main_job(folder, folder / "bin/reticent")


WAYS: dict[str, Callable[[Path], None]] = {"wheel": wheel, "pip": pip, "cargo": cargo}


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", choices=WAYS, action="append")
    # The builds share their dependencies.
    os.environ.setdefault("CARGO_TARGET_DIR", str(ROOT / "target"))
    for name in arguments.parse_args().only or WAYS:
        with tempfile.TemporaryDirectory() as folder:
            WAYS[name](Path(folder))
        print(f"{name}: installed, and the main job runs", flush=True)


if __name__ == "__main__":
    main()
