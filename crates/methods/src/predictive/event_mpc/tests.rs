use super::{Controller, Law};
use crate::frame::Single;
use crate::testing::{self, Case};
use reticent_math::random::Random;
use serde_json::json;

const NAME: &str = "event-mpc";

fn cart_in(unit: f64) -> Case {
    let keys = json!({
        "A": [[1, 0.5], [0, 1]], "B": [0.125, 0.5], "dt": 1, "x0": [3.0 * unit, 0],
        "x_limits": [5.0 * unit, unit], "u_limits": unit, "w_limits": [0.01 * unit, 0.01 * unit],
    });
    Case::new(NAME, keys).with("simulation.duration", 30).with("simulation.disturbance", "corners")
}

fn cart() -> Case {
    cart_in(1.0).with("loop.x_target", json!([0.5, 0.5])).with("loop.u_target", 0.5)
}

#[test]
fn random_plants_keep_their_limits_under_corners() {
    let (mut random, mut designed) = (Random::new(1, 0), 0);
    for case in 0..8 {
        let keys = testing::limited_case(NAME, &mut random, 3, case % 2 == 0);
        if let Ok(run) = keys.with("method.boxes", ["cp1", "cp2", "lp1", "lp2"][case / 2]).try_run()
        {
            assert!(run.proof.is_certified(), "case {case}: {}", run.proof.sentence());
            designed += 1;
        }
    }
    assert!(designed >= 6, "{designed}");
}

#[test]
fn every_box_lies_among_the_allowed_errors_and_reaches_the_target() {
    for boxes in ["cp1", "cp2", "lp1", "lp2"] {
        let run = cart().with("method.boxes", boxes).certified();
        assert!(run.trace.loops[0].rows().last().unwrap().x.iter().all(|x| x.abs() <= 0.501));
        let law: Law = serde_json::from_value(run.design.law()["loops"][0].clone()).unwrap();
        let mut controller = Controller::new(Single::first(&run.problem), &law).unwrap();
        controller.solve(&[3.0, 0.0]).unwrap();
        for step in 1..law.horizon() {
            let (sides, allowed) = (controller.sides(step).unwrap(), controller.allowed(step));
            for corner in [
                [sides[0], sides[1]],
                [sides[0], -sides[3]],
                [-sides[2], sides[1]],
                [-sides[2], -sides[3]],
            ] {
                assert!(allowed.contains(&corner, 1e-12), "{boxes} at {step}");
            }
        }
    }
}

#[test]
fn intervals_save_plans_in_any_units_and_are_counted() {
    let [plain, small] = [1.0, 1e-4].map(|unit| cart_in(unit).certified());
    let sent = plain.trace.transmissions();
    assert!(sent < 20 && sent.abs_diff(small.trace.transmissions()) <= 1, "{sent}");
    let horizon = plain.figure("horizon") as usize;
    assert_eq!(plain.trace.loops[0].bytes.down, 8 * sent * (horizon + 4 * (horizon - 1)));
    assert!(cart().with("method.boxes", "none").certified().trace.transmissions() >= 30);
}

#[test]
fn limits_and_the_disturbance_are_optional() {
    let keys = json!({ "A": [[0, 1], [0, 0]], "B": [0, 1], "x0": [1, 0] });
    let case = Case::new(NAME, keys).with("network.tick", 0.2).with("simulation.duration", 8);
    assert!(case.certified().trace.transmissions() <= 6);
    assert!(case.with("loop.x0", json!([0, 0])).certified().trace.transmissions() <= 6);
}

#[test]
fn a_reset_of_the_state_is_seen_at_once_and_undone() {
    // The position jumps by 250 times the bound on the disturbance, between ticks 14 and 15.
    let jump = json!(["2.5 * max(0, 1 - 2 * abs(t - 14))", "0.005 * sin(t)"]);
    for boxes in ["cp1", "cp2", "lp1", "lp2"] {
        let run =
            cart().with("method.boxes", boxes).with("simulation.disturbance", jump.clone()).run();
        assert!(!run.notes.iter().any(|note| note.contains("shifted plan")), "{:?}", run.notes);
        let rows: Vec<_> = run.trace.loops[0].rows().collect();
        let reset = rows.iter().find(|row| row.now == 15.0).unwrap();
        assert!(reset.sent && reset.x[0] > 2.0, "{boxes}: {reset:?}");
        for row in &rows {
            let is_settled = (12.0..15.0).contains(&row.now) || row.now >= 26.0;
            assert!(row.x[0].abs() <= if is_settled { 0.501 } else { 5.0 }, "{boxes}: {row:?}");
            assert!(row.x[1].abs() <= 1.0 && row.u[0].abs() <= 1.0 + 1e-9, "{boxes}: {row:?}");
        }
    }
}

#[test]
fn a_failed_programme_falls_back_and_a_refusal_names_the_set() {
    let run = cart().with("simulation.disturbance", json!(["0.6", "0.6"])).run();
    assert!(run.notes.iter().any(|note| note.contains("shifted plan")), "{:?}", run.notes);
    let tight = cart().with("method.horizon", 10).with("loop.x_target", json!([0.01, 0.01]));
    assert!(tight.infeasible().contains("x_target is empty"));
    assert!(cart().with("method.horizon", 1).refused().contains("between 2"));
}

#[test]
fn broken_designs_fail() {
    let case = cart()
        .with("loop.x0", json!([1, 0]))
        .with("method.horizon", 5)
        .with("simulation.duration", 8);
    let run = case.certified();
    run.refuses_scaled("/law/loops/0/recovery/0/0/0", 1.01);
    run.refuses_scaled("/law/loops/0/terminal/h/0", 3.0);
    run.refuses_scaled("/law/loops/0/target/h/0", 2.0);
    run.refuses_scaled("/problem/loop/0/x0/0", 4.0);
    run.survives_damage();
    case.runs_unproven_on_other_networks();
}
