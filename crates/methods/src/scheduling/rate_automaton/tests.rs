use super::grid::{self, Grid};
use super::{Automaton, Cycle, Scope, longest_period, product, search};
use crate::frame::Proof;
use crate::testing::{self, Case};
use reticent_math::Matrix;
use reticent_math::random::Random;
use reticent_model::Stage;
use serde_json::{Value, json};

const NAME: &str = "rate-automaton";

fn processor(capacity: f64, stages: &[(f64, f64)]) -> Value {
    let free =
        stages.iter().map(|(level, duration)| json!({ "level": level, "duration": duration }));
    json!({ "capacity": capacity, "free": free.collect::<Vec<_>>() })
}

fn pendulum_on(capacity: f64) -> Case {
    Case::new(NAME, json!({ "A": [[0, 1], [9.8, 0]], "B": [0, 1], "x0": [0.2, 0], "cycles": 100 }))
        .with("network.processor", processor(capacity, &[(0.9, 1.5), (0.3, 1.0), (0.6, 1.5)]))
        .with("network.tick", 0.01)
        .with("simulation.duration", 9)
}

fn pendulum() -> Case {
    pendulum_on(6000.0)
}

fn suggested_capacity(reason: &str) -> f64 {
    reason.split("a capacity of ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap()
}

#[test]
fn random_loops_fit_the_capacity_that_a_refusal_names_and_use_more() {
    let (mut random, mut switching) = (Random::new(1, 0), 0);
    for case in 0..24 {
        let loops: Vec<_> =
            (0..1 + case % 3).map(|_| testing::random_loop(&mut random, 4, false)).collect();
        let stages: Vec<_> =
            (0..4).map(|_| (random.uniform(0.2, 1.0), random.uniform(1.0, 5.0))).collect();
        let on = |capacity| {
            Case::new(NAME, json!(loops))
                .with("loop.cycles", 1000)
                .with("network.processor", processor(capacity, &stages))
                .with("method.wrap", case % 4 > 0)
                .with("simulation.duration", 30)
        };
        let reason = on(1.0).infeasible();
        assert!(reason.contains("needs"), "{reason}");
        let run = on(suggested_capacity(&reason)).certified();
        assert!(run.figure("rejection") >= 0.0);
        switching += usize::from(run.stored()["law"]["loops"][0]["stays"][1].is_array());
    }
    assert!(switching >= 16, "{switching}");
}

#[test]
fn a_bare_file_fills_most_of_what_is_free() {
    let run = pendulum().certified();
    assert!(run.figure("rejection") < 0.03 && run.figure_as::<bool>("optimal"));
    assert!(run.figure("spectral_radius") < 0.9);
    // The engine's count of the jobs agrees with the figure.
    let jobs = run.trace.loops[0].jobs.iter().filter(|job| job.0 < 799.999).count();
    assert!((jobs as f64 * 100.0 / (6000.0 * 8.0) + run.figure("rejection") - 0.6375).abs() < 1e-9);
    pendulum().with("loop.K", json!([[20, 6]])).certified();
    pendulum().with("loop.Q", json!([1, 0])).with("loop.x0", json!([0, 0])).certified();
}

/// The greatest use of one period, over every sequence of controllers.
fn by_enumeration(automata: &[Automaton], free: &[f64]) -> Option<f64> {
    let mut sums = vec![vec![0.0; free.len()]];
    for automaton in automata {
        let count = automaton.loads.len();
        let all = (0..count.pow(free.len() as u32)).map(|code| {
            (0..free.len() as u32).map(|t| code / count.pow(t) % count).collect::<Vec<_>>()
        });
        let allowed: Vec<_> = all
            .filter(|path| {
                let stays = Cycle::of_steps(path.clone(), 0).stays;
                let mut pairs = stays.iter().zip(stays.iter().cycle().skip(1));
                stays.len() == 1
                    || pairs.all(|(&[i, steps], &[j, _])| {
                        steps >= automaton.dwell[i][j] && steps % automaton.strides[i] == 0
                    })
            })
            .collect();
        let add = |sum: &Vec<f64>, path: &Vec<usize>| -> Vec<f64> {
            sum.iter().zip(path).map(|(sum, &i)| sum + automaton.loads[i]).collect()
        };
        sums = sums.iter().flat_map(|sum| allowed.iter().map(|path| add(sum, path))).collect();
        sums.retain(|sum| sum.iter().zip(free).all(|(load, level)| load <= level));
    }
    sums.iter().map(|sum| sum.iter().sum()).reduce(f64::max)
}

#[test]
fn the_searches_agree_with_enumeration() {
    let mut random = Random::new(2, 0);
    for case in 0..120 {
        let (loops, count) = [(1, 3), (2, 2)][case % 2];
        let automata: Vec<_> = (0..loops)
            .map(|_| Automaton {
                loads: (0..count).map(|_| random.uniform(0.1, 0.9) / loops as f64).collect(),
                strides: (0..count).map(|_| random.integer(1, 2)).collect(),
                dwell: (0..count)
                    .map(|_| (0..count).map(|_| random.integer(0, 3)).collect())
                    .collect(),
            })
            .collect();
        let free: Vec<f64> = (0..4).flat_map(|_| [random.uniform(0.35, 1.0); 2]).collect();
        let found = search(&automata, &free, Scope { lengths: &[8], wrap: true });
        assert_eq!(found.is_some(), by_enumeration(&automata, &free).is_some());
        let Some(found) = found else { continue };
        let best = by_enumeration(&automata, &free).unwrap();
        assert!(found.optimal && (8.0 * found.mean_load - best).abs() < 1e-9, "case {case}");
        if let [only] = &automata[..] {
            let scope = Scope { lengths: &[8, 16], wrap: false };
            let mut cycles = [only.best(&free, scope, &mut 0).unwrap()];
            assert!(product::optimise(&automata, &free, scope, usize::MAX, &mut cycles));
            let direct = search(&automata, &free, scope).unwrap().mean_load;
            assert!((cycles[0].mean_load(&only.loads) - direct).abs() < 1e-9, "case {case}");
        }
    }
}

#[test]
fn a_search_that_is_too_large_says_so() {
    let run = pendulum_on(60_000.0).with("loop.copies", 10).certified();
    assert!(!run.figure_as::<bool>("optimal") && run.notes[0].contains("may not be optimal"));
    assert!(run.figure("rejection") < 0.05);
    let coarse = pendulum_on(12_000.0).with("loop.copies", 2).with("method.step", 0.5);
    assert!(coarse.certified().figure_as::<bool>("optimal"));
}

#[test]
fn the_longest_period_of_an_integrator_is_exact() {
    // With x(t) = 1 - t, V falls at the rate 2 / (1 - t) until the state crosses zero.
    let plant = &Case::new(NAME, json!({ "A": 0, "B": 1 })).problem().loops[0].plant;
    let one = Matrix::identity(1);
    assert!((0.9999..1.0).contains(&longest_period(plant, &one, &one, 1.0, 5.0)));
    assert_eq!(longest_period(plant, &one, &one, 2.1, 5.0), 0.0);
}

#[test]
fn stages_merge_at_their_lower_level() {
    let stages = [1.0, 0.9, 0.5, 0.7].map(|level| Stage { level, duration: 1.0 });
    let levels = |stages: Vec<Stage>| stages.iter().map(|stage| stage.level).collect::<Vec<_>>();
    assert_eq!(levels(grid::merge_close(&stages, 0.1)), [0.9, 0.5, 0.7]);
    assert_eq!(levels(grid::merge_equivalent(&stages, &[0.4, 0.95])), [1.0, 0.5]);
    assert_eq!(Grid::with_steps(&stages, 3).free, [0.9, 0.5, 0.5]);
    assert!(pendulum().with("method.merge", 0.3).certified().figure("rejection") > 0.1);
}

fn stated() -> Case {
    let bank = json!([
        { "decay_rate": 0.5, "period": 0.05, "cycles": 80 },
        { "decay_rate": 2, "period": 0.02, "K": [[30, 9]] },
    ]);
    pendulum().with("method.controllers", bank)
}

#[test]
fn a_stated_bank_is_used_as_it_is() {
    let run = stated().certified();
    let loads: Vec<f64> = run.figure_as("loads");
    assert!((loads[0] - 4.0 / 15.0).abs() < 1e-12 && (loads[1] - 5.0 / 6.0).abs() < 1e-12);
    assert_eq!(run.figure_as::<Vec<usize>>("sequence").len(), 2);
    let hasty = stated().with("method.contraction", 1e-3);
    assert_eq!(hasty.certified().figure_as::<Vec<usize>>("sequence"), [1]);
    let forced = hasty.with("method.dwell", json!([[0, 0.1], [0.1, 0]])).run();
    assert!(matches!(forced.proof, Proof::Missing(_)), "{}", forced.proof.sentence());
}

#[test]
fn bad_input_is_named() {
    assert!(Case::new(NAME, json!({ "A": 1, "B": 1 })).refused().contains("busy processor"));
    let with = |controller| pendulum().with("method.controllers", json!([controller]));
    assert!(with(json!({ "decay_rate": 1, "K": [[1]] })).refused().contains("1 x 2"));
    assert!(with(json!({ "decay_rate": 1, "loop": "cart" })).refused().contains("name"));
    assert!(with(json!({ "decay_rate": 1, "period": 3 })).infeasible().contains("periods up to"));
    assert!(pendulum().with("method.contraction", 1).refused().contains("below 1"));
    assert!(pendulum().with("loop.K", json!([[1, 1]])).infeasible().contains("not stabilise"));
    let full = pendulum().with("network.processor", processor(1e9, &[(1.0, 1.0), (0.0, 1.0)]));
    assert!(full.infeasible().contains("no capacity"));
}

#[test]
fn a_broken_certificate_is_refused() {
    let run = stated().certified();
    for (pointer, factor) in [
        ("/problem/loop/0/A/1/0", 3.0),
        ("/problem/loop/0/cycles", 1.01),
        ("/problem/network/processor/capacity", 0.8),
        ("/problem/network/processor/free/1/level", 0.8),
        ("/law/step", 1.0001),
        ("/law/loops/0/controllers/0/K/0/0", 0.3),
        ("/law/loops/0/controllers/0/cycles", 0.9),
        ("/certificate/loops/0/0/rate", 0.9),
        ("/certificate/loops/0/1/rate", 5.0),
        ("/certificate/rejection", 0.9),
    ] {
        run.refuses_scaled(pointer, factor);
    }
    run.refuses("/law/loops/0/phase", json!(100));
    let m: Matrix =
        serde_json::from_value(run.stored()["certificate"]["loops"][0][1]["M"].clone()).unwrap();
    run.refuses("/certificate/loops/0/1/M", json!(m * 1e3));
    run.survives_damage();
}

#[test]
fn the_monitor_sees_a_gain_that_is_too_weak() {
    let run = stated().certified();
    assert!(run.violations_with("/law/loops/0/controllers/1/K", json!([[10, 1]])) > 0);
}

#[test]
fn other_networks_are_run_but_unproven() {
    pendulum_on(12_000.0).runs_unproven_on_other_networks();
}

#[test]
fn cheap_input_does_not_force_short_periods() {
    let case = |keys: Value| {
        Case::new(NAME, keys)
            .with("loop.cycles", 1)
            .with(
                "network",
                json!({ "tick": 0.1, "processor": processor(40.0, &[(1.0, 2.0), (0.5, 2.0)]) }),
            )
            .with("simulation.duration", 8)
    };
    case(json!({ "A": 0.5, "B": 1e5 })).certified();
    let reason = case(json!({ "A": [[0.2, 1], [0, -1e4]], "B": [0, 1e4] })).infeasible();
    assert!(reason.contains("faster than a tick"), "{reason}");
}
