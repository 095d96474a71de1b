//! The list of methods, and the choice among them.

use crate::frame::{AnyMethod, EachLoop, Erased, Method, assumptions};
use crate::{classic, constrained, offline, practical, predictive, scheduling, self_triggered};
use reticent_model::{InputError, Key, Loop, Problem, nearest};

/// Every method. Of those that may be the default, the better comes first.
pub static METHODS: &[&dyn AnyMethod] = &[
    entry::<EachLoop<self_triggered::cost_budget::CostBudget>>(),
    entry::<self_triggered::multiloop_mpc::MultiloopMpc>(),
    entry::<EachLoop<self_triggered::lyapunov_stc::LyapunovStc>>(),
    entry::<classic::periodic::Periodic>(),
    entry::<EachLoop<self_triggered::minimum_attention::MinimumAttention>>(),
    entry::<EachLoop<classic::threshold::Threshold>>(),
    entry::<EachLoop<offline::l2_consistent::L2Consistent>>(),
    entry::<scheduling::rate_automaton::RateAutomaton>(),
    entry::<scheduling::superframe_codesign::SuperframeCodesign>(),
    entry::<scheduling::delay_codesign::DelayCodesign>(),
    entry::<EachLoop<constrained::safe_stc::SafeStc>>(),
    entry::<EachLoop<constrained::contractive_stc::ContractiveStc>>(),
    entry::<EachLoop<constrained::reachability_stc::ReachabilityStc>>(),
    entry::<constrained::invariant_scheduling::InvariantScheduling>(),
    entry::<EachLoop<constrained::budget_codesign::BudgetCodesign>>(),
    entry::<EachLoop<predictive::relaxed_dp_mpc::RelaxedDpMpc>>(),
    entry::<EachLoop<predictive::event_mpc::EventMpc>>(),
    entry::<EachLoop<predictive::minmax_mpc::MinmaxMpc>>(),
    entry::<scheduling::priority::PriorityScheduling>(),
    entry::<scheduling::lossy::LossyScheduling>(),
    entry::<EachLoop<practical::event_pid::EventPid>>(),
    entry::<EachLoop<practical::dynamic_stc::DynamicStc>>(),
    entry::<EachLoop<practical::uncertain_stc::UncertainStc>>(),
    entry::<EachLoop<practical::communication_plan::CommunicationPlan>>(),
];

const fn entry<M: Method>() -> &'static dyn AnyMethod {
    &Erased::<M>::NEW
}

/// The method of this name.
pub fn find(name: &str) -> Result<&'static dyn AnyMethod, InputError> {
    METHODS.iter().copied().find(|method| method.info().name == name).ok_or_else(|| {
        let best =
            nearest(name, METHODS.iter().map(|method| method.info().name)).unwrap_or_default();
        Key::setting("name")
            .error(format!("there is no method `{name}`"))
            .help(format!("did you mean `{best}`? `reticent methods` lists them"))
    })
}

/// Chooses the method, and writes it into the problem along with whatever it settles.
pub fn settle(problem: &mut Problem) -> Result<&'static dyn AnyMethod, InputError> {
    let method = choose(problem)?;
    problem.method.name = Some(method.info().name.into());
    if let Some(settled) = method.settle(problem)? {
        *problem = settled;
    }
    Ok(method)
}

/// The methods that may be the default, the better first. A file that brings its own controller
/// gets only those that keep it.
fn defaults(problem: &Problem) -> Result<Vec<&'static dyn AnyMethod>, InputError> {
    let has_formulas =
        |each: &Loop| each.formulas.as_ref().is_some_and(|all| !all.controller.is_empty());
    if problem.loops.iter().any(|each| each.pids.is_some()) {
        ["event-pid", "periodic"].into_iter().map(find).collect()
    } else if problem.loops.iter().any(has_formulas) {
        ["dynamic-stc", "periodic"].into_iter().map(find).collect()
    } else {
        Ok(METHODS.iter().copied().filter(|method| method.info().may_be_default).collect())
    }
}

/// The method that the problem names. Otherwise the first default that fits and is proved for
/// this network and these limits, or failing that the first that fits.
pub fn choose(problem: &Problem) -> Result<&'static dyn AnyMethod, InputError> {
    if let Some(name) = &problem.method.name {
        return find(name);
    }
    let (mut fitting, mut first_error) = (None, None);
    for method in defaults(problem)? {
        match method.fit(problem) {
            Ok(fit) if assumptions::gaps_at_rest(problem, &fit.covers).is_empty() => {
                return Ok(method);
            }
            Ok(_) => fitting = fitting.or(Some(method)),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    fitting.ok_or_else(|| {
        first_error.unwrap_or_else(|| Key::top("method").error("no default method fits"))
    })
}
