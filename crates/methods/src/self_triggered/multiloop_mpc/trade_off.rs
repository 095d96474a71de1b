//! Cost against the mean interval, as `alpha` changes. The tables do not depend on it.

use super::{Law, LoopLaw, hardware};
use crate::frame::Single;
use reticent_math::format::number;
use reticent_math::search;
use reticent_model::Problem;
use reticent_sim::{Options, Simulator};
use serde::Serialize;

/// The multiples of `alpha` on the curve.
const FACTORS: [f64; 6] = [0.0, 0.01, 0.1, 1.0, 10.0, 100.0];
/// A problem with more ticks of all loops gets no curve.
const SWEPT_TICKS: f64 = 1e5;
const REHEARSED_TICKS: f64 = 5000.0;
/// `alpha` is searched within this many decades of its default.
const DECADES: f64 = 12.0;

#[derive(Serialize)]
pub struct Point {
    alpha_factor: f64,
    mean_interval: f64,
    cost_per_time: f64,
}

fn point(simulator: &Simulator<'_>, problem: &Problem, law: &Law, alpha_factor: f64) -> Point {
    let mut scaled = law.clone();
    scaled.loops.iter_mut().for_each(|part| part.alpha *= alpha_factor);
    let trace =
        simulator.run(&mut *scaled.nodes(problem).policy(), hardware(problem), Options::TOTALS);
    let duration = problem.scenario.duration;
    Point {
        alpha_factor,
        mean_interval: duration * law.loops.len() as f64 / trace.transmissions() as f64,
        cost_per_time: trace.cost() / duration,
    }
}

pub fn curve(problem: &Problem, law: &Law) -> Option<Vec<Point>> {
    (problem.ticks() * law.loops.len() as f64 <= SWEPT_TICKS).then(|| {
        let simulator = Simulator::new(problem);
        FACTORS.iter().map(|&factor| point(&simulator, problem, law, factor)).collect()
    })
}

/// Sets the least `alpha` with which the loop alone reaches a mean interval in a rehearsal. Returns
/// a note if it misses by much.
pub fn tune(single: Single<'_>, part: &mut LoopLaw, interval: f64) -> Option<String> {
    let rehearsal = single.problem.rehearsal(&single, REHEARSED_TICKS);
    let (simulator, law) =
        (Simulator::new(&rehearsal), Law { loops: vec![part.clone()], reserved_starts: None });
    let reached = |decades: f64| {
        point(&simulator, &rehearsal, &law, 10f64.powf(decades - DECADES)).mean_interval
    };
    let decades =
        search::boundary(2.0 * DECADES, 1e-3, 1e-3, |decades| reached(decades) >= interval);
    part.alpha *= 10f64.powf(decades - DECADES);
    let found = reached(decades);
    ((found / interval - 1.0).abs() > 0.1).then(|| {
        format!(
            "The nearest mean interval that alpha gives {} is {}; other `waits` would allow more.",
            single.name,
            number(found)
        )
    })
}
