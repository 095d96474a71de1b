use super::embedding::Embedding;
use super::{Supply, longest};
use crate::testing::Case;
use reticent_math::Matrix;
use reticent_math::random::Random;
use serde_json::{Value, json};

fn case(each: Value) -> Case {
    Case::new("dynamic-stc", each).with("network.tick", 0.05).with("simulation.duration", 8)
}

fn pendulum() -> Case {
    case(json!({
        "dynamics": ["x2", "9.8 * sin(x1) + u"], "controller": ["-20 * x1 - 6 * x2"],
        "x_limits": [1, 3], "x0": [0.5, 0],
    }))
}

fn cubic() -> Case {
    case(json!({
        "dynamics": ["-x1", "(x1^2 + x2^2) * x2 + u + w"], "disturbances": ["w"],
        "controller": ["-(1 + x1^2 + x2^2) * x2"], "x_limits": 6, "w_limits": 0.4, "x0": [4, -3],
    }))
}

#[test]
fn the_time_of_a_bound_is_that_of_its_riccati_equation() {
    for (gain, rate) in [(5.0, 1.0), (1.0, 2.0), (0.5, 4.0)] {
        // With phi = tan(angle), phi' = -rate phi - gain (phi^2 + 1) from infinity to zero.
        let step = std::f64::consts::FRAC_PI_2 / 1e4;
        let time: f64 = (0..10_000)
            .map(|i| step / (gain + 0.5 * rate * (2.0 * (f64::from(i) + 0.5) * step).sin()))
            .sum();
        assert!((longest(gain, rate, 0.999) / time - 0.999).abs() < 1e-6);
    }
}

#[test]
fn every_mechanism_certifies_a_pendulum_and_beats_the_fall_back() {
    let samples =
        |name: &str| pendulum().with("method.mechanism", name).certified().trace.transmissions();
    let plain = samples("fall-back");
    assert!(["fir", "iir", "reference"].iter().all(|name| samples(name) < plain));
}

#[test]
fn a_van_der_pol_oscillator_is_certified() {
    let each = json!({
        "dynamics": ["x2", "(1 - x1^2) * x2 - x1 + u"], "controller": ["-x1 - 3 * x2"],
        "x_limits": [2, 3], "u_limits": 12, "x0": [1, 0],
    });
    assert!(case(each).certified().figure("shortest_interval") > 0.02);
}

#[test]
fn without_limits_the_proof_is_global_or_refused() {
    let each = json!({ "dynamics": ["x2", "-4.905 * sin(x1) + 2 * u"], "controller": ["(4.905 * sin(x1) - x1 - x2) / 2"] });
    let run = case(each).with("simulation.disturbance", "sin(t)").certified();
    assert!(
        run.proof.sentence().contains("input-to-state") && run.figure("shortest_interval") > 0.1
    );
    run.survives_damage();
    let each = json!({ "dynamics": ["x1^3 + u"], "controller": ["-x1^3 - x1"] });
    assert!(case(each).infeasible().contains("x_limits"));
}

#[test]
fn a_controller_may_have_states() {
    let each = json!({
        "dynamics": ["0.3 * sin(x1) + u"], "controller": ["-3 * x1 - 2 * z"],
        "controller_states": ["z"], "controller_dynamics": ["x1"], "x_limits": 2, "x0": [0.5],
    });
    case(each).certified();
}

#[test]
fn the_ranges_printed_in_the_paper_are_refused() {
    let (level, problem) = (37.87, cubic().problem());
    let (p, weight) = (Matrix::identity(2) * 1.5, Matrix::identity(2));
    let supply = Supply { p: &p, weight: &weight, disturbance: 4.0, rate: 1.0 };
    let radii = super::embedding::radii(&p, level).unwrap();
    let corners = Embedding::new(&problem.loops[0]).unwrap().corners(Some(&radii)).unwrap();
    // The printed ranges give the gain 15.1, and the true plant needs at least 80.
    assert!(supply.check(&corners, 15.1).is_err() && supply.check(&corners, 80.0).is_err());
    supply.check(&corners, 1.001 * supply.least_gain(&corners).unwrap()).unwrap();

    // They take a level for one that is 28 / 1.5 times lower.
    let run = cubic().with("simulation.disturbance", "corners").certified();
    let mut stored = run.stored();
    let (law, gains) =
        (stored["law"]["loops"][0].take(), &mut stored["certificate"]["loops"][0]["gains"]);
    let levels = law["levels"].as_array().unwrap();
    let top = levels.len() - 1;
    let low = levels
        .iter()
        .rposition(|level| {
            level["value"].as_f64().unwrap() <= run.figure("region_level") * 1.5 / 28.0
        })
        .unwrap_or(0);
    gains[top] = gains[low].clone();
    let mut law: super::Law = serde_json::from_value(law).unwrap();
    law.levels[top].bounds = law.levels[low].bounds.clone();
    let certificate = serde_json::from_value(stored["certificate"]["loops"][0].take()).unwrap();
    let single = crate::frame::Single::first(&run.problem);
    let failure =
        super::certificate::check(single, &super::Settings::default(), &law, &certificate)
            .unwrap_err();
    assert!(failure.0.contains("bound on V"), "{failure}");
}

#[test]
fn broken_designs_fail() {
    let run = pendulum().certified();
    run.refuses_scaled("/law/loops/0/levels/0/bounds/0/longest", 1.01);
    run.refuses_scaled("/law/loops/0/levels/9/value", 1.1);
    run.refuses_scaled("/law/loops/0/decay_rate", 1.1);
    run.refuses("/law/loops/0/weights", json!([0.9, 0.2]));
    run.refuses("/problem/loop/0/dynamics/1", json!("9.8 * sin(x1) + 5 * x1^3 + u"));
    run.refuses("/problem/loop/0/x0", json!([0.99, 2.9]));
    assert!(run.violations_with("/law/loops/0/levels/0/bounds/0/longest", json!(1.0)) > 0);
    run.survives_damage();
}

#[test]
fn random_uncertain_plants_keep_the_invariant() {
    let mut random = Random::new(3, 0);
    for i in 0..6 {
        let (unit, speed) =
            (10f64.powf(random.uniform(-2.0, 2.0)), 10f64.powf(random.uniform(-2.0, 2.0)));
        let cube = random.uniform(-0.3, 0.3);
        let each = json!({
            "parameters": { "g": { "min": 0.8, "max": 1.2, "value": if i % 2 == 0 { 0.8 } else { 1.2 } }, "s": speed, "k": unit, "c": cube },
            "dynamics": ["s * x2 / k", "s * k * (g * sin(x1) + c * x1^3 + u + w)"], "disturbances": ["w"],
            "controller": ["-sin(x1) - 3 * x1 - 3 * x2 / k"],
            "x_limits": [1.5, 2.0 * unit], "w_limits": 0.05, "x0": [random.uniform(-0.6, 0.6), 0],
        });
        let run = case(each)
            .with("method.mechanism", ["fir", "iir", "reference"][i % 3])
            .with("network.tick", 0.1 / speed)
            .with("simulation.duration", 10.0 / speed)
            .with("simulation.disturbance", "corners")
            .certified();
        assert!(run.figure("shortest_interval") * speed > 0.03);
    }
}

#[test]
fn other_networks_and_a_start_at_rest_run() {
    pendulum().runs_unproven_on_other_networks();
    let run = pendulum().with("loop.x0", json!([0, 0])).certified();
    assert!(run.trace.transmissions() as f64 <= 1.0 + 8.0 / run.figure("shortest_interval"));
}

#[test]
fn bad_input_is_named() {
    let with = |controller: &str| pendulum().with("loop.controller", json!([controller]));
    assert!(with("-20 * sign(x1) - 6 * x2").refused().contains("jump"));
    assert!(with("20 * x1").infeasible().contains("stable"));
    assert!(with("1 - 20 * x1 - 6 * x2").infeasible().contains("point of rest"));
    assert!(pendulum().with("loop.u_limits", 1).infeasible().contains("u_limits"));
    assert!(pendulum().with("method.decay_rate", 50).infeasible().contains("decay_rate"));
    assert!(case(json!({ "A": 1, "B": 1 })).refused().contains("controller"));
}

#[test]
fn a_nearly_uncontrollable_loop_gets_the_margin_that_its_check_needs() {
    case(json!({
        "inputs": ["u1", "u2"], "parameters": { "p": [0.8, 1.2] },
        "dynamics": [
            "1.125576 * x1 + 0.005023 * x2 - 0.0161118 * u1 + 0.4249086 * u2",
            "-0.646817 * x1 + 0.456351 * x2 + 0.0146477 * u1 - 0.418806 * u2 + 1.5e-4 * p * x1^3",
        ],
        "controller": ["205.5695 * x1 + 207.3561 * x2", "-323.3259 * x1 - 321.0798 * x2"],
        "x0": [0.283, -0.265], "x_limits": [5.505, 7.44], "w_limits": 7.8e-4,
    }))
    .with("simulation.duration", 0.1)
    .certified();
}
