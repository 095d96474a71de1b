//! The choice of the horizon and the tube, by trying the nominal run.

use super::{Certificate, Controller, Law, Settings, Tube, certificate, local_alpha};
use crate::frame::{Designed, Infeasible, Single};
use crate::shared::limits::{self, Limits};
use crate::shared::lqr;
use crate::shared::mpc::{LONGEST_HORIZON, MOST_VARIABLES};
use reticent_math::Matrix;
use reticent_math::format::number;
use reticent_nodes::laws::planner::Plans;
use reticent_nodes::laws::relaxed::Programme;
use reticent_runtime::qp::{Solver, Status};

const MOST_UPDATES: usize = 50_000;
/// A chosen tube leaves at least this share of each limit, unless it is the smallest.
const LEFT: f64 = 0.5;
const MOST_HALVINGS: i32 = 12;

/// Why a law has no certificate.
enum Flaw {
    /// It cannot start.
    Fatal(String),
    /// It runs.
    Unproven(String),
}

pub(super) fn design(
    single: Single<'_>,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let (stage, tube, region) =
        (single.held(single.tick()), settings.tube(single.problem), limits::region(single));
    let limits =
        Limits::new(&single, single.tick(), &region).map_err(|failure| Infeasible(failure.0))?;
    if !limits.x.contains(&single.x0, 0.0) {
        return Err(Infeasible(limits::outside(&single)));
    }
    let gain = match (&single.k, tube) {
        (_, Tube::None) => Matrix::zeros(single.inputs(), single.states()),
        (Some(gain), _) => gain.clone(),
        (None, _) => lqr::of_stage(&single, &stage, single.tick())?.k,
    };
    let most = settings
        .longest_horizon
        .unwrap_or(LONGEST_HORIZON)
        .min(MOST_VARIABLES / single.inputs())
        .max(2);
    let growing = |&steps: &usize| (steps < most).then(|| (steps + steps.div_ceil(3)).min(most));
    let too_short = |&steps: &usize| {
        steps < most && local_alpha(&stage, steps).is_some_and(|both| both[1] < settings.alpha)
    };
    let horizons: Vec<usize> = match settings.horizon {
        Some(horizon) => vec![horizon],
        None => std::iter::successors(Some(most.min(6)), growing).skip_while(too_short).collect(),
    };
    let (mut unproven, mut fatal) = (None, None);
    for horizon in horizons {
        let longest_horizon = settings.longest_horizon.unwrap_or(horizon);
        let widest = Law {
            alpha: settings.alpha,
            horizon,
            longest_horizon,
            longest_steps: settings.longest_steps.unwrap_or(longest_horizon - 1),
            play: settings.play,
            slack: settings.slack,
            tube,
            gain: gain.clone(),
            drift: Vec::new(),
            region: region.clone(),
        };
        let (laws, mut started) = (narrowing(widest, settings), false);
        for (place, law) in laws.iter().enumerate() {
            let outcome = match Controller::new(single, law) {
                Ok(controller)
                    if place + 1 < laws.len()
                        && !controller.leaves([&limits.x, &limits.u], LEFT) =>
                {
                    continue;
                }
                Ok(controller) => record(single, law, controller),
                Err(failure) => Err(Flaw::Fatal(failure.0)),
            };
            match outcome {
                Ok(certificate) => return Ok(Designed::new(law.clone(), certificate)),
                Err(Flaw::Unproven(reason)) => {
                    (unproven, started) = (Some(Designed::unproven(law.clone(), reason)), true);
                    break;
                }
                Err(Flaw::Fatal(reason)) => fatal = Some(reason),
            }
        }
        // A longer horizon only adds limits to a programme that had no solution.
        if !started || tube == Tube::Held {
            break;
        }
    }
    unproven.ok_or_else(|| Infeasible(fatal.unwrap_or_default()))
}

/// A law with ever smaller tubes.
fn narrowing(law: Law, settings: &Settings) -> Vec<Law> {
    match law.tube {
        Tube::Predicted if settings.longest_steps.is_none() => {
            let halved = std::iter::successors(Some(law.longest_steps), |&steps| {
                (steps > 1).then_some(steps / 2)
            });
            halved.map(|longest_steps| Law { longest_steps, ..law.clone() }).collect()
        }
        Tube::Held => {
            let drift = |halvings| {
                law.region[..law.gain.ncols()]
                    .iter()
                    .map(|side| side * 0.5f64.powi(halvings))
                    .collect()
            };
            (0..=MOST_HALVINGS)
                .map(|halvings| Law { drift: drift(halvings), ..law.clone() })
                .collect()
        }
        _ => vec![law],
    }
}

/// The active rows of a programme, with their multipliers.
fn solve(programme: &Programme<'_>, x: &[f64], size: usize) -> Option<Vec<(usize, f64)>> {
    let (online, count) = (programme.online(), programme.tables[1].len());
    let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(size)], vec![0; size]);
    let (mut solver, mut multipliers) = (Solver::new(&mut reals, &mut indices), vec![0.0; count]);
    let status = online.solve(x, &mut solver, &mut vec![0.0; size], &mut vec![0.0; count]);
    (status == Status::Solved).then(|| solver.multipliers(&mut multipliers))?;
    Some(multipliers.into_iter().enumerate().filter(|(_, multiplier)| *multiplier > 0.0).collect())
}

/// The certificates of the nominal run, if each of its updates passes.
fn record(single: Single<'_>, law: &Law, mut controller: Controller) -> Result<Certificate, Flaw> {
    let (stage, feedbacks) = (controller.stage.clone(), controller.steps.clone());
    let (mut x, mut now, mut stored) = (single.x0.clone(), 0, Certificate::default());
    while (now as f64) < single.problem.ticks() {
        let mut recorded = |programme: &Programme<'_>, x: &[f64], plans: &mut Plans<'_>| {
            stored.multipliers.push(solve(programme, x, plans.result.len())?);
            let multipliers = stored.multipliers.last()?;
            certificate::replay((&stage, &feedbacks), programme, x, multipliers, plans.result)
        };
        let at = || {
            format!(
                "with a horizon of {}, at t = {}",
                law.horizon,
                number(now as f64 * single.tick())
            )
        };
        let steps = match controller.update(&mut x, &mut recorded) {
            None if now == 0 => {
                return Err(Flaw::Fatal(format!(
                    "no plan of {} steps from x0 keeps the limits, as tightened for any tube",
                    law.horizon
                )));
            }
            _ if law.tube == Tube::Held => Err(
                "the waits of the held tube depend on the disturbance, so no one run proves them"
                    .into(),
            ),
            None => Err(format!("{} there is no plan", at())),
            Some(wait) if !wait.passed => {
                Err(format!("{} no wait passes the test; raise the horizon or lower alpha", at()))
            }
            Some(_) if stored.waits.len() == MOST_UPDATES => {
                Err(format!("the run has more than {MOST_UPDATES} updates to store; shorten it"))
            }
            Some(wait) => Ok(wait.steps),
        }
        .map_err(Flaw::Unproven)?;
        stored.waits.push(steps);
        now += steps;
    }
    Ok(stored)
}
