//! Tuning a method to the fewest transmissions within an allowance of cost.
//!
//! A method offers some settings to start from, and one knob. The knob is tried at multiples of its
//! value in the best start, and then bisected next to the best value. Random scenarios are tuned on
//! the problem's own seed and some more, and reported on yet others.

use crate::classic::periodic::{self, Gains};
use crate::frame::{AnyMethod, Execution, Infeasible, execute};
use crate::shared::lqr;
use reticent_math::format::{number, percent};
use reticent_model::{Delay, Disturbance, Loop, Loss, Network, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Simulator};
use serde::Serialize;
use serde_json::{Map, Value};

/// The further seeds on which a random scenario is tuned, and those on which it is reported.
const TUNING_SEEDS: u64 = 3;
const REPORTING_SEEDS: u64 = 10;
/// Student's t for a 95 % interval from that many.
const STUDENT: f64 = 2.262;

/// The cost that may be spent.
pub struct Allowance {
    /// On the problem's own seed.
    pub cost: f64,
    /// On the other seeds, those for tuning first; empty if nothing is random.
    others: Vec<f64>,
}

fn is_random(problem: &Problem) -> bool {
    let drawn = !(problem.scenario.disturbance == Disturbance::None
        || problem.scenario.disturbance.is_signal());
    let random = |each: &Loop| {
        (drawn && problem.disturbs(each))
            || each.v_covariance.is_some()
            || each.v_limits.is_some()
            || each.delay.min < each.delay.max
    };
    problem.loops.iter().any(random)
        || problem.network.superframe.is_some()
        || !matches!(problem.network.loss, Loss::None | Loss::Pattern(_))
}

/// The problem on the seed that comes this many after its own.
fn reseeded(problem: &Problem, later: u64) -> Problem {
    let mut other = problem.clone();
    other.scenario.seed = other.scenario.seed.wrapping_add(later);
    other
}

impl Allowance {
    /// `1 + slack` times the cost with a message at every tick, on a channel of its own for each loop
    /// with the network's loss and delay. For plain linear loops on an ideal link that is `x0'P x0`.
    pub fn new(problem: &Problem, slack: f64) -> Result<Self, Infeasible> {
        let tick = problem.network.tick;
        let is_plain = |each: &Loop| {
            let extras = [
                problem.disturbs(each),
                each.is_limited(),
                each.formulas.is_some(),
                !each.changes.is_empty(),
                crate::shared::estimator::is_needed(each),
            ];
            !extras.contains(&true) && each.delay == Delay::NONE
        };
        problem
            .loops
            .iter()
            .filter(|each| each.formulas.is_none())
            .try_for_each(lqr::require_stabilisable)?;
        if problem.loops.iter().all(is_plain)
            && problem.network.loss == Loss::None
            && problem.network.superframe.is_none()
        {
            let optimum = |each: &Loop| {
                Ok(lqr::of_stage(each, &each.held(tick), tick)?.p.quadratic(&each.x0))
            };
            return Ok(Self {
                cost: (1.0 + slack)
                    * problem.loops.iter().map(optimum).sum::<Result<f64, Infeasible>>()?,
                others: Vec::new(),
            });
        }
        let free = Problem {
            network: Network { loss: problem.network.loss.clone(), ..Network::ideal(tick) },
            ..problem.clone()
        };
        let hardware = periodic::hardware(&free, Default::default());
        let planned = periodic::is_predictive(&free, 1.0).then(|| {
            periodic::design_law(&free, hardware.actuator, 1.0, Gains::Predictive(None)).ok()
        });
        let law = planned.flatten().map_or_else(
            || periodic::design_law(&free, hardware.actuator, 1.0, Gains::Optimal),
            Ok,
        )?;
        let cost = |later| {
            let seeded = reseeded(&free, later);
            let trace = Simulator::new(&seeded).run(
                &mut *law.policy(&seeded, false),
                hardware,
                Options::TOTALS,
            );
            trace.stop.is_none().then(|| (1.0 + slack) * trace.cost()).ok_or_else(|| {
                Infeasible::because("even a message at every tick does not keep the run finite")
            })
        };
        let others = if is_random(problem) { TUNING_SEEDS + REPORTING_SEEDS } else { 0 };
        Ok(Self { cost: cost(0)?, others: (1..=others).map(cost).collect::<Result<_, _>>()? })
    }
}

/// One design that was tried, on the problem's own seed.
#[derive(Clone, Debug, Serialize)]
pub struct Trial {
    /// Its settings.
    pub settings: Map<String, Value>,
    /// Its transmissions.
    pub transmissions: usize,
    /// Its cost.
    pub cost: f64,
    /// Whether it kept the limits and the allowance; on the tuning seeds, in the mean.
    pub within: bool,
    /// Whether it is certified.
    pub certified: bool,
    #[serde(skip)]
    mean_transmissions: f64,
}

impl Trial {
    /// Orders trials, the best first: those within the allowance by certificate and transmissions,
    /// then the others by cost.
    pub fn compare(&self, other: &Self) -> std::cmp::Ordering {
        let key = |trial: &Self| {
            (
                !trial.within,
                !trial.certified,
                if trial.within { trial.mean_transmissions } else { 0.0 },
                trial.cost,
            )
        };
        key(self).partial_cmp(&key(other)).unwrap_or(std::cmp::Ordering::Equal)
    }
}

/// A mean with its 95 % confidence interval.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// Half the width of the interval.
    pub margin: f64,
}

/// A method at its best settings.
pub struct Tuned {
    /// The problem with those settings.
    pub problem: Problem,
    /// Its run.
    pub execution: Execution,
    /// How that compares.
    pub best: Trial,
    /// Everything that was tried.
    pub trials: Vec<Trial>,
    /// On seeds that the tuning never saw: the transmissions, and the cost over the allowance.
    pub held_out: Option<(Estimate, Estimate)>,
}

/// The transmissions of a design, its cost over the allowance, and whether it kept the limits.
fn rerun(
    problem: &Problem,
    execution: &Execution,
    allowance: &Allowance,
    later: u64,
) -> (f64, f64, bool) {
    let seeded = reseeded(problem, later);
    let limited = problem.loops.iter().any(|each| each.is_limited() || !each.obstacles.is_empty());
    let options = if limited { Options { timed: false, ..Options::FULL } } else { Options::TOTALS };
    let trace = Simulator::new(&seeded).run(
        &mut *execution.design.policy(&seeded),
        execution.design.fit().hardware,
        options,
    );
    let mut monitor = Monitor::new(trace.tick);
    monitor.limits(&seeded, &trace);
    (
        trace.transmissions() as f64,
        trace.cost() / allowance.others[later as usize - 1].max(f64::MIN_POSITIVE),
        monitor.violations.count == 0,
    )
}

struct Search<'a> {
    method: &'a dyn AnyMethod,
    problem: &'a Problem,
    allowance: &'a Allowance,
    left: usize,
    step: &'a dyn Fn(),
    best: Option<Tuned>,
    trials: Vec<Trial>,
    refusal: Option<String>,
}

impl Search<'_> {
    /// Tries some settings. `None` if they gave no design, or the budget is spent.
    fn attempt(&mut self, settings: Map<String, Value>) -> Option<Trial> {
        self.left = self.left.checked_sub(1)?;
        (self.step)();
        let mut problem = self.problem.clone();
        problem.method.settings = settings.clone();
        let outcome =
            crate::registry::settle(&mut problem).and_then(|_| execute(self.method, &problem));
        let outcome = outcome
            .map_err(|error| error.message().to_string())
            .and_then(|outcome| outcome.map_err(|reason| reason.0));
        let execution = outcome.map_err(|reason| self.refusal.get_or_insert(reason).len()).ok()?;

        let (transmissions, cost) = (execution.trace.transmissions(), execution.trace.cost());
        // Other seeds cannot save a design that fails on its own.
        let passes = cost <= self.allowance.cost && execution.violations.count == 0;
        let seeds =
            1..=if passes { TUNING_SEEDS.min(self.allowance.others.len() as u64) } else { 0 };
        let runs: Vec<_> =
            seeds.map(|later| rerun(&problem, &execution, self.allowance, later)).collect();
        let in_the_mean = runs.iter().all(|run| run.2)
            && runs.iter().map(|run| run.1).sum::<f64>() <= runs.len() as f64;
        let trial = Trial {
            settings,
            transmissions,
            cost,
            within: passes && in_the_mean,
            certified: execution.proof.is_certified(),
            mean_transmissions: runs.iter().fold(transmissions as f64, |sum, run| sum + run.0)
                / (runs.len() + 1) as f64,
        };
        self.trials.push(trial.clone());
        if self.best.as_ref().is_none_or(|best| trial.compare(&best.best).is_lt()) {
            self.best = Some(Tuned {
                problem,
                execution,
                best: trial.clone(),
                trials: Vec::new(),
                held_out: None,
            });
        }
        Some(trial)
    }

    /// Multiplies the knob. Next to the best value, the wider gap is halved, or the range is widened.
    fn turn(&mut self, knob: &str) -> Option<()> {
        let best = self.best.as_ref()?;
        let (start, figures) =
            (best.best.settings.clone(), best.execution.design.figures(&best.problem));
        let centre = start.get(knob).or(figures.get(knob))?.clone();
        let mut tried = vec![(0.0, Some(best.best.clone()))];
        while self.left > 0 {
            tried.sort_by(|a: &(f64, Option<Trial>), b| a.0.total_cmp(&b.0));
            let ranked =
                tried.iter().enumerate().filter_map(|(at, (_, trial))| Some((at, trial.as_ref()?)));
            let (at, here) = ranked.min_by(|a, b| a.1.compare(b.1))?;
            // A neighbour that sends no less is not worth approaching, once it is near.
            let gap = |side: f64| {
                let Some((place, trial)) =
                    at.checked_add_signed(side as isize).and_then(|next| tried.get(next))
                else {
                    return (2.0, side * (1.0 + 0.5 * tried[at].0.abs()));
                };
                let promising = !here.within
                    || trial
                        .as_ref()
                        .is_none_or(|trial| trial.mean_transmissions < here.mean_transmissions);
                let gap = place - tried[at].0;
                (gap.abs() * if promising { 1.0 } else { 0.15 }, 0.5 * gap)
            };
            let (worth, shift) = if gap(1.0).0 >= gap(-1.0).0 { gap(1.0) } else { gap(-1.0) };
            if worth < 0.005 {
                break;
            }
            let (place, mut settings) = (tried[at].0 + shift, start.clone());
            settings.insert(knob.into(), scaled(&centre, place.exp2())?);
            let known = self.trials.iter().find(|trial| trial.settings == settings).cloned();
            self.left -= usize::from(known.is_some());
            tried.push((place, known.or_else(|| self.attempt(settings))));
        }
        Some(())
    }
}

/// A number or a list of them times a factor, to four digits.
fn scaled(value: &Value, factor: f64) -> Option<Value> {
    match value {
        Value::Array(list) => list.iter().map(|entry| scaled(entry, factor)).collect(),
        _ if value.is_u64() => Some(((value.as_f64()? * factor).round().max(1.0) as u64).into()),
        _ => Some(number(value.as_f64()? * factor).parse::<f64>().ok()?.into()),
    }
}

/// Tunes a method with at most so many designs, calling `step` before each. The error is why it
/// gave none.
pub fn tune(
    method: &dyn AnyMethod,
    problem: &Problem,
    allowance: &Allowance,
    slack: f64,
    evaluations: usize,
    step: &dyn Fn(),
) -> Result<Tuned, String> {
    let mut problem = problem.clone();
    (problem.method.name, problem.method.settings) = (Some(method.info().name.into()), Map::new());
    let starts = method.starts(&mut problem, slack, allowance.cost);
    let mut search = Search {
        method,
        problem: &problem,
        allowance,
        left: evaluations,
        step,
        best: None,
        trials: Vec::new(),
        refusal: None,
    };
    let turned = starts.turn_knob;
    for settings in starts.settings {
        // Starts that stand in for the knob are in order of their transmissions.
        search.left = search.left.max(usize::from(!turned));
        if search.attempt(settings).is_some_and(|trial| trial.within && !turned) {
            break;
        }
    }
    method.info().knob.filter(|_| turned).and_then(|knob| search.turn(knob));
    let mut tuned = search.best.ok_or(search.refusal.unwrap_or_default())?;
    if !allowance.others.is_empty() {
        let runs: Vec<_> = (1..=REPORTING_SEEDS)
            .map(|k| rerun(&tuned.problem, &tuned.execution, allowance, TUNING_SEEDS + k))
            .collect();
        let estimate = |of: fn(&(f64, f64, bool)) -> f64| {
            let (count, mean) =
                (runs.len() as f64, runs.iter().map(of).sum::<f64>() / runs.len() as f64);
            Estimate {
                mean,
                margin: STUDENT
                    * (runs.iter().map(|run| (of(run) - mean).powi(2)).sum::<f64>()
                        / (count * (count - 1.0)))
                        .sqrt(),
            }
        };
        let (transmissions, cost) = (estimate(|run| run.0), estimate(|run| run.1));
        if cost.mean - cost.margin > 1.0 {
            tuned.execution.notes.push(format!(
                "On other seeds the cost is {} above the allowance.",
                percent(cost.mean - 1.0)
            ));
        }
        if runs.iter().any(|run| !run.2) {
            tuned.execution.notes.push("On other seeds a limit is broken.".into());
        }
        tuned.held_out = Some((transmissions, cost));
    }
    Ok(Tuned { trials: search.trials, ..tuned })
}
