//! The certificate, its check, and the bounds that follow from it.

use super::modes::{self, Mode, Modes};
use super::{Law, LoopLaw, acknowledged};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee};
use crate::scheduling::shares;
use crate::shared::noise;
use reticent_math::Matrix;
use reticent_math::format::{at_most, count};
use reticent_model::{Loop, Problem};
use reticent_runtime::priority;
use serde::{Deserialize, Serialize};

/// The rates and forms of all loops.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// The part of each.
    pub loops: Vec<LoopCertificate>,
}

/// The part of one loop. The proof compares the law with a random scheduler, which serves a
/// waiting loop next with the probability `p`, and a served one with the probability `m`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoopCertificate {
    /// The rate `p`.
    pub p: f64,
    /// The form in `[x; x - estimate]` of a served loop. Less the priority it is `P0`.
    #[serde(rename = "P1")]
    pub served: Matrix,
}

/// `m - p`, which is the same for all loops: the one that makes the scheduler serve `channels`.
pub(super) fn lift(total_rate: f64, channels: usize) -> f64 {
    1.0 - total_rate / channels as f64
}

impl Certificate {
    /// `m - p`.
    pub(super) fn lift(&self, channels: usize) -> f64 {
        lift(self.loops.iter().map(|part| part.p).sum(), channels)
    }

    /// The least `rho` above all forms, so that the cost is at most `rho` times the sum of `|x0|^2`.
    pub fn rho(&self, law: &Law) -> f64 {
        let mut parts: Vec<_> = self.loops.iter().zip(&law.loops).collect();
        parts.dedup();
        let each = parts.iter().map(|(own, part)| modes::rho(&own.served, &part.difference()));
        each.fold(0.0, f64::max)
    }

    /// `V` at the start, where every estimate is zero.
    pub fn cost_bound(&self, problem: &Problem, law: &Law) -> f64 {
        let starts: Vec<Vec<f64>> = problem.loops.iter().map(|each| each.x0.repeat(2)).collect();
        let priorities: Vec<f64> =
            law.loops.iter().zip(&starts).map(|(part, z)| part.difference().quadratic(z)).collect();
        let (mut order, mut waiting) = (vec![0; starts.len()], priorities.clone());
        for &index in priority::served(&priorities, shares::channels(problem), &mut order) {
            waiting[index] = 0.0;
        }
        let parts = self.loops.iter().zip(&starts).zip(waiting);
        parts.map(|((own, z), priority)| own.served.quadratic(z) - priority).sum()
    }

    /// What the declared noise can add to the expected cost in a tick.
    fn noise_cost(&self, problem: &Problem, law: &Law) -> f64 {
        let lift = self.lift(shares::channels(problem));
        let added = |((each, part), own): ((&Loop, &LoopLaw), &LoopCertificate)| {
            each.w_covariance.as_ref()?;
            let (covariance, within) = noise::of_tick(each, problem.network.tick);
            // It enters the state and the estimate's error alike.
            let row = Matrix::beside(&[&covariance, &covariance]);
            let spread = Matrix::stack(&[&row, &row]);
            let waiting = -part.difference().inner(&spread);
            let unserved = ((1.0 - own.p) * waiting).max((1.0 - own.p - lift) * waiting);
            Some(within + own.served.inner(&spread) + unserved)
        };
        problem.loops.iter().zip(&law.loops).zip(&self.loops).filter_map(added).sum()
    }
}

pub(super) fn check(
    problem: &Problem,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    let (loops, channels) = (&problem.loops, shares::channels(problem));
    check::length("the law's list of loops", &law.loops, loops.len())?;
    check::length("the certificate's list of loops", &certificate.loops, loops.len())?;
    let lift = certificate.lift(channels);
    for (i, each) in loops.iter().enumerate() {
        let parts = |i: usize| (&law.loops[i], &certificate.loops[i]);
        if i == 0 || !each.is_copy_of(&loops[i - 1]) || parts(i) != parts(i - 1) {
            check_loop(problem, each, parts(i), lift)
                .map_err(|failure| Failure(format!("for {}, {failure}", each.name)))?;
        }
    }

    let served = match problem.shared_channels() {
        Some(_) => format!("each tick serves {channels} of the {}", count(loops.len(), "loop")),
        None => "each tick serves every loop".into(),
    };
    let bound = at_most(certificate.cost_bound(problem, law));
    Ok(Guarantee(if loops.iter().any(|each| each.w_covariance.is_some()) {
        format!(
            "{served}, and from x0 the expected total cost is at most {bound} plus {} for each tick; without the noise every state tends to zero",
            at_most(certificate.noise_cost(problem, law))
        )
    } else {
        format!(
            "{served}, every state tends to zero from every start, and from x0 the total cost is at most {bound}"
        )
    }))
}

fn check_loop(
    problem: &Problem,
    each: &Loop,
    (part, own): (&LoopLaw, &LoopCertificate),
    lift: f64,
) -> Result<(), Failure> {
    let n = each.states();
    check::shape("the model's A", &part.a, n, n)?;
    check::shape("the model's B", &part.b, n, each.inputs())?;
    check::shape("K", &part.k, each.inputs(), n)?;
    each.k.iter().try_for_each(|given| check::same("K", &part.k, given))?;
    check::symmetric("P1", &own.served, 2 * n)?;
    require(
        part.priority.is_some() == problem.shared_channels().is_some(),
        "there must be a priority if channels are shared, and only then",
    )?;
    if let Some(form) = &part.priority {
        check::symmetric("the priority", form, if acknowledged(problem) { 2 * n } else { n })?;
    }
    let modes = Modes::new(each, &each.held(problem.network.tick), part);
    check_forms(&modes, part, own, own.p + lift)
}

/// The two Lyapunov-Metzler inequalities of one loop, whose shapes agree.
pub(super) fn check_forms(
    modes: &Modes,
    part: &LoopLaw,
    own: &LoopCertificate,
    m: f64,
) -> Result<(), Failure> {
    let is_rate = |rate: f64| (0.0..=1.0).contains(&rate);
    require(is_rate(own.p) && is_rate(m), "the rates p and m are not both between 0 and 1")?;
    let difference = part.difference();
    let size = own.served.abs() + difference.abs();
    let falls = |name: &str, form: &Matrix, own_size: &Matrix, mode: &Mode, rate: f64| {
        check::positive(name, form, own_size)?;
        let next = &own.served - &difference * (1.0 - rate);
        check::positive(
            &format!("the decrease of {name} beyond the cost"),
            &(form - next.congruence(&mode.map) - &mode.cost),
            &(own_size + mode.size(&size)),
        )
    };
    falls("P1", &own.served, &own.served, &modes.served, m)?;
    if part.priority.is_some() {
        falls("P0", &(&own.served - &difference), &size, &modes.waiting, own.p)?;
    }
    Ok(())
}
