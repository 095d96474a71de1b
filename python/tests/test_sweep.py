"""Sweeps, here and on executors."""

import multiprocessing
import os
import shutil
import signal
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster

import reticent

PROBLEM = reticent.example("cost-budget")
GRID = {"network.loss": np.linspace(0, 0.2, 3), "slack": [0.05, 0.2]}
DRAWS = {"runs": 7, "start_spread": 0.5, "plant_error": 0.02}


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


class Watched(Executor):
    """Calls `before` with the futures so far, ahead of each task."""

    def __init__(self, inner, before):
        self.inner, self.before, self.futures = inner, before, []

    def submit(self, task, *arguments):
        self.before(self.futures)
        self.futures.append(self.inner.submit(task, *arguments))
        return self.futures[-1]


def test_a_sweep_is_that_of_the_command_line(root, command):
    file = root / "examples/cost-budget.toml"
    grid = ["--vary", "network.loss=0:0.2:3", "--vary", "slack=0.05,0.2"]
    draws = ["--runs", 7, "--start-spread", 0.5, "--plant-error", 0.02]
    command("sweep", file, *grid, *draws, "--out", "theirs")
    sweep = reticent.sweep(file, GRID, **DRAWS)
    sweep.write("ours")
    assert files("ours") == files("theirs")
    assert list(sweep.points["slack"]) == [0.05, 0.2] * 3
    assert list(sweep.runs["run"]) == list(range(42))
    assert sweep.points["cost"] == pytest.approx(sweep.runs["cost"].reshape(6, 7).mean(axis=1))
    assert list(sweep.points["design"]) == [each["design"] for each in sweep.summary["points"]]
    assert "<svg" in sweep._repr_html_()


def test_a_point_without_a_design_has_no_cost():
    sweep = reticent.sweep({"loop": {"A": 2, "B": 1, "dt": 1}}, {"loop.B": [1, 0]})
    assert list(sweep.runs["design"]) == ["certified", "infeasible"]
    assert list(np.isnan(sweep.runs["cost"])) == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"slack": 0.1}}, "needs a list of values"),
        ({"vary": {"slack": []}}, "number of points"),
        ({"vary": {"slack": [0.1, -1]}}, "slack"),
        ({"runs": -1}, "`runs` must be a positive whole number"),
        ({"runs": 0}, "`runs` must be from 1"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_task(options, message):
    with pytest.raises(reticent.InputError, match=message):
        reticent.sweep(PROBLEM, **options, executor=Executor())


@pytest.mark.parametrize(
    "name", ["platoon", "two-tanks", "priority-scheduling", "event-pid", "dynamic-stc"]
)
def test_a_problem_of_any_kind_reaches_a_worker_unchanged(name):
    with ThreadPoolExecutor(2) as pool:
        for out, executor in [("here", None), ("there", pool)]:
            problem = reticent.example(name)
            reticent.sweep(problem, runs=2, plant_error=0.01, out=out, executor=executor)
    assert files("here") == files("there")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_workers_give_the_same_files():
    for runs in [1, 150]:
        reticent.sweep(PROBLEM, GRID, runs=runs, out=f"here-{runs}")
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            reticent.sweep(PROBLEM, GRID, runs=runs, out=f"there-{runs}", executor=pool)
        assert files(f"here-{runs}") == files(f"there-{runs}")


def test_a_sweep_that_was_stopped_goes_on():
    def stop(futures):
        if futures:
            futures[-1].result()
        if len(futures) == 20:
            raise KeyboardInterrupt

    reticent.sweep(PROBLEM, GRID, **DRAWS, out="whole")
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            reticent.sweep(PROBLEM, GRID, **DRAWS, out="parts", executor=Watched(pool, stop))
        rest = Watched(pool, lambda futures: None)
        reticent.sweep(PROBLEM, GRID, **DRAWS, out="parts", executor=rest)
    assert len(rest.futures) <= 23 and files("parts") == files("whole")
    with pytest.raises(reticent.InputError, match="another sweep"):
        reticent.sweep(PROBLEM, out="parts")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    )
    with cluster, Client(cluster) as client:
        yield client


def test_dask_workers_need_none_of_the_files(client):
    # The workers were started in another folder.
    np.save("A.npy", PROBLEM["loop"][0]["A"])
    options = DRAWS | {"set": {"loop.A": "A.npy"}}
    reticent.sweep(PROBLEM, GRID, **options, out="here")
    for executor in [client.get_executor(), client]:
        reticent.sweep(PROBLEM, GRID, **options, out="there", executor=executor)
        assert files("here") == files("there")
        shutil.rmtree("there")


def test_a_dask_sweep_outlives_a_worker(client):
    workers, killed = client.run(os.getpid), []

    # The workers are frozen after some tasks. One is killed once it has been given more.
    def kill(futures):
        if len(futures) == 10:
            wait(futures, timeout=60)
            for process in workers.values():
                os.kill(process, signal.SIGSTOP)
        if len(futures) == 35:
            for _ in range(600):
                killed.extend([name for name, tasks in client.processing().items() if tasks][:1])
                if killed:
                    break
                time.sleep(0.1)
            for name, process in workers.items():
                os.kill(process, signal.SIGKILL if name in killed else signal.SIGCONT)

    grid = GRID | {"slack": [0.06, 0.3]}
    reticent.sweep(PROBLEM, grid, **DRAWS, out="here")
    executor = Watched(client.get_executor(), kill)
    reticent.sweep(PROBLEM, grid, **DRAWS, out="there", executor=executor)
    assert killed and files("here") == files("there")
