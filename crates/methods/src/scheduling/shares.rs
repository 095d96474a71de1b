//! What the loops need of the channels, and the refusal when that is too much.

use crate::frame::Infeasible;
use reticent_math::format::{count, percent};
use reticent_model::Problem;

/// The loops whose shares are spelled out.
const NAMED: usize = 5;

/// The loops that can be served at once.
pub fn channels(problem: &Problem) -> usize {
    problem.shared_channels().unwrap_or(problem.loops.len())
}

/// The fewest channels that `suffice`, by bisection: the problem's do not, and one per loop does.
pub fn fewest(problem: &Problem, mut suffice: impl FnMut(usize) -> bool) -> usize {
    let more: Vec<usize> = (channels(problem) + 1..problem.loops.len()).collect();
    let first = more.partition_point(|&channels| !suffice(channels));
    more.get(first).copied().unwrap_or(problem.loops.len())
}

/// The clause that ends a refusal.
pub fn would_do(problem: &Problem, fewest: usize) -> String {
    let proviso = if problem.network.queue.is_some() { ", at this tick" } else { "" };
    format!("the fewest that would do are {}{proviso}", count(fewest, "channel"))
}

/// The refusal of loops that need these shares of one channel, and would fit on `fewest` channels.
pub fn do_not_fit(problem: &Problem, shares: &[f64], fewest: usize) -> Infeasible {
    do_not_fit_for("stability", problem, shares, fewest)
}

/// Like [`do_not_fit`], for a proof of something else.
pub fn do_not_fit_for(aim: &str, problem: &Problem, shares: &[f64], fewest: usize) -> Infeasible {
    let mut order: Vec<usize> = (0..shares.len()).collect();
    order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
    let (named, others) = order.split_at(if order.len() > NAMED + 1 { NAMED } else { order.len() });
    let mut needs: Vec<String> = named
        .iter()
        .map(|&i| format!("{} needs {}", problem.loops[i].name, percent(shares[i])))
        .collect();
    if !others.is_empty() {
        let together = percent(others.iter().map(|&i| shares[i]).sum());
        needs.push(format!("the other {} need {together} together", others.len()));
    }
    Infeasible(format!(
        "{} do not fit on {} with a proof of {aim}: of one channel, {}, which makes {}; {}",
        count(shares.len(), "loop"),
        count(channels(problem), "channel"),
        needs.join(", "),
        percent(shares.iter().sum()),
        would_do(problem, fewest)
    ))
}
