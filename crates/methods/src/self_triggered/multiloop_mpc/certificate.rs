//! The certificate, its check, and the invariant along a run.

use super::{LONGEST_WAIT, Law, LoopLaw, Settings};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee};
use reticent_math::format::at_most;
use reticent_math::{Lq, Matrix, Time, definite, modes};
use reticent_model::{Loop, Problem};
use reticent_nodes::host::Hosted;
use reticent_runtime::reserve::Calendar;
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::{Deserialize, Serialize};

/// The rates of the loops. The cost forms of the law do the rest.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// For each loop, `F'P(p)F <= (1 - epsilon) P(i)` for every wait `i`, with `F` its closed loop.
    /// It is zero where a semidefinite `Q` allows no rate.
    pub epsilon: Vec<f64>,
}

/// The plant and cost over each of some ascending waits.
pub(super) fn stages(one_tick: &Lq, waits: &[usize]) -> Vec<Lq> {
    let mut stages: Vec<Lq> = Vec::new();
    for (entry, &wait) in waits.iter().enumerate() {
        stages.push(match stages.last() {
            Some(shorter) => shorter.then(&one_tick.held(wait - waits[entry - 1])),
            None => one_tick.held(wait),
        });
    }
    stages
}

pub(super) fn check(
    problem: &Problem,
    settings: &Settings,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    check::length("the law's list of loops", &law.loops, problem.loops.len())?;
    check::length("epsilon", &certificate.epsilon, problem.loops.len())?;
    for (i, (each, part)) in problem.loops.iter().zip(&law.loops).enumerate() {
        let as_set = settings
            .waits
            .as_ref()
            .is_none_or(|waits| part.waits.iter().all(|wait| waits.of(i).contains(wait)));
        let checked = require(as_set, "the law has a wait that the settings do not allow");
        let checked = checked
            .and_then(|()| check_loop(each, problem.network.tick, part, certificate.epsilon[i]));
        checked.map_err(|failure| Failure(format!("for {}, {failure}", each.name)))?;
    }
    check_start(problem, law)?;

    let shared = if problem.shared_channels().is_some() {
        "after a joint sample at time 0 no two transmissions collide, "
    } else {
        ""
    };
    let bounds = law
        .loops
        .iter()
        .zip(&certificate.epsilon)
        .filter(|(part, _)| !part.converges())
        .map(|(part, &epsilon)| part.ultimate_bound(epsilon));
    Ok(Guarantee(match bounds.reduce(f64::max) {
        Some(bound) => format!(
            "{shared}each loop's alpha / i + x'P(i)x at its samples is ultimately at most {}, but the state need not tend to zero",
            at_most(bound)
        ),
        None => {
            let mut hosted = Hosted::new(law.manager(problem));
            let (manager, _, mut memory) = hosted.split();
            manager.open(&mut memory);
            let plan = |(i, each): (usize, &Loop)| {
                law.loops[i]
                    .cost(manager.decide(i, &each.x0, 0.0, &mut memory))
                    .map_or(f64::INFINITY, |p| p.quadratic(&each.x0))
            };
            let bound: f64 = problem.loops.iter().enumerate().map(plan).sum();
            format!(
                "{shared}the state tends to zero from every start, and from x0 the total cost is at most {}",
                at_most(bound)
            )
        }
    }))
}

pub(super) fn check_loop(
    each: &Loop,
    tick: f64,
    part: &LoopLaw,
    epsilon: f64,
) -> Result<(), Failure> {
    let waits = &part.waits;
    let in_range = waits.first().is_some_and(|&first| first > 0)
        && waits.is_sorted_by(|a, b| a < b)
        && part.longest() <= LONGEST_WAIT;
    require(in_range, "the waits do not ascend within their range")?;
    check::length("the list of gains", &part.gains, waits.len())?;
    check::length("the list of costs", &part.costs, waits.len())?;
    if let Some(costs) = &part.noise_costs {
        check::length("the list of noise costs", costs, waits.len())?;
        require(each.w_covariance.is_some(), "the law prices noise, but none is declared")?;
    }
    require(
        part.alpha >= 0.0 && (0.0..=1.0).contains(&epsilon),
        "alpha or epsilon is out of range",
    )?;
    part.costs.iter().try_for_each(|cost| check::symmetric("a cost form", cost, each.states()))?;
    let terminal = part
        .cost(part.terminal_wait)
        .ok_or_else(|| Failure("the terminal wait is not one of the waits".into()))?;

    let one_tick = each.held(tick);
    for (((stage, gain), cost), wait) in
        stages(&one_tick, waits).iter().zip(&part.gains).zip(&part.costs).zip(waits)
    {
        check::shape("a gain", gain, each.inputs(), each.states())?;
        let (name, closed) = (format!("P({wait})"), stage.closed_loop(gain));
        let after = terminal.congruence(&closed);
        check::nonnegative(
            &format!("{name} less the cost of its plan"),
            &(cost - stage.cost_under(gain) - &after),
            cost,
        )?;
        if epsilon > 0.0 {
            check::positive(&name, cost, cost)?;
            let size = cost + check::size_of_congruence(terminal, &closed);
            check::positive(
                &format!("the decrease of {name} at the rate epsilon"),
                &(cost * (1.0 - epsilon) - after),
                &size,
            )?;
        } else {
            check::nonnegative(&name, cost, cost)?;
            require(
                *wait != part.terminal_wait || closed.spectral_radius() < 1.0,
                "the terminal gain does not stabilise",
            )?;
        }
    }
    // Without a rate, a finite cost still means convergence if the cost sees every unstable mode.
    let sees_all = || modes::undetectable(Time::Discrete, &one_tick.a, &one_tick.q).is_none();
    require(
        epsilon > 0.0 || (part.converges() && sees_all()),
        "there is no positive rate epsilon, as Q is only semidefinite",
    )
}

/// The largest rate, less a margin for the check; zero if there is none.
pub(super) fn rate(stages: &[Lq], part: &LoopLaw, terminal: &Matrix) -> f64 {
    let factor = |((stage, gain), cost): ((&Lq, &Matrix), &Matrix)| {
        definite::ratio_range(&terminal.congruence(&stage.closed_loop(gain)), cost)
            .map_or(1.0, |(_, factor)| factor)
    };
    let rate =
        1.0 - stages.iter().zip(&part.gains).zip(&part.costs).map(factor).fold(0.0, f64::max);
    if rate > 1e-8 { rate - 5e-9 } else { 0.0 }
}

/// Every loop has a free wait at time 0. Later its terminal wait is always free.
fn check_start(problem: &Problem, law: &Law) -> Result<(), Failure> {
    let Some(channels) = problem.shared_channels() else {
        return require(
            law.reserved_starts.is_none(),
            "the law reserves slots, but no channel is shared",
        );
    };
    let mut load = vec![
        0;
        law.cycle().ok_or_else(|| Failure(
            "the terminal waits have too long a common cycle".into()
        ))?
    ];
    let Some(starts) = &law.reserved_starts else {
        return require(law.starts_freely(channels), "a loop may find no free wait at the start");
    };
    check::length("the list of reserved starts", starts, law.loops.len())?;
    let mut calendar = Calendar::new(&mut load, channels as u32);
    for (part, &start) in law.loops.iter().zip(starts) {
        require(
            part.waits.contains(&start) && calendar.is_free(start, part.terminal_wait),
            "the reserved starts collide, or are no waits",
        )?;
        calendar.reserve(start, part.terminal_wait);
    }
    Ok(())
}

/// Between samples the input stands, and `V = alpha / i + x'P(i)x` falls by the cost in between.
pub(super) fn monitor(each: &Loop, part: &LoopLaw, record: &LoopTrace, monitor: &mut Monitor) {
    monitor.require(record.blocked == 0, each, 0.0, || "a sample found every channel taken".into());
    let price = |wait: usize| part.alpha / wait as f64;
    for rows in record.intervals().filter(|rows| rows.len() > 1 && rows[rows.len() - 1].sent) {
        let (first, last) = (rows[0], rows[rows.len() - 1]);
        let (wait, next) = ((last.now - first.now) as usize, last.notes[0] as usize);
        monitor.require(
            rows[..rows.len() - 1].iter().all(|row| row.u == first.u),
            each,
            first.now,
            || "the input changed between samples".into(),
        );
        let (Some(planned), Some(replanned)) = (part.cost(wait), part.cost(next)) else {
            return monitor
                .require(false, each, first.now, || format!("the wait {wait} is not allowed"));
        };
        // The cost in between is a difference of running sums, and has their rounding.
        let bound = planned.quadratic(first.x) + price(part.terminal_wait) + 1e-8 * last.cost;
        monitor.at_most(
            price(next) + replanned.quadratic(last.x) + (last.cost - first.cost),
            bound,
            each,
            last.now,
            "V plus the cost since the last sample",
        );
    }
}
