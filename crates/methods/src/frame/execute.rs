//! Design, check, simulate and monitor: the same steps for every method.

use super::{AnyMethod, Design, Infeasible, assumptions};
use reticent_math::format::count;
use reticent_model::{InputError, Problem};
use reticent_sim::monitor::{Monitor, Violations};
use reticent_sim::{Options, Simulator, Trace};
use std::time::Instant;

/// What is known of a design, as one sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    /// The check passed, and the problem meets the assumptions.
    Certified(String),
    /// The check passed, but the problem breaks an assumption.
    NotCovered(String),
    /// There is no certificate.
    Missing(String),
    /// The check failed, or the run contradicts the guarantee.
    Failed(String),
}

impl Proof {
    /// The guarantee, or the reason that there is none.
    pub fn sentence(&self) -> &str {
        let (Self::Certified(text)
        | Self::NotCovered(text)
        | Self::Missing(text)
        | Self::Failed(text)) = self;
        text
    }

    /// Whether the guarantee holds.
    pub fn is_certified(&self) -> bool {
        matches!(self, Self::Certified(_))
    }
}

/// A design, checked and run.
pub struct Execution {
    /// The design.
    pub design: Box<dyn Design>,
    /// What is known of it.
    pub proof: Proof,
    /// The run.
    pub trace: Trace,
    /// What the monitors found.
    pub violations: Violations,
    /// Sentences that the user should see.
    pub notes: Vec<String>,
    /// The seconds that the design and its check took.
    pub design_time: f64,
}

/// Checks a design's certificate, and its assumptions against the problem.
pub fn prove(problem: &Problem, design: &dyn Design) -> Proof {
    let covers = design.fit().covers;
    let claim = match design.check(problem) {
        Err(reason) => return Proof::Missing(format!("Nothing is guaranteed: {reason}.")),
        Ok(Err(failure)) => {
            return Proof::Failed(format!("The certificate fails its check: {failure}."));
        }
        Ok(Ok(guarantee)) => guarantee.0,
    };
    let gaps = assumptions::gaps(problem, &covers);
    if !gaps.is_empty() {
        return Proof::NotCovered(format!("Nothing is guaranteed: {}.", gaps.join("; ")));
    }
    Proof::Certified(format!("Given {}, {claim}.", assumptions::in_words(problem, &covers)))
}

/// Designs with a method, checks the result and runs the scenario.
pub fn execute(
    method: &dyn AnyMethod,
    problem: &Problem,
) -> Result<Result<Execution, Infeasible>, InputError> {
    let fit = method.fit(problem)?;
    let start = Instant::now();
    let design = match method.design(problem)? {
        Ok(design) => design,
        Err(reason) => return Ok(Err(reason)),
    };
    let mut proof = prove(problem, &*design);
    let design_time = start.elapsed().as_secs_f64();

    let trace =
        Simulator::new(problem).run(&mut *design.policy(problem), fit.hardware, Options::FULL);
    let mut monitor = Monitor::new(problem.network.tick);
    monitor.limits(problem, &trace);
    if proof.is_certified() {
        design.monitor(problem, &trace, &mut monitor);
        if let Some(first) = monitor.violations.first.first() {
            proof = Proof::Failed(format!(
                "The certificate passed its check, but the run does not bear it out: {first}."
            ));
        }
    }
    let mut notes = design.notes().to_vec();
    let fallbacks: usize = trace.loops.iter().map(|record| record.fallbacks).sum();
    if fallbacks > 0 {
        notes.push(format!(
            "The online QP failed {}; each time the law fell back on its shifted plan.",
            count(fallbacks, "time")
        ));
    }
    notes.extend(
        assumptions::disturbance_gap(problem, &fit.covers)
            .and(fit.covers.disturbance_advice)
            .map(String::from),
    );
    Ok(Ok(Execution { design, proof, trace, violations: monitor.violations, notes, design_time }))
}
