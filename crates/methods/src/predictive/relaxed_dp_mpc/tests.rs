use super::{Controller, Law, controller};
use crate::frame::{Proof, Single};
use crate::testing::{self, Case};
use reticent_math::random::Random;
use serde_json::json;

const NAME: &str = "relaxed-dp-mpc";

fn cart_in(unit: f64) -> Case {
    let keys = json!({
        "A": [[1, 0.5], [0, 1]], "B": [0.125, 0.5], "dt": 1, "x0": [3.0 * unit, 0],
        "x_limits": [5.0 * unit, unit], "u_limits": unit,
    });
    Case::new(NAME, keys).with("simulation.duration", 30)
}

fn cart() -> Case {
    cart_in(1.0)
}

#[test]
fn random_plants_keep_their_limits_and_tubes_under_corners() {
    let (mut random, mut certified) = (Random::new(1, 0), 0);
    for case in 0..8 {
        if let Ok(run) = testing::limited_case(NAME, &mut random, 3, case % 2 == 0).try_run() {
            assert!(
                !matches!(run.proof, Proof::Failed(_)),
                "case {case}: {}",
                run.proof.sentence()
            );
            certified += usize::from(run.proof.is_certified());
        }
    }
    assert!(certified >= 6, "{certified}");
}

#[test]
fn each_way_of_playing_keeps_the_bound_in_any_units() {
    for play in ["plan", "hold", "zero"] {
        let [plain, small] =
            [1.0, 1e-4].map(|unit| cart_in(unit).with("method.play", play).certified());
        assert!(plain.trace.cost() <= plain.figure("value_at_x0") / plain.figure("alpha"));
        assert!(plain.trace.transmissions() < 30, "{play}");
        assert_eq!(plain.trace.transmissions(), small.trace.transmissions());
        assert!(plain.proof.sentence().contains("x0 = [3, 0]"), "{}", plain.proof.sentence());
    }
    assert!(cart().with("method.longest_steps", 1).certified().trace.transmissions() >= 30);
    cart()
        .with("method.slack", false)
        .with("loop.x_limits", json!(null))
        .with("loop.u_limits", json!(null))
        .certified();
    cart().with("loop.x0", json!([0, 0])).certified();
}

#[test]
fn a_short_horizon_is_unproven_unless_it_may_grow() {
    let short = cart().with("method.horizon", 2);
    assert!(short.run().proof.sentence().contains("no wait passes"));
    short.with("method.longest_horizon", 20).certified();
}

#[test]
fn a_grown_programme_is_that_of_its_horizon() {
    // No input moves the third state, and the first only a step later.
    let keys = json!({
        "A": [[1, 0.5, 0.1], [0, 1.1, 0], [0, 0, 0.5]], "B": [[0, 0], [0.5, 0.2], [0, 0]], "dt": 1,
        "x0": [3, 0, 1], "x_limits": [5, 1, 2], "u_limits": [1, 0.5],
    });
    let case = Case::new(NAME, keys).with("simulation.duration", 20);
    let run = case.with("method.horizon", 2).with("method.longest_horizon", 30).certified();
    let law: Law = serde_json::from_value(run.design.law()["loops"][0].clone()).unwrap();
    let mut own = Controller::new(Single::first(&run.problem), &law).unwrap();
    let (stage, limits, steps) = (own.stage.clone(), own.limits.clone(), own.steps.clone());
    own.update(&mut [3.0, 0.0, 1.0], &mut |grown, x, plans| {
        let tables = controller::programme(&stage, &limits, &steps[..grown.horizon]);
        for (filled, condensed) in grown.tables.iter().zip(tables.parts().0) {
            assert_eq!(filled.len(), condensed.len());
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * (1.0 + b.abs());
            assert!(filled.iter().zip(condensed).all(is_near), "{}", grown.horizon);
        }
        plans.solve(grown.online(), x)
    });
    assert!(own.horizon() > 3, "{}", own.horizon());
}

#[test]
fn the_held_tube_needs_a_stable_plant() {
    let case = |a: f64| {
        let keys = json!({ "A": a, "B": 1, "dt": 1, "x0": 2, "x_limits": 3, "u_limits": 1, "w_limits": 0.05 });
        Case::new(NAME, keys)
            .with("simulation.duration", 40)
            .with("simulation.disturbance", "corners")
    };
    let run = case(0.8).with("method.tube", "held").run();
    assert!(
        matches!(run.proof, Proof::Missing(_))
            && run.violations.count == 0
            && run.trace.transmissions() < 30
    );
    assert!(case(1.1).with("method.tube", "held").infeasible().contains("no bounded box"));
    assert!(case(1.1).certified().trace.transmissions() < 30);
}

#[test]
fn a_failed_programme_falls_back() {
    let run = cart().with("simulation.disturbance", json!(["0.6", "0.6"])).run();
    assert!(run.notes.iter().any(|note| note.contains("shifted plan")), "{:?}", run.notes);
    assert!(cart().with("method.alpha", 1).refused().contains("between 0 and 1"));
}

#[test]
fn broken_designs_fail() {
    let case = cart().with("loop.w_limits", json!([0.005, 0.005])).with("simulation.duration", 12);
    let run = case.certified();
    run.refuses_scaled("/certificate/loops/0/multipliers/0/0/1", 1.01);
    run.refuses_scaled("/law/loops/0/alpha", 0.5);
    run.refuses_scaled("/problem/loop/0/x0/0", 1.1);
    run.refuses_scaled("/problem/simulation/duration", 10.0);
    run.refuses("/certificate/loops/0/waits/0", json!(99));
    run.survives_damage();
    case.runs_unproven_on_other_networks();
}
