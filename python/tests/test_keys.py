"""Arrays and systems in a problem."""

from pathlib import Path

import control
import numpy as np
import pytest
from scipy import signal, sparse

import reticent

A, B = [[0, 1], [2, -1]], [[0], [1]]
PHI, GAMMA = [[1, 0.1], [0.2, 0.9]], [[0], [0.1]]
SEEN, NONE = np.eye(2), np.zeros((2, 1))
LAG = {"num": [2], "den": [1, 3, 2]}


def read(loop):
    """The loop as the library has understood it."""
    problem = {"loop": loop, "method": {"name": "periodic"}, "simulation": {"duration": 2}}
    return reticent.run(problem).design["problem"]["loop"]


def test_numpy_values_stand_for_lists_and_numbers():
    np.save("B.npy", B)
    given = {
        "A": sparse.csr_array(A),
        "B": Path("B.npy"),
        "x0": (np.float32(0.5), np.int8(0)),
        "Q": np.diag([2, 1]).astype(np.longdouble),
        "R": np.array(3),
        "x_limits": {"lower": [-np.inf, -9], "upper": np.array([8, np.inf])},
        "copies": np.int64(2),
        "dt": None,
        "inputs": None,
    }
    limits = {"lower": ["-inf", -9], "upper": [8, "inf"]}
    plain = {"A": A, "B": B, "x0": [0.5, 0], "Q": [2, 1], "R": 3, "x_limits": limits, "copies": 2}
    assert read((given,)) == read([plain])


@pytest.mark.parametrize(
    ("system", "keys"),
    [
        (control.ss(A, B, SEEN, 0), {"A": A, "B": B}),
        (control.ss(A, B, [[1, 0]], 0), {"A": A, "B": B, "C": [1, 0]}),
        (control.ss(PHI, GAMMA, SEEN, 0, 0.1), {"A": PHI, "B": GAMMA, "dt": 0.1}),
        (control.ss(PHI, GAMMA, SEEN, 0, True), {"A": PHI, "B": GAMMA, "dt": 1}),
        (signal.StateSpace(A, B, SEEN, NONE), {"A": A, "B": B}),
        (signal.StateSpace(PHI, GAMMA, SEEN, NONE, dt=0.1), {"A": PHI, "B": GAMMA, "dt": 0.1}),
        (control.tf([2], [1, 3, 2]), {"transfer": LAG}),
        (control.tf([1], [1, -0.5], 0.2), {"transfer": {"num": [1], "den": [1, -0.5]}, "dt": 0.2}),
        (control.tf([[[2], [0]]], [[[1, 3, 2], [1]]]), {"transfer": [[LAG, 0]]}),
        (signal.lti([2], [1, 3, 2]), {"transfer": LAG}),
        (signal.lti([], [-1, -2], 2), {"transfer": LAG}),
        (signal.dlti([1], [1, -0.5]), {"transfer": {"num": [1], "den": [1, -0.5]}, "dt": 1}),
    ],
)
def test_a_system_stands_for_its_keys(system, keys):
    assert read(system) == read([system]) == read(keys)
    assert read({"plant": system, "R": 2}) == read(keys | {"R": 2})


def test_a_loop_may_measure_the_whole_state_of_its_system():
    assert read({"plant": control.ss(A, B, [[1, 0]], 1), "C": None}) == read({"A": A, "B": B})


def test_a_system_alone_is_a_problem():
    assert reticent.run(control.ss(A, B, SEEN, 0)).summary["status"] == "certified"


def test_set_takes_arrays_and_tables():
    changes = {"loop.Q": np.diag([2.0, 1.0]), "loop.x_limits": {"upper": (9, np.inf)}}
    result = reticent.run({"loop": {"A": A, "B": B}}, method="periodic", set=changes)
    wanted = read({"A": A, "B": B, "Q": [2, 1], "x_limits": {"upper": [9, "inf"]}})
    assert result.design["problem"]["loop"] == wanted


def holding_itself():
    keys = {}
    keys["Q"] = keys
    return keys


@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ({"A": A, "B": np.ones(3)}, "B has 3 rows but A is 2 x 2\n --> loop.1.B"),
        ({"A": np.array([[0, 1], [np.nan, 0]]), "B": B}, "not a number\n --> loop.1.A.2.1"),
        ({"A": np.array([[0, 1], [np.inf, 0]]), "B": B}, "must be finite"),
        ({"A": np.array(A) * 1j, "B": B}, "complex\n --> loop.1.A.1.1"),
        ({"A": np.zeros((2, 2, 2)), "B": B}, "not a number"),
        ({"A": A, "B": {0, 1}}, "a set cannot stand here\n --> loop.1.B"),
        ({"A": A, "B": B, "x_limit": 1}, "did you mean `x_limits`"),
        (holding_itself(), "nested"),
        (control.ss(A, B, [[1, 0]], 1), "D is not zero"),
        (control.tf([1, 1], [1, 2]), "strictly proper"),
        ({"plant": A}, "a list is no linear system"),
        ({"plant": control.tf([1], [1, 2]), "A": A}, "more than one way"),
        ({"plant": control.tf([1], [1, 2]), "dt": 0.1}, "its system is continuous"),
    ],
)
def test_a_bad_loop_is_refused_with_the_cause(loop, message):
    with pytest.raises(reticent.InputError, match=message):
        reticent.run({"loop": loop})
