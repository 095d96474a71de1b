use super::controller::Programme;
use super::cycles::{self, NoCycle};
use super::*;
use crate::shared::work::Work;
use crate::testing::{Case, random_loop};
use reticent_math::Matrix;
use reticent_math::random::Random;
use reticent_math::sets::Polytope;
use serde_json::Value;

fn case(loops: Value) -> Case {
    Case::new("invariant-scheduling", loops)
        .with("simulation", json!({ "duration": 80, "disturbance": "corners" }))
}

fn integrator(w: f64) -> Value {
    json!({ "A": 1, "B": 1, "dt": 1, "x0": 0.6, "x_limits": 1, "u_limits": 1, "w_limits": w })
}

fn integrators(ws: &[f64], channels: usize) -> Case {
    case(ws.iter().map(|&w| integrator(w)).collect()).with("network.channels", channels)
}

fn cart(unit: f64, w: f64) -> Value {
    json!({
        "A": [[0, 1], [0, 0]], "B": [0, 1], "E": [0, 1], "x0": [0.7 * unit, 0.5 * unit],
        "x_limits": [unit, 2.0 * unit], "u_limits": 2.0 * unit, "w_limits": w * unit,
    })
}

#[test]
fn units_do_not_matter() {
    for online in [false, true] {
        let [large, small] = [1.0, 1e-4].map(|unit| {
            case(json!([cart(unit, 0.5), cart(unit, 0.3), cart(unit, 0.2)]))
                .with("network", json!({ "tick": 0.2, "channels": 1 }))
                .with("simulation.duration", 10)
                .with("method.online", online)
                .certified()
        });
        assert_eq!(
            large.figure_as::<Vec<usize>>("safe_ticks"),
            small.figure_as::<Vec<usize>>("safe_ticks")
        );
        assert!((small.trace.cost() * 1e8 / large.trace.cost() - 1.0).abs() < 1e-3);
        assert!(large.figure("always_connected_cost") < large.trace.cost());
        assert!(large.figure_as::<Vec<f64>>("margin").iter().all(|&margin| margin >= 0.0));
        assert!(large.figure_as::<Vec<f64>>("margin_one_later").iter().all(|&margin| margin < 0.0));
        assert!(large.trace.loops.iter().all(|record| record.packets.down == 0));
    }
}

#[test]
fn the_state_at_a_measurement_is_tightened_by_the_whole_gap() {
    let case = case(integrator(0.4)).with("loop.R", 100).with("simulation.disturbance", "0.4");
    let run = case.certified();
    assert_eq!(run.figure("safe_ticks"), 2.0);
    assert!((run.trace.loops[0].row(2).x[0] - 1.0).abs() < 1e-6);

    // As printed, the first step is tightened and the second is not.
    let problem = case.problem();
    let (local, ..) = safe_set(Single::first(&problem), &Settings::default()).unwrap();
    let plant = Sampled::new(Single::first(&problem), &local.region).unwrap();
    let mut printed = Programme::new(&plant, &local.set, &local.p, 2).unwrap();
    printed.price(&[0.6], std::iter::repeat(1)).unwrap();
    assert!((0.6 + printed.priced_plan().iter().sum::<f64>() + 0.8 - 1.29).abs() < 0.01);
}

#[test]
fn every_step_of_an_interval_is_tested() {
    // The gain flips the sign, so the lopsided set is left at odd steps alone.
    let problem = case(integrator(0.01)).with("loop.u_limits", 5).problem();
    let plant = Sampled::new(Single::first(&problem), &[2.0, 6.0]).unwrap();
    let (set, k) = (Polytope::from_box(&[-0.5], &[1.0]), Matrix::from_row(&[1.8]));
    let find =
        |directions: &Matrix| reticent_math::sets::Multipliers::find(&set, directions).unwrap();
    let after = [1, 2].map(|j| find(&(&set.g * plant.stage.closed_loop(&k).power(j)))).to_vec();
    let proof = Proof::Linear { within: find(&plant.allowed(&k).g), k, after };
    assert!(interval::margin(&plant, &set, &proof, 2).unwrap() > 0.0);
    assert!(proof.check(&plant, &set, 2).unwrap_err().0.contains("kept for 2 ticks"));
}

#[test]
fn a_set_that_only_converges_is_still_invariant() {
    let keys = json!({ "A": 2, "B": 1, "dt": 1, "x0": 0.99, "x_limits": 2, "u_limits": 1 });
    let run = case(keys).with("simulation.disturbance", "none").certified();
    assert!(run.design.sets(&run.problem, 0)[0].1.support(&[1.0]) < 1.0);
}

#[test]
fn the_search_finds_a_cycle_or_shows_that_there_is_none() {
    let search =
        |windows: &[usize], channels| cycles::search(windows, channels, &mut Work::new("", 1e6));
    assert_eq!(search(&[2, 3, 30], 1), Err(NoCycle::Exists));
    for (windows, channels) in
        [(&[3, 4, 5, 8][..], 1), (&[2, 2, 3, 3, 5], 2), (&[4, 5, 6, 9, 10], 1)]
    {
        let cycle = search(windows, channels).unwrap();
        assert!(cycle.iter().all(|slot| slot.len() == channels));
        assert!(
            (0..windows.len()).all(|i| law::waits(&cycle, i).iter().all(|&wait| wait < windows[i]))
        );
    }
}

#[test]
fn refusals_name_the_set_the_disturbance_and_the_channels() {
    let reason = case(integrator(1.5)).infeasible();
    assert!(
        reason.contains("control invariant set is empty") && reason.contains("scaled by 0.6"),
        "{reason}"
    );
    let reason = integrators(&[0.4, 0.3, 0.05], 1).infeasible();
    for part in ["needs 50", "2 channels", "exhaustive"] {
        assert!(reason.contains(part), "{reason}");
    }
    let stated = integrators(&[0.4, 0.1], 1).with("method.cycles", json!([[[1], [2], []]]));
    assert!(stated.infeasible().contains("unmeasured for 3 ticks"));
    assert!(stated.with("method.cycles", json!([[[0], [2]]])).refused().contains("loops 1 to 2"));
}

#[test]
fn bounded_losses_are_outlasted() {
    let wide = json!([[[1, 2], [3, 4]]]);
    for (online, cycles) in [(false, Value::Null), (true, Value::Null), (true, wide)] {
        let case = integrators(&[0.12, 0.12, 0.1, 0.08], 2).with("loop.R", 100);
        let case = case.with("method.online", online).with("method.cycles", cycles);
        for probability in [0.6, 1.0] {
            let loss = json!({ "in_a_row": 2, "probability": probability });
            assert!(case.clone().with("network.loss", loss).certified().trace.loops[0].lost > 0);
        }
    }
    for (key, value) in [("network.loss", 0.5), ("network.delay", 1.0)] {
        assert!(!integrators(&[0.4, 0.3], 1).with(key, value).run().proof.is_certified());
    }
}

#[test]
fn online_choice_saves_cost_or_messages() {
    for cost in ["nominal", "worst"] {
        let shared =
            integrators(&[0.24, 0.22, 0.18], 1).with("loop.R", 0).with("method.cost", cost);
        let [offline, online] =
            [false, true].map(|online| shared.clone().with("method.online", online).certified());
        assert!(online.trace.cost() < offline.trace.cost());
    }
    let alone = |online: bool| case(integrator(0.1)).with("method.online", online).certified();
    assert_eq!(alone(false).figure("safe_ticks"), 10.0);
    assert!(alone(true).trace.transmissions() < alone(false).trace.transmissions());
}

#[test]
fn a_large_plant_gets_an_inner_set() {
    let a = Matrix::from_fn(8, 8, |i, j| [0.5, 0.2, 0.0][i.abs_diff(j).min(2)]);
    let b = Matrix::from_fn(8, 2, |i, j| f64::from(i == 7 * j));
    let keys = json!({ "A": a, "B": b, "dt": 1, "x0": vec![0.5; 8], "x_limits": 1, "u_limits": 0.3, "w_limits": 0.01 });
    let run = case(keys).with("method.longest_ticks", 6).certified();
    assert!(run.notes[0].contains("inner") && run.figure("safe_ticks") > 1.0);
}

#[test]
fn random_plants_keep_their_limits() {
    let mut random = Random::new(3, 0);
    for round in 0..6 {
        let keys = random_loop(&mut random, 2, round % 2 == 0);
        let x0 = keys["x0"].as_array().unwrap().iter().map(|x| x.as_f64().unwrap().abs());
        let times = |factor: f64| x0.clone().map(|x| factor * x).collect::<Vec<_>>();
        case(keys.clone())
            .with("loop.x_limits", times(10.0))
            .with("loop.w_limits", times(0.1))
            .with("network.tick", 0.1)
            .with("simulation.duration", 8)
            .with("method.controller", if round < 4 { "mpc" } else { "linear" })
            .with("method.online", round % 3 == 0)
            .certified();
    }
}

#[test]
fn a_broken_design_fails_its_check() {
    for controller in ["mpc", "linear"] {
        let case = integrators(&[0.3, 0.2], 1).with("loop.R", 0.1).with("simulation.duration", 20);
        let run =
            case.with("method.controller", controller).with("method.online", true).certified();
        run.refuses("/law/groups/0/cycles/0", json!([[0], [1], [], [], [], []]));
        run.refuses("/law/groups/0/cycles/0", json!([[0, 1]]));
        run.refuses("/problem/loop/0/w_limits", json!(0.45));
        run.refuses_scaled("/law/loops/0/set/h/0", 1.5);
        run.survives_damage();
    }
}

#[test]
fn the_monitor_sees_a_late_measurement() {
    let run = integrators(&[0.3, 0.2], 1).certified();
    let late = json!({ "cycles": [[[1], [1], [1], [0]]], "start": [0, 0] });
    assert!(run.violations_with("/law/groups/0", late) > 0);
}

#[test]
fn a_smaller_set_stands_in_where_the_largest_cannot_outlast_a_loss() {
    case(cart(1.0, 0.05))
        .with("network", json!({ "tick": 0.1, "loss": { "in_a_row": 1 } }))
        .with("simulation.duration", 4)
        .with("method.controller", "linear")
        .certified();
}
