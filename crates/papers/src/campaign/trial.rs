//! One problem, from its design to a verdict.

use super::{adversary, promises};
use reticent_math::interrupt::Switch;
use reticent_methods::frame::{AnyMethod, Design, Execution, Proof, assumptions, execute, prove};
use reticent_methods::registry;
use reticent_model::{InputError, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Simulator, Trace};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// A problem that takes longer is said to hang. It is hundreds of times what most take.
const PATIENCE: Duration = Duration::from_secs(60);

/// What came of a problem.
pub enum Verdict {
    /// The design is certified, and no run contradicts it.
    Certified,
    /// There is no design, or no proof, for this reason.
    Declined(String),
    /// The product is wrong.
    Fault(Fault),
}

/// Something that must never happen, with a problem on which it does.
pub struct Fault {
    pub what: String,
    pub problem: Box<Problem>,
}

impl Fault {
    pub fn new(what: impl Into<String>, problem: &Problem) -> Self {
        Self { what: what.into(), problem: problem.clone().into() }
    }
}

/// Tries a problem on a thread of its own, so that a panic or a hang is one more fault.
pub fn judge(problem: Problem) -> Verdict {
    let (switch, (sender, receiver)) = (Arc::<Switch>::default(), mpsc::channel());
    let (obeyed, own) = (switch.clone(), problem.clone());
    thread::spawn(move || {
        obeyed.obey();
        _ = sender.send(attempt(own).unwrap_or_else(|error| Verdict::Declined(error.to_string())));
    });
    receiver.recv_timeout(PATIENCE).unwrap_or_else(|error| {
        switch.turn_off();
        let what = if error == RecvTimeoutError::Timeout { "it hangs" } else { "it panics" };
        Verdict::Fault(Fault::new(what, &problem))
    })
}

fn attempt(mut problem: Problem) -> Result<Verdict, InputError> {
    let method = registry::settle(&mut problem)?;
    let run = match execute(method, &problem)? {
        Ok(run) => run,
        Err(reason) => return Ok(Verdict::Declined(reason.0)),
    };
    run.design.figures(&problem);
    Ok(match &run.proof {
        Proof::Failed(what) => Verdict::Fault(Fault::new(what, &problem)),
        Proof::Missing(reason) | Proof::NotCovered(reason) => Verdict::Declined(reason.clone()),
        Proof::Certified(_) => reopens(method, &problem, &run)
            .and_then(|()| adversary::attack(&problem, &run))
            .and_then(|()| promises::hold(&problem, &run))
            .map_or_else(Verdict::Fault, |()| Verdict::Certified),
    })
}

/// The design is certified in the same words once it has been stored and read again.
fn reopens(method: &dyn AnyMethod, problem: &Problem, run: &Execution) -> Result<(), Fault> {
    let proof = Problem::from_keys(&problem.keys()).and_then(|read| {
        Ok(prove(&read, &*method.load(&read, &run.design.law(), &run.design.certificate())?))
    });
    match proof {
        Ok(proof) if proof == run.proof => Ok(()),
        Ok(proof) => Err(Fault::new(format!("once stored: {}", proof.sentence()), problem)),
        Err(error) => Err(Fault::new(format!("it cannot be read again: {error}"), problem)),
    }
}

/// Runs a design under the monitors, in a scenario that its guarantee covers.
pub fn rerun(problem: &Problem, design: &dyn Design) -> Result<Trace, Fault> {
    let fit = design.fit();
    assert_eq!(assumptions::gaps(problem, &fit.covers), [""; 0]);
    let trace =
        Simulator::new(problem).run(&mut *design.policy(problem), fit.hardware, Options::FULL);
    let mut monitor = Monitor::new(problem.network.tick);
    monitor.limits(problem, &trace);
    design.monitor(problem, &trace, &mut monitor);
    monitor.violations.first.first().map_or(Ok(trace), |first| Err(Fault::new(first, problem)))
}
