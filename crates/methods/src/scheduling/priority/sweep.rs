//! The length of the queue: a longer one serves more loops in a tick, but makes the tick longer.

use super::{Law, Settings, design, hardware};
use crate::shared::progress::Progress;
use reticent_model::{Key, Problem, decode};
use reticent_sim::{Options, Simulator};
use serde::Serialize;
use serde_json::Value;

/// The most lengths that are tried, with few loops and with many.
const LENGTHS: (usize, usize) = (12, 6);
const MANY_LOOPS: usize = 100;
/// A length is tried if its run has at most so many ticks of all loops, or so many of each.
const MOST_TICKS: (f64, f64) = (1e6, 2000.0);

/// The scenario under one length, with other random numbers than the run's.
#[derive(Serialize)]
pub struct Point {
    pub length: usize,
    tick: f64,
    utilisation: f64,
    pub cost: f64,
    round_robin_cost: Option<f64>,
}

/// The sweep, if the plants are continuous and share a queue.
pub fn figure(problem: &Problem) -> Option<Vec<Point>> {
    problem.network.queue.filter(|_| problem.loops.iter().all(|each| each.plant.dt.is_none()))?;
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default()).ok()?;
    Some(points(problem, &settings, true))
}

/// The lengths that have a design.
pub fn points(problem: &Problem, settings: &Settings, with_round_robin: bool) -> Vec<Point> {
    let lengths = lengths(problem);
    let mut progress = Progress::new("queue lengths", lengths.len());
    let point = |length: usize| {
        progress.step();
        let mut trial = problem.with_queue_length(length);
        trial.scenario.seed = !trial.scenario.seed;
        let (law, simulator) = (design::law(&trial, settings)?, Simulator::new(&trial));
        let run = |law: &Law| {
            let trace =
                simulator.run(&mut *law.nodes(&trial).policy(), hardware(&trial), Options::TOTALS);
            trace.stop.is_none().then_some(trace)
        };
        let trace = run(&law)?;
        let in_turn = with_round_robin.then(|| run(&law.round_robin())).flatten();
        Some(Point {
            length,
            tick: trial.network.tick,
            utilisation: trace.utilisation(&trial),
            cost: trace.cost(),
            round_robin_cost: in_turn.map(|trace| trace.cost()),
        })
    };
    lengths.into_iter().filter_map(point).collect()
}

/// Every length whose run is affordable, or a geometric choice of them. The last serves all loops.
fn lengths(problem: &Problem) -> Vec<usize> {
    let (Some(queue), loops) = (problem.network.queue, problem.loops.len()) else {
        return Vec::new();
    };
    let most_ticks = (MOST_TICKS.0 / loops as f64).max(MOST_TICKS.1);
    let affordable =
        |&length: &usize| problem.scenario.duration <= most_ticks * queue.period(length);
    let shortest = (1..loops).find(affordable).unwrap_or(loops);
    let count = if loops > MANY_LOOPS { LENGTHS.1 } else { LENGTHS.0 };
    if loops - shortest < count {
        return (shortest..=loops).collect();
    }
    let mut lengths = vec![shortest];
    for left in (1..count).rev() {
        let last = lengths[lengths.len() - 1];
        let ratio = (loops as f64 / last as f64).powf(1.0 / left as f64);
        lengths.push(((last as f64 * ratio).round() as usize).max(last + 1));
    }
    lengths
}
