//! For each method, the problems that it covers. Sizes and settings keep each to some milliseconds.

use super::draft::{Draft, times};
use super::plant::{Kind, TICK};
use reticent_math::{Matrix, Time, riccati};
use serde_json::{Value, json};

/// Fills in a problem.
pub type Describe = fn(&Draft);

/// Every method. A new one goes last, because the place of each seeds its problems.
pub static DESCRIPTIONS: &[(&str, Describe)] = &[
    ("cost-budget", cost_budget),
    ("periodic", periodic),
    ("threshold", threshold),
    ("lyapunov-stc", lyapunov_stc),
    ("minimum-attention", minimum_attention),
    ("l2-consistent", l2_consistent),
    ("safe-stc", safe_stc),
    ("contractive-stc", contractive_stc),
    ("reachability-stc", reachability_stc),
    ("budget-codesign", budget_codesign),
    ("relaxed-dp-mpc", relaxed_dp_mpc),
    ("event-mpc", event_mpc),
    ("minmax-mpc", minmax_mpc),
    ("multiloop-mpc", multiloop_mpc),
    ("priority-scheduling", priority_scheduling),
    ("lossy-scheduling", lossy_scheduling),
    ("superframe-codesign", superframe_codesign),
    ("delay-codesign", delay_codesign),
    ("invariant-scheduling", invariant_scheduling),
    ("rate-automaton", rate_automaton),
    ("dynamic-stc", dynamic_stc),
    ("uncertain-stc", uncertain_stc),
    ("communication-plan", communication_plan),
    ("event-pid", event_pid),
];

fn cost_budget(d: &Draft) {
    d.any(4).ticks(200).pick("method.slack", &[0.0, 0.01, 0.1, 2.0]);
    d.maybe(0.3, "method.share", d.spread(0.01, 1.0));
    if d.chance(0.25) {
        return filtered(d);
    }
    if d.chance(0.5) {
        d.set("network.sensor", "watching").maybe(0.4, "network.actuator", "buffer");
    }
    if d.chance(0.3) {
        d.noisy().set("loop.x0", times(0.0, &d.plant().x0));
    }
}

/// One output for each input, with noise or with a setpoint.
fn filtered(d: &Draft) {
    let inputs = d.plant().lq.inputs();
    d.outputs(inputs);
    if d.chance(0.5) {
        d.noisy().set("loop.v_covariance", d.spread(1e-4, 1.0));
        d.set("loop.x0", times(0.0, &d.plant().x0));
    } else {
        d.maybe(0.7, "loop.setpoint", vec![1.0; inputs]);
    }
}

fn periodic(d: &Draft) {
    let period = d.whole(1..=3) as f64 * d.tick;
    match d.whole(0..=4) {
        0 => filtered(d.any(4).set("method.period", period)),
        1 => pid(d.set("method.period", period)),
        2 => drop(d.any(4).set("method.period", period).limited(0.7)),
        _ => {
            for _ in 0..d.whole(1..=3) {
                d.any(4).pushed(d.spread(1e-3, 1.0));
            }
            d.set("network.channels", d.whole(1..=2))
                .pick("network.actuator", &["hold", "zero", "buffer"])
                .maybe(0.5, "network.delay", d.spread(0.1, 2.0) * d.tick);
        }
    }
    d.ticks(100);
}

fn threshold(d: &Draft) {
    let continuous = d.chance(0.2);
    if continuous {
        d.continuous(3).set("network.sensor", "continuous").ticks(3);
    } else {
        d.any(4).ticks(200);
    }
    let (disturbed, floor) = (d.chance(0.5), 0.05 * Matrix::from_row(&d.plant().units).max_abs());
    if disturbed {
        d.pushed(d.spread(1e-3, 0.3));
    }
    d.maybe(if continuous && disturbed { 1.0 } else { 0.3 }, "method.floor", floor);
}

fn lyapunov_stc(d: &Draft) {
    d.continuous(4).ticks(40).pick("method.decay", &[0.01, 0.5, 0.8]);
    d.maybe(0.1, "network.sensor", "continuous");
    let poles = d.plant().lq.a.eigenvalues().unwrap_or_default();
    if d.kind != Kind::Marginal && poles.iter().all(|pole| pole.im == 0.0) {
        d.pick("method.rule", &["exact", "exact", "relative", "improved"]);
    }
}

fn minimum_attention(d: &Draft) {
    d.continuous(4).ticks(100).pick("method.input", &["least-norm", "least-state", "feedback"]);
}

fn l2_consistent(d: &Draft) {
    d.any(4).ticks(30).pushed(d.spread(0.01, 10.0));
    match d.whole(0..=2) {
        0 => d.set("method.slack", d.spread(1e-3, 1.0)),
        1 => d.set("method.period", 3.0 * d.tick),
        _ => d.set("method.transmissions", 8),
    };
}

fn safe_stc(d: &Draft) {
    d.continuous(3).ticks(40).starts(0.3).limited(0.8);
}

fn contractive_stc(d: &Draft) {
    d.any(d.whole(2..=3)).ticks(60).starts(0.3).limited(0.6);
    d.set("method.longest_steps", d.whole(2..=4)).maybe(0.3, "method.stretch", true);
}

fn reachability_stc(d: &Draft) {
    let limits = d.any(d.whole(2..=3)).limited(0.7);
    d.target(&limits, d.whole(8..=20));
    match d.whole(0..=4) {
        0 if limits.states.len() <= 2 => d.obstacle(&limits),
        1 => d.change(5),
        2 if limits.push == 0.0 => d.set("method.fewest", true),
        _ => d.starts(0.5),
    };
}

fn budget_codesign(d: &Draft) {
    d.any(3).ticks(d.whole(5..=8)).starts(0.5).limited(0.8);
    let budget = json!({ "measurements": d.whole(1..=3), "updates": d.whole(2..=4) });
    d.maybe(0.7, "network.budget", budget).maybe(0.2, "network.actuator", "zero");
    match d.whole(0..=3) {
        0 => d.outputs(1).set("loop.v_limits", 0.01),
        1 => d.change(3),
        _ => d,
    };
}

fn relaxed_dp_mpc(d: &Draft) {
    if d.any(d.whole(2..=3)).ticks(20).limited(0.5).push == 0.0 {
        d.pick("method.play", &["plan", "hold"]);
    }
    d.pick("method.alpha", &[0.3, 0.8]).maybe(0.9, "method.longest_horizon", 40);
}

fn event_mpc(d: &Draft) {
    d.any(d.whole(2..=3)).ticks(20).limited(0.9);
    d.pick("method.boxes", &["cp1", "cp2", "lp1", "lp2"]).maybe(0.9, "method.horizon", 20);
}

fn minmax_mpc(d: &Draft) {
    d.any(3).ticks(16).lossy(d.whole(0..=2)).limited(0.0);
    d.maybe(0.5, "network.bucket", json!({ "rate": 1, "cost": 2, "capacity": 6 }))
        .pick("method.terminal_set", &["polytope", "ellipsoid"]);
}

fn multiloop_mpc(d: &Draft) {
    for _ in 0..d.whole(1..=4) {
        d.any(4);
    }
    d.ticks(100).set("network.channels", d.whole(1..=2)).maybe(0.2, "method.alpha", 0);
}

fn priority_scheduling(d: &Draft) {
    let noisy = d.chance(0.3);
    for _ in 0..d.whole(2..=4) {
        d.any(3).set("loop.w_covariance", noisy.then_some(0.01));
    }
    d.ticks(100).set("network.channels", d.whole(1..=2)).maybe(0.4, "network.delay", d.tick);
    d.maybe(0.15, "network.acknowledgements", false);
}

fn lossy_scheduling(d: &Draft) {
    for _ in 0..d.whole(1..=3) {
        d.any(3);
    }
    d.ticks(200).set("network.channels", d.whole(1..=2)).lossy(d.whole(0..=2));
}

fn superframe_codesign(d: &Draft) {
    let (noisy, blind) = (d.chance(0.4), d.chance(0.3));
    for most_states in [d.whole(2..=3), 2] {
        d.any(most_states).set("loop.w_covariance", noisy.then_some(0.01));
        d.set("loop.x0", times(if noisy { 0.0 } else { 1.0 }, &d.plant().x0));
    }
    let slots = json!({
        "guaranteed": 1, "contention": d.whole(0..=1),
        "guaranteed_loss": 0.05, "contention_loss": 0.25, "sensor_loss": if blind { 0.2 } else { 0.0 },
    });
    d.ticks(100).set("network.superframe", slots).pick("network.actuator", &["zero", "hold"]);
    if d.chance(0.2) {
        d.set("method.scheduler", "round-robin");
    } else {
        d.pick("method.scheduler", &["rollout", "periodic", "fixed"]).set("method.period", 4);
    }
}

fn delay_codesign(d: &Draft) {
    // A slot must end on a step of every discrete plant.
    let time = d.time();
    for _ in 0..2 {
        let max = d.spread(0.3, 1.5) * d.tick;
        d.of_time(3, time)
            .set("loop.delay", json!({ "min": 0.5 * d.whole(0..=2) as f64 * max, "max": max }));
    }
    d.ticks(60).set("network.channels", 1).set("method.period", d.whole(2..=3));
    d.pick("method.scheduler", &["all", "shifts", "fixed"]);
}

fn invariant_scheduling(d: &Draft) {
    for _ in 0..d.whole(1..=2) {
        d.any(2).limited(1.0);
    }
    d.ticks(40).set("network.channels", 1).lossy(d.whole(0..=1));
    d.pick("method.controller", &["mpc", "linear"]).maybe(0.3, "method.online", true);
    d.set("method.longest_ticks", 10);
}

fn rate_automaton(d: &Draft) {
    let loops = d.whole(1..=2);
    for _ in 0..loops {
        d.continuous(3).set("loop.cycles", 1000);
    }
    let stage =
        |_| json!({ "level": d.spread(0.3, 1.0), "duration": d.whole(10..=40) as f64 * d.tick });
    let free: Value = (0..3).map(stage).collect();
    let capacity = 1000.0 * loops as f64 * d.spread(2.0, 8.0) / d.tick;
    d.ticks(120).set("network.processor", json!({ "capacity": capacity, "free": free }));
    d.set("method.step", 0.5 * d.tick).maybe(0.25, "method.wrap", false);
}

/// The plant under its continuous LQR, with an uncertain sine or cube added to the last state's rate.
fn dynamic_stc(d: &Draft) {
    let limits = d.for_formulas(2, Time::Continuous).ticks(15).limited(0.5);
    let plant = d.plant();
    let sum = |row: &[f64], letter: char| {
        let term = |(j, entry): (usize, &f64)| format!("({entry:e}) * {letter}{}", j + 1);
        row.iter().enumerate().map(term).collect::<Vec<_>>().join(" + ")
    };
    let ((n, m), lq) = (plant.lq.b.shape(), &plant.lq);
    let parts = |i| [sum(lq.a.row(i), 'x'), sum(lq.b.row(i), 'u'), sum(plant.e.row(i), 'w')];
    let mut dynamics: Vec<String> = (0..n).map(|i| parts(i).join(" + ")).collect();
    let size = d.random().uniform(-0.2, 0.2) * plant.units[n - 1] * TICK / d.tick;
    let shape = if d.chance(0.5) { "sin(x1 / reach)" } else { "(x1 / reach)^3" };
    dynamics[n - 1] += &format!(" + ({size:e}) * p * {shape}");
    let k = riccati::solve(Time::Continuous, lq).map_or(Matrix::zeros(m, n), |lqr| -lqr.k);
    let names =
        |letter: char, count| (1..=count).map(|i| format!("{letter}{i}")).collect::<Value>();
    for key in ["loop.A", "loop.B", "loop.E", "loop.u_limits"] {
        d.set(key, ());
    }
    d.set("loop.dynamics", dynamics)
        .set("loop.controller", k.rows().map(|row| sum(row, 'x')).collect::<Value>())
        .set("loop.inputs", names('u', m))
        .set("loop.disturbances", names('w', plant.e.ncols()))
        .set("loop.parameters", json!({ "p": d.parameter(0.2), "reach": limits.states[0] }))
        // The proof needs an ellipsoid that holds the start and keeps the limits.
        .set("loop.x0", times(0.5, &plant.x0))
        .pick("method.mechanism", &["fir", "iir", "reference", "fall-back"]);
}

fn uncertain_stc(d: &Draft) {
    d.for_formulas(3, d.time())
        .ticks(60)
        .pushed(d.spread(1e-3, 0.1))
        .pick("method.update_cost", &[0, 1, 3]);
    for (matrix, factor) in [("A", "* p"), ("B", "/ q"), ("E", "* p * p")] {
        let mut rows = d.get(matrix);
        rows[0][0] = json!(format!("({}) {factor}", rows[0][0]));
        d.set(&format!("loop.{matrix}"), rows);
    }
    d.set("loop.parameters", json!({ "p": d.parameter(0.002), "q": d.parameter(0.02) }));
    d.pick("method.tie_break", &["lexicographic", "least-input"]);
}

fn communication_plan(d: &Draft) {
    let limits = d.any(2).starts(0.5).limited(0.9);
    d.target(&limits, d.whole(8..=15)).maybe(0.3, "method.online", false);
    if limits.states.len() == 2 && d.chance(0.3) {
        d.obstacle(&limits);
    }
}

/// A process behind a lag, with a load at its input and a PID that suits it.
fn pid(d: &Draft) {
    let pole = match d.kind {
        Kind::Unstable => d.spread(0.05, 0.5),
        Kind::Marginal => 0.0,
        _ => -d.spread(0.3, 1.0),
    };
    let lag = if d.kind == Kind::Stiff { d.spread(1e2, 1e5) } else { d.spread(4.0, 10.0) };
    let reach = if d.kind == Kind::Weak { d.spread(1e-4, 0.1) } else { 0.3 };
    let a = Matrix::from_rows(&[[pole, 1.0, 1.0], [0.0, -lag, 0.0], [0.0, 0.0, -1.0]]);
    let time = if d.chance(0.3) { Time::Discrete } else { Time::Continuous };
    d.add((a, Matrix::from_column(&[0.0, lag, reach])), time);
    let (unit, input, second) = (d.plant().units[0], d.plant().input_units[0], d.tick / TICK);
    let pid = json!({
        "Kp": d.spread(1.0, 2.0) * input / unit, "Ti": d.spread(2.0, 5.0) * second,
        "Td": d.whole(0..=1) as f64 * 0.1 * second, "Tf": 0.2 * second,
        "b": d.random().uniform(0.0, 1.0), "period": d.whole(1..=2) as f64 * d.tick,
    });
    d.set("loop.C", [[1, 0, 0]]).set("loop.E", d.get("B"));
    d.set("loop.pid", pid).set("loop.setpoint", unit);
    d.maybe(0.5, "loop.load", [json!({ "at": 5.0 * second, "value": 0.5 * input })]);
}

fn event_pid(d: &Draft) {
    pid(d.ticks(150));
    if d.chance(0.3) {
        d.pushed(0.05 * d.plant().input_units[0]);
    } else {
        d.maybe(0.7, "method.floor", 0);
    }
    if d.get("dt").is_null() {
        d.maybe(0.08, "method.test", "lmi");
    }
}
