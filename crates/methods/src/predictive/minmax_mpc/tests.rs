use super::cone;
use super::tree::Tree;
use super::{Controller, Law, Situation};
use crate::frame::{Proof, Single};
use crate::testing::{self, Case, Run};
use reticent_math::random::Random;
use serde_json::json;

const NAME: &str = "minmax-mpc";

fn shaped(case: Case) -> Case {
    let bucket = json!({ "rate": 1, "cost": 2, "capacity": 5 });
    case.with("network.bucket", bucket).with("network.loss", json!({ "in_a_row": 2 }))
}

fn cart_in(unit: f64) -> Case {
    let keys = json!({
        "A": [[1, 0.2], [0, 1]], "B": [0.02, 0.2], "dt": 1, "x0": [3.0 * unit, 0],
        "x_limits": [5.0 * unit, unit], "u_limits": 0.4 * unit,
    });
    shaped(Case::new(NAME, keys)).with("simulation.duration", 90)
}

fn last_size(run: &Run) -> f64 {
    run.trace.loops[0].rows().last().unwrap().x.iter().map(|x| x.abs()).fold(0.0, f64::max)
}

#[test]
fn random_plants_keep_their_limits_under_the_worst_losses() {
    let (mut random, mut designed) = (Random::new(1, 0), 0);
    for case in 0..8 {
        let keys = shaped(testing::limited_case(NAME, &mut random, 3, case % 2 == 0));
        let keys = keys.with("loop.w_limits", json!(null)).with("simulation.disturbance", "none");
        if let Ok(run) =
            keys.with("method.terminal_set", ["polytope", "ellipsoid"][case / 4]).try_run()
        {
            assert!(run.proof.is_certified(), "case {case}: {}", run.proof.sentence());
            designed += 1;
        }
    }
    assert!(designed >= 6, "{designed}");
}

#[test]
fn every_pattern_converges_where_ignoring_loss_diverges() {
    let case = shaped(Case::new(NAME, json!({ "A": 1.15, "B": 1, "dt": 1, "x0": 1, "R": 0.01 })))
        .with("simulation.duration", 200);
    let patterns =
        [vec![0], vec![1, 0], vec![0, 1, 1], vec![1, 1, 0], vec![0, 0, 1, 1], vec![1, 0, 1, 1, 0]];
    for pattern in patterns {
        let run =
            case.clone().with("network.loss", pattern.clone()).with("method.losses", 2).certified();
        assert!(last_size(&run) < 1e-2, "{pattern:?}: {}", last_size(&run));
        assert!(run.trace.cost() <= run.figure("value_at_x0") * (1.0 + 1e-9));
    }
    let blind = case.with("method.losses", 0).with("method.longest_steps", 2).run();
    assert!(
        matches!(blind.proof, Proof::Missing(_)) && last_size(&blind) > 1e3,
        "{}",
        last_size(&blind)
    );
}

#[test]
fn limits_hold_in_any_units_with_both_terminal_sets() {
    for (unit, set) in [(1.0, "polytope"), (1e-4, "polytope"), (1e-4, "ellipsoid")] {
        let run = cart_in(unit).with("method.terminal_set", set).certified();
        assert!(last_size(&run) < 0.1 * unit, "{set}: {}", last_size(&run));
    }
    cart_in(1.0).with("loop.x0", json!([0, 0])).certified();
}

#[test]
fn the_search_finds_the_best_intervals() {
    let run = cart_in(1.0)
        .with("loop.x_limits", json!(null))
        .with("loop.u_limits", json!(null))
        .certified();
    let law: Law = serde_json::from_value(run.design.law()["loops"][0].clone()).unwrap();
    let single = Single::first(&run.problem);
    let (controller, start) = (Controller::new(single, &law).unwrap(), Situation::first(single));
    let all = (0..64).map(|number| [1 + number % 4, 1 + number / 4 % 4, 1 + number / 16]);
    let values = all.filter(|intervals| controller.model.affords(start.tokens, intervals)).map(
        |intervals| {
            let tree = Tree::new(&controller.model, &start, &intervals);
            cone::solve(&tree, tree.nodes.len(), &mut 0).unwrap().value
        },
    );
    assert!((run.figure("value_at_x0") / values.fold(f64::INFINITY, f64::min) - 1.0).abs() < 2e-5);
    assert!(run.figure("value_with_gains") >= run.figure("value_at_x0") * (1.0 - 2e-5));
}

#[test]
fn the_printed_objective_can_rise_and_the_repaired_one_falls() {
    let values = |objective: &str| {
        let case = Case::new(NAME, json!({ "A": -0.9, "B": 1, "dt": 1, "x0": 1, "K": -0.8 }))
            .with("network.loss", json!({ "in_a_row": 1 }));
        let method = json!({ "name": NAME, "horizon": 1, "longest_steps": 1, "terminal_cost": [[12]], "objective": objective });
        let run = case.with("method", method).with("simulation.duration", 4).certified();
        let law: Law = serde_json::from_value(run.design.law()["loops"][0].clone()).unwrap();
        let mut controller = Controller::new(Single::first(&run.problem), &law).unwrap();
        let before =
            controller.decide(&Situation { x: vec![1.0], held: vec![-1.0], tokens: 0.0, lost: 0 });
        controller.shift(false);
        (
            before.value,
            controller
                .decide(&Situation { x: vec![-1.9], held: vec![-1.0], tokens: 0.0, lost: 1 })
                .value,
        )
    };
    let (printed, repaired) = (values("printed"), values("repaired"));
    assert!((printed.0 - 9.68).abs() < 0.01 && (printed.1 - 34.95).abs() < 0.01, "{printed:?}");
    assert!(repaired.1 <= repaired.0 - 2.0 + 1e-6, "{repaired:?}");
}

#[test]
fn a_failed_programme_falls_back_and_refusals_name_their_cause() {
    let run = cart_in(1.0)
        .with("simulation.duration", 20)
        .with("simulation.disturbance", json!(["0.6", "0.6"]))
        .run();
    assert!(run.notes.iter().any(|note| note.contains("shifted plan")), "{:?}", run.notes);
    assert!(
        cart_in(1.0).with("method.longest_steps", 1).infeasible().contains("the bucket sustains")
    );
    assert!(
        cart_in(1.0)
            .with("loop.A", json!([[3, 0.2], [0, -3]]))
            .infeasible()
            .contains("fewer losses")
    );
}

#[test]
fn broken_designs_fail() {
    let case = cart_in(1.0)
        .with("loop.x0", json!([0.5, 0]))
        .with("method.horizon", 2)
        .with("simulation.duration", 10);
    let run = case.certified();
    run.refuses_scaled("/law/loops/0/cost/0/0", 0.5);
    run.refuses_scaled("/law/loops/0/gain/0/1", 3.0);
    run.refuses_scaled("/problem/loop/0/x0/0", 9.0);
    run.refuses("/law/loops/0/losses", json!(1));
    run.refuses("/law/loops/0/period_steps", json!(1));
    run.refuses("/law/loops/0/terminal", json!("whole"));
    run.survives_damage();
    for case in [case.clone().with("network.loss", 0.5), case.with("network.delay", 1)] {
        assert!(matches!(case.run().proof, Proof::NotCovered(_)));
    }
}

#[test]
fn the_search_for_a_terminal_polytope_ends_when_its_rows_multiply() {
    let keys = json!({
        "A": [[1.062, 8.679e-6, 0.04295], [-381.6, 1.0259, -467.8], [0.05109, -1.215e-5, 1.0056]],
        "B": [-0.3285, 2896, -0.06011], "dt": 1, "x0": [-0.001, -1, -0.001],
        "x_limits": [0.323, 875, 0.22], "u_limits": 0.109,
    });
    Case::new(NAME, keys)
        .with("network.loss", json!({ "in_a_row": 2 }))
        .with("simulation.duration", 6)
        .certified();
}
