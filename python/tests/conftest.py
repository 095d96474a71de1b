import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def root():
    return Path(__file__).parents[2]


@pytest.fixture
def command():
    def run(*arguments):
        line = [sys.executable, "-m", "reticent", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=120)

    return run
