use super::{Certificate, Demands, Joint, Law, sequences};
use crate::testing::{self, Case, Run};
use reticent_math::Matrix;
use reticent_math::random::Random;
use reticent_math::sampling::hold_map;
use reticent_math::sets::{ComplexZonotope, Convex, Inclusion};
use serde_json::json;

const NAME: &str = "safe-stc";

fn cart_in(unit: f64) -> Case {
    let keys = json!({
        "A": [[0, 1], [0, 0]], "B": [0, 1], "E": [0, 1], "x0": [0.5 * unit, 0],
        "x_limits": [unit, unit], "u_limits": 2.0 * unit, "w_limits": 0.05 * unit,
    });
    Case::new(NAME, keys).with("simulation.disturbance", "corners").with("simulation.duration", 20)
}

fn cart() -> Case {
    cart_in(1.0)
}

fn parts(run: &Run) -> (Law, Certificate, Joint) {
    let stored = run.stored();
    let law: Law = serde_json::from_value(stored["law"]["loops"][0].clone()).unwrap();
    let certificate = serde_json::from_value(stored["certificate"]["loops"][0].clone()).unwrap();
    let each = &run.problem.loops[0];
    let joint = Joint::new(each, &Demands::new(each).unwrap(), &law.k, law.step);
    (law, certificate, joint)
}

#[test]
fn random_plants_keep_their_limits_under_corners_and_steady_pushes() {
    let (mut random, mut designed) = (Random::new(1, 0), 0);
    for case in 0..16 {
        let keys = testing::random_loop(&mut random, 3, false);
        let q: Matrix = serde_json::from_value(keys["Q"].clone()).unwrap();
        let units: Vec<f64> = q.diagonal().iter().map(|q| 1.0 / q.sqrt()).collect();
        let times = |factor: f64| units.iter().map(|unit| unit * factor).collect::<Vec<_>>();
        let mut case_keys = Case::new(NAME, keys)
            .with("loop.x_limits", times(8.0))
            .with("loop.u_limits", 40)
            .with("loop.w_limits", times(0.1))
            .with("simulation.disturbance", "corners");
        if case % 2 == 1 {
            let steady: Vec<_> = times(0.1).iter().map(f64::to_string).collect();
            case_keys = case_keys.with("simulation.disturbance", steady);
        }
        match case_keys.try_run() {
            Ok(run) => {
                assert!(run.proof.is_certified(), "case {case}: {}", run.proof.sentence());
                designed += 1;
            }
            Err(reason) => assert!(reason.contains("is empty"), "{reason}"),
        }
    }
    assert!(designed >= 13, "{designed}");
}

#[test]
fn units_do_not_change_the_messages() {
    let [plain, small] = [1.0, 1e-4].map(|unit| cart_in(unit).certified().trace.transmissions());
    assert!(plain < 60 && plain.abs_diff(small) <= 2, "{plain} and {small}");
}

#[test]
fn every_corner_of_the_starts_is_safe() {
    let starts =
        cart().with("loop.x0_limits", json!({ "lower": [-0.2, -0.2], "upper": [0.5, 0.1] }));
    for x0 in [[-0.2, -0.2], [0.5, 0.1], [0.0, 0.0]] {
        starts.clone().with("loop.x0", json!(x0)).with("method.growth", 3).certified();
    }
    // The first input counts, though the set of starts has none.
    let greedy = cart().with("loop.K", json!([[5, 4]])).infeasible();
    assert!(greedy.contains("no smaller disturbance"), "{greedy}");
}

#[test]
fn a_gain_is_found_where_that_of_the_weights_breaks_a_limit() {
    let run = cart().with("loop.Q", 400).certified();
    assert!(run.figure_as::<Matrix>("K")[(0, 0)] < 4.0);
}

/// As printed, the test of the limits leaves out the disturbance of one step.
#[test]
fn the_disturbance_within_a_step_counts_against_the_limits() {
    let keys = json!({ "A": 0, "B": 1, "K": 1, "x0": 0, "x_limits": 1, "w_limits": 0.5 });
    let with = |radius: f64| {
        let set = json!({ "real": [[radius, 0], [-radius, 0.01]] });
        Case::new(NAME, keys.clone()).with("method.shortest", 0.1).with("method.invariant", set)
    };
    with(0.9).certified();
    // The flow alone stays within 0.98, but the disturbance adds 0.05.
    assert!(with(0.98).infeasible().contains("103 % of a limit"), "{}", with(0.98).infeasible());
}

/// As printed, a step's remainder is taken at its start, where a turning state stands still.
#[test]
fn a_peak_within_a_step_counts_against_the_limits() {
    let keys = json!({ "A": [[0, 1], [-1, 0]], "B": [0, 1], "x_limits": [1, 9] });
    let each = &Case::new(NAME, keys).problem().loops[0];
    let joint = Joint::new(each, &Demands::new(each).unwrap(), &Matrix::zeros(1, 2), 0.5);
    // Both ends of this step are at 0.979, and its middle at 1.01.
    let x = [1.01 * 0.25f64.cos(), 1.01 * 0.25f64.sin()];
    assert!(!joint.confirms(&x, 1, 5) && joint.confirms(&x.map(|x| 0.9 * x), 1, 5));
}

/// As printed, the term for the time between steps does not grow with the flow.
#[test]
fn the_sequences_bound_the_flow_and_the_disturbance_between_steps() {
    let run =
        cart().with("loop.A", json!([[0, 1], [1, 0]])).with("loop.x0", json!([0.2, 0])).certified();
    let ((law, certificate, joint), plant) = (parts(&run), &run.problem.loops[0].plant);
    let (set, directions) = (&certificate.set, Random::new(3, 0).matrix(40, 3));
    let table = sequences(&joint, set, &Inclusion::new(set).unwrap(), &certificate.knots);
    let (own, part) = (set.supports(&directions), law.step / 4.0);
    let mut flow = Matrix::identity(3);
    flow.set_block(0, 0, &hold_map(&plant.a, &plant.b, part));
    let mut push = hold_map(&plant.a, &(&plant.e * 0.05), part).column(2);
    push.push(0.0);
    let (mut along, mut added) = (directions, [0.0; 40]);
    for [beta, eta] in table.iter().flat_map(|entry| [*entry; 4]) {
        added.iter_mut().zip(along.apply(&push)).for_each(|(sum, more)| *sum += more.abs());
        along = along * &flow;
        let moved = set.supports(&along);
        assert!((0..40).all(|i| moved[i] <= beta * own[i] && added[i] <= eta * own[i]));
    }
    assert!(table.len() > 10 && table[0][0] < 1.5);
    let packed = law.part(1.0);
    for row in run.trace.loops[0].rows().filter(|row| row.sent) {
        assert!(joint.confirms(row.x, packed.online().steps(row.x), 20));
    }
}

#[test]
fn the_quick_witness_is_nearly_the_best() {
    let (_, certificate, joint) = parts(&cart().certified());
    let inclusion = Inclusion::new(&certificate.set).unwrap();
    for knot in &certificate.knots[1..] {
        let inner = certificate.set.image(&joint.flow.power(knot.step));
        let best = inclusion.scale(&inner, &inclusion.best_witness(&inner).unwrap());
        assert!((0.9999..1.03).contains(&(inclusion.scale(&inner, &knot.set) / best)));
    }
    let flat = ComplexZonotope { generators: Matrix::from_rows(&[[1.0, 2.0], [1.0, 2.0]]).into() };
    assert!(Inclusion::new(&flat).is_none());
}

#[test]
fn a_refusal_names_a_disturbance_that_would_do() {
    let reason = cart().with("loop.w_limits", 5).infeasible();
    assert!(reason.contains("invariant set is empty"), "{reason}");
    let factor: f64 = reason.rsplit(' ').next().unwrap().parse().unwrap();
    cart().with("loop.w_limits", 5.0 * factor).certified();
    cart().with("loop.w_limits", 7.0 * factor).infeasible();
}

#[test]
fn a_budget_of_operations_sets_the_order_and_the_table() {
    for (budget, generators) in [(300, 9.0), (200, 6.0), (168, 6.0)] {
        let run = cart().with("method.growth", 3).with("method.operations", budget).certified();
        assert_eq!(run.figure("generators"), generators);
        assert!(run.figure("operations") <= f64::from(budget));
    }
    assert!(cart().with("method.operations", 50).refused().contains("83 operations"));
}

#[test]
fn bad_input_is_named() {
    assert!(Case::new(NAME, json!({ "A": 1, "B": 1 })).refused().contains("has none"));
    assert!(cart().with("loop.dt", 0.1).refused().contains("continuous"));
    let one_sided = cart().with("loop.u_limits", json!({ "lower": 0, "upper": 1 }));
    assert!(one_sided.refused().contains("strictly inside"));
    assert!(cart().with("method.invariant", json!({ "real": [[1]] })).refused().contains("3 rows"));
    assert!(cart().with("loop.K", json!([[-1, 1]])).infeasible().contains("not stabilise"));
}

#[test]
fn a_broken_certificate_is_refused() {
    let run = cart().certified();
    for (pointer, factor) in [
        ("/problem/loop/0/A/0/1", 1.2),
        ("/problem/loop/0/E/1/0", 1.01),
        ("/problem/loop/0/x0/0", 1.99),
        ("/law/loops/0/step", 1.1),
        ("/law/loops/0/K/0/0", 0.5),
        ("/law/loops/0/thresholds/3", 1.001),
        ("/law/loops/0/gauge/real/4/0", 0.9),
        ("/certificate/loops/0/set/real/0/4", 1.5),
    ] {
        run.refuses_scaled(pointer, factor);
    }
    cart()
        .with("method.longest_steps", 4)
        .with("simulation.duration", 5)
        .certified()
        .survives_damage();
}

#[test]
fn the_monitor_sees_a_late_sample() {
    let run = cart().certified();
    assert!(run.violations_with("/law/loops/0/thresholds", json!(vec![9.0; 50])) > 0);
}

#[test]
fn other_networks_are_run_but_unproven() {
    cart().with("method.growth", 3).runs_unproven_on_other_networks();
}
