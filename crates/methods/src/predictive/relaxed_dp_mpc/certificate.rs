//! The certificates of the nominal run, and their replay.

use super::{Controller, Law, Settings, Tube};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee, Single};
use crate::shared::limits::Limits;
use crate::shared::mpc::Feedback;
use reticent_math::Lq;
use reticent_math::format::{at_most, count, number};
use reticent_nodes::laws::planner::Plans;
use reticent_nodes::laws::relaxed::Programme;
use reticent_runtime::dense::{add_scaled, dot, multiply};
use serde::{Deserialize, Serialize};

/// A plan may miss a row, or stand off an active one, by this fraction of the row's terms.
const RESIDUAL: f64 = 1e-9;

/// The nominal run from `x0`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// For each programme in turn, its active rows with their multipliers. They give its plan.
    pub multipliers: Vec<Vec<(usize, f64)>>,
    /// The steps from each update to the next.
    pub waits: Vec<usize>,
}

/// Writes the plan that some multipliers give, and returns `|y|^2` if they prove it optimal. The
/// steps are counted from a plan's end.
pub(super) fn replay(
    (stage, steps): (&Lq, &[Feedback]),
    programme: &Programme<'_>,
    x: &[f64],
    multipliers: &[(usize, f64)],
    plan: &mut [f64],
) -> Option<f64> {
    let ([rows, bounds, shift, ..], size) = (programme.tables, plan.len());
    let mut moved = vec![0.0; bounds.len()];
    for (column, &x) in shift.chunks_exact(bounds.len()).zip(x) {
        add_scaled(&mut moved, x, column);
    }
    let bounds: Vec<f64> = moved.iter().zip(bounds).map(|(moved, bound)| moved + bound).collect();
    let mut y = vec![0.0; size];
    for &(row, multiplier) in multipliers {
        (row < bounds.len() && multiplier >= 0.0)
            .then(|| add_scaled(&mut y, -multiplier, &rows[row * size..]))?;
    }
    let (norm, mut reach) = (dot(&y, &y), moved);
    multiply(rows, &y, &mut reach);
    let excess = |row: usize| reach[row] - bounds[row];
    let allowed = |row: usize| RESIDUAL * (bounds[row].abs() + norm.sqrt());
    let feasible = (0..bounds.len()).all(|row| excess(row) <= allowed(row));
    let tight = multipliers.iter().all(|&(row, _)| -excess(row) <= allowed(row));
    let (m, map, mut state) = (stage.inputs(), stage.map(), x.to_vec());
    let (feedbacks, inputs) = (steps[..programme.horizon].iter().rev(), plan.chunks_exact_mut(m));
    for ((feedback, y), u) in feedbacks.zip(y.chunks_exact(m)).zip(inputs) {
        u.copy_from_slice(&feedback.spread.apply(y));
        add_scaled(u, -1.0, &feedback.k.apply(&state));
        state = map.apply(&[&state, &*u].concat());
    }
    (feasible && tight && norm.is_finite()).then_some(norm)
}

pub(super) fn check(
    single: Single<'_>,
    settings: &Settings,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    let stated = (settings.alpha, settings.play, settings.tube(single.problem));
    require(
        (law.alpha, law.play, law.tube) == stated,
        "the law's alpha, play or tube is not that of the settings",
    )?;
    require(law.tube != Tube::Held, "the held tube has no single nominal run")?;
    require(
        settings.longest_steps.is_none_or(|steps| law.longest_steps <= steps),
        "the law waits for longer than longest_steps",
    )?;
    let mut controller = Controller::new(single, law)?;
    require(
        Limits::new(&single, single.tick(), &law.region)?.x.contains(&single.x0, 0.0),
        "x0 lies outside the limits",
    )?;
    let (stage, feedbacks) = (controller.stage.clone(), controller.steps.clone());
    let (mut x, mut now, mut stored) = (single.x0.clone(), 0, certificate.multipliers.iter());
    for &steps in &certificate.waits {
        let mut proved = true;
        let mut solve = |programme: &Programme<'_>, x: &[f64], plans: &mut Plans<'_>| {
            let norm = stored.next().and_then(|multipliers| {
                replay((&stage, &feedbacks), programme, x, multipliers, plans.result)
            });
            proved &= norm.is_some();
            norm
        };
        let wait = controller.update(&mut x, &mut solve).filter(|_| proved);
        let wait = wait
            .ok_or_else(|| Failure(format!("the plan at step {now} is not shown to be optimal")))?;
        require(
            wait.passed && wait.steps == steps,
            format!("the wait at step {now} is not the longest that passes"),
        )?;
        let ledger = controller.ledger();
        check::at_most(
            "the cost spent and to come",
            law.alpha * ledger.spent + ledger.promised,
            ledger.budget + 1e-240,
        )?;
        now += steps;
    }
    require(now as f64 >= single.problem.ticks(), "the stored updates end before the run does")?;
    let start: Vec<String> = single.x0.iter().map(|&x| number(x)).collect();
    let whose = if law.tube == Tube::None {
        "the cost"
    } else {
        "the state stays in its tube around the nominal run, whose cost"
    };
    Ok(Guarantee(format!(
        "from x0 = [{}] alone, and for the {} up to t = {}, the limits hold and {whose} is at most {}, which is the value of the plan at x0 over {}",
        start.join(", "),
        count(certificate.waits.len(), "update"),
        number(now as f64 * single.tick()),
        at_most(controller.ledger().budget / law.alpha),
        number(law.alpha),
    )))
}
