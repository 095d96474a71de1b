"""Ctrl-C, in work that would go on for minutes."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

# A thread sends the signal, which it can only if the GIL is free. The work has stopped once its
# threads are gone.
SCRIPT = """
import os, signal, threading, time
import numpy as np
import reticent

def threads():
    return len(os.listdir("/proc/self/task"))

signal.signal(signal.SIGINT, signal.default_int_handler)
random = np.random.default_rng(1)
large = {{"A": random.normal(size=(400, 400)) / 21, "B": random.normal(size=(400, 40)), "dt": 1}}
pendulum, before = reticent.example("cost-budget"), threads()
pendulum["simulation"]["duration"] = 19000

def interrupt():
    while threads() < before + 2:
        time.sleep(0.01)
    time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGINT)

threading.Thread(target=interrupt).start()
try:
    {job}
except KeyboardInterrupt:
    while threads() > before:
        time.sleep(0.01)
    print(reticent.run(reticent.example("periodic")).summary["status"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.parametrize(
    "job",
    [
        "reticent.run({'loop': large, 'simulation': {'duration': 1e5}})",
        "reticent.compare(pendulum, evaluations=10_000)",
        "reticent.sweep(pendulum, runs=10**8)",
    ],
)
def test_ctrl_c_stops_the_work_and_spares_the_interpreter(job):
    line = [sys.executable, "-c", SCRIPT.format(job=job)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=30)
    assert (done.stdout, done.stderr) == ("certified\n", "")


def test_ctrl_c_ends_the_command_line(root):
    file = root / "examples/cost-budget.toml"
    line = [sys.executable, "-m", "reticent", "sweep", file, "--runs", "100000000", "--out", "out"]
    process = subprocess.Popen(
        line, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        while process.poll() is None and not Path("out/runs.csv").exists():
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == -signal.SIGINT
    finally:
        process.kill()
