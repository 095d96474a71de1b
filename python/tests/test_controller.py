"""The stepped controller. `tests/binding.rs` replays the trace of every example."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest

import reticent

PENDULUM = control.ss([[0, 1], [9.8, 0]], [[0], [1]], np.eye(2), 0)
Q = np.diag([10, 1])


def pendulum(**changes):
    return reticent.run(reticent.example("cost-budget"), set=changes)


@pytest.mark.parametrize("network", [{}, {"loss": 0.2, "delay": 0.02}, {"actuator": "buffer"}])
@pytest.mark.parametrize("method", ["cost-budget", "periodic"])
def test_a_plant_of_python_control_gives_the_cost_of_the_run(method, network):
    plant, x = PENDULUM.sample(0.02), np.array([0.2, 0])
    loop = {"plant": plant, "x0": x, "Q": Q}
    result = reticent.run({"loop": loop, "network": network}, method=method)
    controller, cost, sent = result.controller(), 0, []
    for _ in range(400):
        u = controller.step(x)
        cost += x @ Q @ x + u @ u
        sent.append(controller.sent)
        x = control.forced_response(plant, [0, plant.dt], [[u[0], u[0]]], x).states[:, -1]
    assert cost == pytest.approx(result.summary["cost"], rel=1e-9)
    assert sent == list(result.traces[0].sent[:-1])
    assert controller.transmissions == result.summary["transmissions"]


@pytest.mark.parametrize(
    ("method", "network"),
    [
        ("cost-budget", {"delay": 0.013}),
        ("threshold", {"sensor": "continuous"}),
        ("lyapunov-stc", {}),
    ],
)
def test_a_law_that_acts_between_ticks_is_followed_from_due_to_due(method, network):
    # The third state is the cost.
    def slope(t, x, u, parameters):
        return [*PENDULUM.dynamics(t, x[:2], u), x[:2] @ Q @ x[:2] + u @ u]

    loop = {"plant": PENDULUM, "x0": [0.2, 0], "Q": Q}
    problem = {"loop": loop, "network": {"tick": 0.05} | network, "simulation": {"duration": 2}}
    result, plant = reticent.run(problem, method=method), control.nlsys(slope, states=3, inputs=1)
    controller, t, x = result.controller(), 0, np.array([0.2, 0, 0])
    while t < 2 - 1e-9:
        u, until = controller.step(x[:2], t), min(controller.due, 2)
        exact = {"rtol": 1e-12, "atol": 1e-14}
        moved = control.input_output_response(
            plant, [0, until - t], u[0], x, solve_ivp_kwargs=exact
        )
        t, x = until, moved.states[:, -1]
    assert x[2] == pytest.approx(result.summary["cost"], rel=1e-6)
    assert controller.transmissions == result.summary["transmissions"]
    assert (np.round(result.traces[0].t / 0.05, 6) % 1).any()


def test_several_loops_take_and_give_lists():
    result = reticent.run(reticent.example("multiloop-mpc"), set={"network.loss": 0.2})
    controller, traces = result.controller(), result.traces
    for row in range(len(traces[0].t) - 1):
        inputs = controller.step([trace.x[row] for trace in traces])
        assert all(np.array_equal(u, each.u[row]) for u, each in zip(inputs, traces, strict=True))
        assert controller.lost == [trace.lost[row] for trace in traces]
    assert sum(controller.transmissions) == result.summary["transmissions"]
    with pytest.raises(reticent.InputError, match=f"each of {len(traces)} loops"):
        controller.step([traces[0].x[0]])


def test_it_follows_a_new_setpoint_from_outputs_long_after_the_end_of_the_run():
    problem = reticent.example("two-tanks")
    a, b, c = (np.array(problem["loop"][0][name]) for name in "ABC")
    plant, x = control.ss(a, b, c, 0).sample(1), np.zeros(2)
    controller = reticent.run(problem).controller()
    for tick in range(6000):
        if tick == 3000:
            assert c @ x == pytest.approx(1, abs=0.02)
        x = plant.dynamics(tick, x, controller.step(c @ x, setpoint=3 if tick == 3000 else None))
    assert c @ x == pytest.approx(3, abs=0.02)
    assert controller.t == 5999 and controller.transmissions < 3000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["budget-codesign", "l2-consistent"])
def test_a_law_with_an_end_says_so(name):
    result = reticent.run(reticent.example(name))
    controller, loop = result.controller(), result.design["problem"]["loop"][0]
    x = np.zeros(len(loop.get("C", loop["A"])))
    for _ in result.traces[0].t:
        controller.step(x)
    with pytest.warns(RuntimeWarning, match="reads x no more"):
        controller.step(x)


def test_a_refused_step_changes_nothing_and_reset_starts_again():
    result = pendulum(**{"network.loss": 0.3})
    controller, trace = result.controller(), result.traces[0]
    refused = [
        ({"x": [1, 2, 3]}, "x has 3 numbers, but pendulum has 2 states"),
        ({"x": np.eye(2)}, r"shape \(2, 2\)"),
        ({"x": [0, np.nan]}, "entry 2 of x for pendulum is NaN"),
        ({"x": [np.inf, 0]}, "must be finite"),
        ({"x": [1j, 0]}, "real numbers"),
        ({"x": None}, "real numbers"),
        ({"x": [0, [1]]}, "list of numbers"),
        ({"x": [0, 0], "t": 0}, "time must increase"),
        ({"x": [0, 0], "t": np.nan}, "t must be a time"),
        ({"x": [0, 0], "t": 1e6}, "the law must act at t = "),
        ({"x": [0, 0], "setpoint": 1}, "designed with no setpoint"),
    ]
    for _ in range(2):
        for x, u in zip(trace.x[:100], trace.u, strict=False):
            assert controller.step(x.reshape(2, 1)) == u
            for arguments, message in refused:
                with pytest.raises(reticent.InputError, match=message):
                    controller.step(**arguments)
        controller.reset()
        assert (controller.t, controller.due, controller.transmissions) == (None, 0, 0)


def test_any_thread_may_step_it():
    result = pendulum()
    with ThreadPoolExecutor(1) as pool:
        u = pool.submit(result.controller().step, [0.2, 0]).result()
    assert u == result.traces[0].u[0]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_must_reset_it():
    def child():
        with pytest.raises(reticent.InputError, match="another process"):
            controller.step([0.2, 0])
        controller.reset()
        assert controller.step([0.2, 0]) == result.traces[0].u[0]

    result = pendulum()
    controller = result.controller()
    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0
