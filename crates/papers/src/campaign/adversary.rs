//! Disturbances that are worse than random corners.

use super::trial::{Fault, rerun};
use reticent_math::Matrix;
use reticent_methods::frame::Execution;
use reticent_model::{Disturbance, Problem};
use reticent_sim::Trace;

/// Runs a single loop with a bounded disturbance again: under a steady push either way, and then
/// under one that pushes outwards all along the run before.
pub fn attack(problem: &Problem, run: &Execution) -> Result<(), Fault> {
    let [each] = &problem.loops[..] else { return Ok(()) };
    let Some((lower, upper)) = each.w_limits.as_ref().and_then(|set| set.as_box()) else {
        return Ok(());
    };
    let (ticks, entries) = (problem.ticks().ceil() as usize, upper.len());
    let mut changed = problem.clone();
    let mut under = |rises: &dyn Fn(usize, usize) -> bool| {
        let corner = |tick, j| if rises(tick, j) { upper[j] } else { lower[j] };
        let rows = Matrix::from_fn(ticks, entries, corner);
        changed.scenario.disturbance = Disturbance::Recorded { times: None, rows };
        rerun(&changed, &*run.design)
    };
    let first = run.trace.loops[0].row(0).w;
    under(&|_, j| first[j] < 0.0)?;
    let mut trace = under(&|_, j| first[j] > 0.0)?;
    for _ in 0..2 {
        let outwards = outwards(problem, &trace);
        trace = under(&|tick, j| outwards[tick][j] > 0.0)?;
    }
    Ok(())
}

/// At each tick of a run, how much each entry of `w` moves the next state towards the limit that it
/// is nearest to; or without limits, how much it raises the state's cost.
fn outwards(problem: &Problem, trace: &Trace) -> Vec<Vec<f64>> {
    let each = &problem.loops[0];
    let entry = each.disturbance_map(problem.network.tick).t();
    let direction = |x: &[f64]| match &each.x_limits {
        Some(limits) => {
            let shares = limits.g.apply(x).into_iter().zip(&limits.h).map(|(reach, h)| reach / h);
            let nearest = shares.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            limits.g.row(nearest.map_or(0, |(row, _)| row)).to_vec()
        }
        None => each.q.apply(x),
    };
    let rows = trace.loops[0].rows().filter(|row| row.now.fract() == 0.0).skip(1);
    rows.map(|row| entry.apply(&direction(row.x))).collect()
}
