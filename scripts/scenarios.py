"""A plain problem for each method, made from a bare plant."""

import numpy as np
from product import Array, Keys, Plant, hold
from scipy.linalg import solve_continuous_are, solve_discrete_are

LIMITED = {"safe-stc", "contractive-stc", "relaxed-dp-mpc", "event-mpc", "invariant-scheduling"}
SHARED = {
    "multiloop-mpc",
    "priority-scheduling",
    "lossy-scheduling",
    "delay-codesign",
    "invariant-scheduling",
}
FINITE = {"reachability-stc": 30, "communication-plan": 30, "budget-codesign": 10}
LIMITED_TICKS = 60


def limits(plant: Plant, x0: Array, ticks: int) -> Keys:
    """Three times what LQR at every tick needs, a disturbance at the inputs that takes a twentieth
    of that, and a target of twice what LQR reaches after so many ticks."""
    n, m = plant.b.shape
    a, b = (plant.a, plant.b) if plant.dt else hold(plant.a, plant.b, plant.tick())
    p = solve_discrete_are(a, b, np.eye(n), np.eye(m))
    k = np.linalg.solve(np.eye(m) + b.T @ p @ b, b.T @ p @ a)
    joint, moved, responses = np.vstack((np.eye(n), -k)), np.column_stack((x0, b)), []
    for _ in range(2000):
        responses.append(abs(joint @ moved))
        moved = (a - b @ k) @ moved
    path, pushed = np.array(responses)[:, :, 0], np.array(responses)[:, :, 1:].sum(axis=(0, 2))
    sides = 3 * np.maximum(path.max(axis=0), 1)
    push = 0.05 / (pushed / sides).max()
    target = np.maximum(2 * (path[ticks] + push * pushed), 0.1 * sides)
    return {
        "x_limits": sides[:n].tolist(),
        "u_limits": sides[n:].tolist(),
        "E": plant.b.tolist(),
        "w_limits": push,
        "x_target": target[:n].tolist(),
    }


def formulas(plant: Plant) -> Keys:
    """The plant and its continuous LQR, written as formulas, with one entry slightly uncertain."""
    n, m = plant.b.shape
    states, inputs = [f"x{i + 1}" for i in range(n)], [f"u{i + 1}" for i in range(m)]

    def sums(matrix: Array, names: list[str]) -> list[str]:
        terms = (zip(row, names, strict=True) for row in matrix)
        return [" + ".join(f"({c:.12g}) * {x}" for c, x in row if c) or "0" for row in terms]

    k = plant.b.T @ solve_continuous_are(plant.a, plant.b, np.eye(n), np.eye(m))
    dynamics = sums(np.hstack((plant.a, plant.b)), states + inputs)
    dynamics[0] += " + drift * x1"
    drift = 0.01 * -np.linalg.eigvals(plant.a - plant.b @ k).real.max()
    return {
        "A": None,
        "B": None,
        "inputs": inputs,
        "parameters": {"drift": [-drift, drift]},
        "dynamics": dynamics,
        "controller": sums(-k, states),
    }


def pid(plant: Plant) -> Keys | None:
    """For a stable plant, a gentle PI controller on an output that its first input settles at 1."""
    a = (plant.a - np.eye(len(plant.a))) / plant.dt if plant.dt else plant.a
    b = plant.b[:, :1] / (plant.dt or 1)
    slowest = -np.linalg.eigvals(a).real.max()
    if slowest < 1e-9:
        return None
    c = np.linalg.pinv(-np.linalg.solve(a, b))
    gains = {"Kp": 0.1, "Ki": 0.3 * slowest}
    return {"B": plant.b[:, :1].tolist(), "C": c.tolist(), "pid": gains, "setpoint": 1}


def problem(plant: Plant, method: str) -> Keys | None:
    """The bare problem, with what the method needs or is made for. None if it has no such form."""
    keys, tick = plant.problem(1), plant.tick()
    loop: Keys = keys["loop"][0]
    network: Keys = {"tick": tick}
    if method in LIMITED or method in FINITE or method == "minmax-mpc":
        ticks = FINITE.get(method, LIMITED_TICKS)
        loop |= limits(plant, np.array(loop["x0"]), ticks)
        keys["simulation"] = {"duration": ticks * tick, "disturbance": "corners"}
        if method not in ("reachability-stc", "communication-plan"):
            del loop["x_target"]
    if method in SHARED:
        loop["copies"], network["channels"] = 2, 1
    if method in ("lossy-scheduling", "minmax-mpc"):
        network["loss"] = {"in_a_row": 1}
    match method:
        case "minmax-mpc":
            del loop["w_limits"], keys["simulation"]["disturbance"]
        case "delay-codesign":
            network["delay"] = {"min": 0.5 * tick, "max": tick}
        case "superframe-codesign":
            loop["copies"] = 2
            network["superframe"] = {"guaranteed": plant.b.shape[1], "guaranteed_loss": 0.05}
        case "rate-automaton":
            loop["cycles"] = 1000
            free = [{"level": level, "duration": 50 * tick} for level in (1, 0.5)]
            network["processor"] = {"capacity": 10_000 / tick, "free": free}
        case "uncertain-stc":
            loop["B"] = [[f"({entry}) * gain" for entry in row] for row in loop["B"]]
            loop["parameters"] = {"gain": {"min": 0.98, "max": 1.02, "value": 1.02}}
        case "dynamic-stc" | "event-pid":
            own = pid(plant) if method == "event-pid" else None if plant.dt else formulas(plant)
            if own is None:
                return None
            loop |= own
    return keys | {"network": network, "method": {"name": method}}
