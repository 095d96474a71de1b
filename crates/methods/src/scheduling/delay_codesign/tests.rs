use super::cover::{Cover, Idle, served};
use super::robust::Cycle;
use super::{Law, sequence_count};
use crate::frame::Proof;
use crate::shared::work::Work;
use crate::testing::{self, Case, Run};
use reticent_math::random::Random;
use reticent_math::{Matrix, definite};
use serde_json::{Value, json};

const NAME: &str = "delay-codesign";

fn pendulums() -> Case {
    let each = |length: f64| json!({ "A": [[0, 1], [39.24 / length, 0]], "B": [0, -10.0 / length], "Q": [1000, 10], "x0": [1, 0] });
    Case::new(NAME, json!([0.136, 0.242, 0.545].map(each)))
        .with(
            "network",
            json!({ "channels": 1, "tick": 0.003, "delay": { "min": 0.001, "max": 0.003 } }),
        )
        .with("simulation.duration", 1)
}

/// The cost when each delay is the one of five that leaves the largest bound, and the last bound.
fn against_an_adversary(run: &Run) -> (f64, f64) {
    let (law, tick): (Law, _) =
        (serde_json::from_value(run.design.law()).unwrap(), run.problem.network.tick);
    let (mut packed, channel) = (law.packed(&run.problem, 0), &law.channels[0]);
    let (mut state, mut total, places) = (packed.start.clone(), 0.0, packed.places.clone());
    for slot in 0..40 {
        let (entry, bound) = packed.choose(slot, &state);
        let serves = channel.entries[entry].serves;
        let each = &run.problem.loops[channel.loops[serves].index];
        let mut u = vec![0.0; each.inputs()];
        packed.input(entry, &state, &mut u);
        let outcomes = [0.0, 0.2, 0.5, 0.9, 1.0].map(|fraction| {
            let delay = each
                .ticks_until(each.delay.min + fraction * (each.delay.max - each.delay.min), tick)
                * tick;
            let (mut next, mut cost) = (Vec::new(), 0.0);
            for (place, part) in channel.loops.iter().enumerate() {
                let mut z = state[places[place].clone()].to_vec();
                let Idle { mut a, mut q } =
                    Idle::new(&run.problem.loops[part.index], each.slot(tick) * tick);
                if place == serves {
                    let stage = served(each, tick, delay);
                    (a, q) = (stage.map(), stage.weight());
                    z.extend(&u);
                }
                next.extend(a.apply(&z));
                cost += q.quadratic(&z);
            }
            (cost + packed.choose(slot + 1, &next).1, cost, next)
        });
        let (after, cost, next) = outcomes.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        assert!(after <= bound);
        (state, total) = (next, total + cost);
    }
    (total, packed.choose(40, &state).1)
}

#[test]
fn random_loops_of_any_size_keep_their_bound_under_the_worst_delays() {
    let mut random = Random::new(1, 0);
    for case in 0..18 {
        let (discrete, count) = (case % 3 == 0, 2 + case % 2);
        let each = |_| {
            let mut keys = testing::random_loop(&mut random, 4, discrete);
            let longest = random.uniform(0.03, 0.15);
            keys["delay"] =
                json!({ "min": 0.5 * random.integer(0, 2) as f64 * longest, "max": longest });
            keys
        };
        let run = Case::new(NAME, (0..count).map(each).collect())
            .with("network", json!({ "channels": 1, "tick": testing::DT }))
            .with("method.scheduler", ["all", "shifts", "fixed"][case / 6])
            .with("method.period", count + 1)
            .with("simulation.duration", 60)
            .certified();
        let (cost, left) = against_an_adversary(&run);
        assert!(run.trace.cost().max(cost + left) <= run.figure("cost_bound"), "case {case}");
        assert!(
            run.trace.loops[0].rows().last().unwrap().notes[0] < 1e-3 * run.figure("cost_bound"),
            "case {case}"
        );
    }
}

#[test]
fn the_cover_bounds_every_delay_at_every_order() {
    let mut random = Random::new(2, 0);
    for order in [Some(1), Some(2), None] {
        let keys = json!({ "A": random.matrix(3, 3) * 2.0, "B": random.matrix(3, 2), "N": random.matrix(3, 2) * 0.1, "delay": { "min": 0.1, "max": 0.5 } });
        let problem = Case::new(NAME, keys).problem();
        let (each, tick, gain) = (&problem.loops[0], problem.network.tick, random.matrix(2, 5));
        let next = Matrix::identity(5).congruence(&random.matrix(5, 5)) + Matrix::identity(5);
        let bounds = Cover::new(each, tick, order).unwrap().bounds(&gain, &next);
        let exact = |i: i32| {
            let stage = served(each, tick, 0.1 + 0.01 * f64::from(i));
            stage.cost_under(&gain) + next.congruence(&stage.closed_loop(&gain))
        };
        let exact: Vec<_> = (0..=40).map(exact).collect();
        for z in (0..100).map(|_| random.vector(5)) {
            let [bound, most] = [&bounds, &exact]
                .map(|forms| forms.iter().map(|m| m.quadratic(&z)).fold(0.0, f64::max));
            assert!(
                most <= bound && (order.is_some() || bound < 1.05 * most),
                "{order:?}: {most} and {bound}"
            );
        }
    }
}

#[test]
fn the_quick_bounds_are_near_those_of_the_programme() {
    let problem = pendulums().problem();
    let (each, mut work) = (&problem.loops[0], Work::new("", 1e9));
    let (cover, idle) = (Cover::new(each, 0.003, None).unwrap(), Idle::new(each, 0.003));
    let cycle = Cycle {
        cover: &cover,
        slots: vec![None, Some(&idle), Some(&idle)],
        guess: &Matrix::identity(3),
    };
    let mean = cycle.mean(&mut work).unwrap();
    let (quick, solved) =
        (cycle.robust(&mean, &mut work).unwrap(), cycle.by_inequalities(&mean, &mut work).unwrap());
    assert!(cycle.holds(&quick) && cycle.holds(&solved) && !cycle.holds(&mean));
    let [quick, solved] = [quick, solved].map(|phases| phases[0].p.block(0..2, 0..2));
    let (_, most) = definite::ratio_range(&quick, &solved).unwrap();
    assert!(most < 1.03, "{most}");
}

#[test]
fn each_scheduler_and_objective_is_certified() {
    let case = pendulums().with("method.period", 4);
    let runs = ["all", "shifts", "fixed"]
        .map(|name| case.clone().with("method.scheduler", name).certified());
    assert_eq!(
        runs.each_ref().map(|run| run.figure("sequences")),
        [sequence_count(3, 4), 4.0, 4.0]
    );
    assert!(runs.iter().all(|run| run.trace.cost() > 0.95 * run.figure("cost_bound")));
    assert!(
        case.clone().with("method.objective", "worst-case").certified().notes[0].contains("123.")
    );
    case.with("method.objective", "expected").with("loop.x0", json!([0, 0])).certified();
    let stated = pendulums().with("method.sequence", json!([3, 1, 2, 1])).certified();
    assert_eq!(stated.figure_as::<Value>("best_sequence"), json!([[3, 1, 2, 1]]));
}

#[test]
fn a_bare_file_needs_no_delay_and_may_have_several_channels() {
    let loops = json!([{ "A": [[0, 1], [0, 0]], "B": [0, 1], "Q": [1, 0], "copies": 3 }, { "A": 1, "B": 1 }]);
    for channels in [1, 2, 4] {
        let run = Case::new(NAME, loops.clone()).with("network.channels", channels).certified();
        assert_eq!(run.trace.transmissions(), 400 * channels);
    }
    let many =
        Case::new(NAME, json!({ "A": 0.1, "B": 1, "copies": 9 })).with("network.channels", 1);
    assert!(many.with("method.period", 9).certified().notes[0].contains("may not be optimal"));
}

#[test]
fn a_shortage_names_its_cause_and_the_channels_that_would_do() {
    let case = |rate: f64, channels: usize| {
        Case::new(NAME, json!({ "name": "fast", "A": rate, "B": 1, "copies": 4 }))
            .with("network", json!({ "channels": channels, "delay": { "max": 0.1 } }))
            .with("method.period", 4)
    };
    let reason = case(5.0, 1).infeasible();
    assert!(reason.contains("fast") && reason.contains("2 channels would do"), "{reason}");
    case(5.0, 2).certified();
    assert!(case(20.0, 2).infeasible().contains("no number of channels"));
    assert!(pendulums().with("method.period", 2).refused().contains("too few slots"));
    assert!(pendulums().with("method.sequence", json!([1, 2])).refused().contains("never serves"));
}

#[test]
fn a_broken_certificate_is_refused() {
    let case = pendulums().with("method.period", 3);
    let run = case.clone().certified();
    for (pointer, factor) in [
        ("/problem/loop/0/A/1/0", 1.01),
        ("/problem/network/delay/min", 0.9),
        ("/problem/network/delay/max", 1.1),
        ("/problem/loop/2/Q/0/0", 1.01),
        ("/law/channels/0/loops/0/costs/0/0/0", 0.9999),
    ] {
        run.refuses_scaled(pointer, factor);
    }
    run.refuses("/certificate/orders/0", json!(1));
    run.refuses("/certificate/next/0/0", json!(0));
    run.refuses("/law/in_turn", json!(true));
    case.with("simulation.duration", 0.05).certified().survives_damage();
}

#[test]
fn the_monitor_sees_a_wrong_gain_and_losses_are_unproven() {
    let case =
        pendulums().with("method.sequence", json!([1, 2, 3])).with("method.scheduler", "fixed");
    let run = case.clone().certified();
    run.refuses_scaled("/law/channels/0/loops/0/gains/0/0/0", 1.05);
    assert!(run.violations_with("/law/channels/0/loops/0/gains/0/0/0", json!(0)) > 0);
    let lossy = case.with("network.loss", 0.2).run();
    assert!(
        matches!(lossy.proof, Proof::NotCovered(_)) && lossy.trace.cost() < 2.0 * run.trace.cost()
    );
}
