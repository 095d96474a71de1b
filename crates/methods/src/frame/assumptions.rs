//! What a guarantee assumes of the world, and where a problem departs from that.
//!
//! A guarantee covers nothing but an ideal link and an undisturbed plant unless its method says so.

use reticent_math::format::{count, number};
use reticent_model::{
    Actuator, Delay, Disturbance, Formulas, InputError, Key, Loop, Loss, Problem, Sensor,
};
use reticent_sim::Hardware;

/// What a guarantee allows for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Covers {
    /// Disturbances.
    pub disturbance: DisturbanceCover,
    /// Delay.
    pub delay: DelayCover,
    /// Loss.
    pub loss: LossCover,
    /// Fewer channels than loops.
    pub shared_channels: bool,
    /// The limits on states and inputs, which it then promises to keep.
    pub limits: bool,
    /// A plant and limits that change with time.
    pub changes: bool,
    /// A nonlinear plant.
    pub nonlinear: bool,
    /// Any values of the parameters within their ranges.
    pub uncertainty: bool,
    /// Setpoints and loads.
    pub tracking: bool,
    /// Obstacles, which it then promises to avoid.
    pub obstacles: bool,
    /// The target sets, of which it then says how they are reached.
    pub targets: bool,
    /// Every start within `x0_limits`, where its promise depends on the start. A promise that
    /// ignores limits is taken to hold from every start.
    pub starts: bool,
    /// A token bucket, which it then promises never to overdraw.
    pub bucket: bool,
    /// Budgets of transmissions, which it then promises to keep.
    pub budget: bool,
    /// Any measurement noise within `v_limits`.
    pub limited_measurement_noise: bool,
    /// Measurement noise of the declared covariance.
    pub measurement_noise: bool,
    /// The slots and losses of a superframe.
    pub superframe: bool,
    /// A busy processor, which it then promises not to overload.
    pub processor: bool,
    /// A sentence for the user whose disturbance is not covered.
    pub disturbance_advice: Option<&'static str>,
}

/// The disturbances under which a guarantee holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DisturbanceCover {
    /// None.
    #[default]
    None,
    /// White noise of zero mean and the declared covariance.
    Noise,
    /// Any within `w_limits`.
    Limited,
    /// Any.
    Any,
}

/// The delays under which a guarantee holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DelayCover {
    /// None.
    #[default]
    None,
    /// The stated one, if it is constant.
    Constant,
    /// Any of at most one tick.
    WithinTick,
    /// Any within the stated interval.
    Varying,
}

/// The losses under which a guarantee holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LossCover {
    /// None.
    #[default]
    None,
    /// Any with no more in a row than the network allows.
    InARow,
    /// Independent ones at the stated rate.
    Independent,
}

/// Refuses hardware that the problem rules out.
pub fn require_hardware(problem: &Problem, name: &str, needed: Hardware) -> Result<(), InputError> {
    let network = &problem.network;
    let refuse = |key: &str, what: &str| {
        let help = format!(
            "change or remove `{key}`, or see `reticent methods FILE` for the methods that fit"
        );
        Err(Key::network(key).error(format!("{name} needs {what}")).help(help))
    };
    if network.sensor.is_some_and(|sensor| sensor < needed.sensor) {
        let what = if needed.sensor == Sensor::Continuous {
            "at all times (\"continuous\")"
        } else {
            "at every tick (\"watching\")"
        };
        return refuse("sensor", &format!("a sensor that tests a rule {what}"));
    }
    if network
        .actuator
        .is_some_and(|actuator| actuator != needed.actuator && actuator != Actuator::Buffer)
    {
        return refuse(
            "actuator",
            match needed.actuator {
                Actuator::Hold => "an actuator that holds its input (\"hold\")",
                Actuator::Zero => "an actuator that applies zero between messages (\"zero\")",
                Actuator::Buffer => {
                    "an actuator that plays a plan or runs a predictor (\"buffer\")"
                }
            },
        );
    }
    if let Some(each) = problem.loops.iter().find(|each| each.c.is_some() && !needed.reads_outputs)
    {
        let message =
            format!("{name} needs the whole state, but {} measures only y = C x", each.name);
        return Err(each
            .key
            .child("C")
            .error(message)
            .help("remove C if the state is measured, or see `reticent methods FILE`"));
    }
    if network.acknowledgements == Some(false) && needed.acknowledgements {
        return refuse("acknowledgements", "acknowledgements");
    }
    Ok(())
}

/// Every way in which the problem breaks the assumptions, each as a clause.
pub fn gaps(problem: &Problem, covers: &Covers) -> Vec<String> {
    let mut gaps = gaps_at_rest(problem, covers);
    gaps.extend(disturbance_gap(problem, covers));
    gaps
}

/// The ways in which it breaks them even without a disturbance.
pub fn gaps_at_rest(problem: &Problem, covers: &Covers) -> Vec<String> {
    let mut gaps = network_gaps(problem, covers);
    let mut unless = |covered: bool, has: fn(&Loop) -> bool, what: &str| {
        let first = problem.loops.iter().find(|each| !covered && has(each));
        gaps.extend(first.map(|each| format!("{} has {what}, which the proof ignores", each.name)));
    };
    unless(covers.measurement_noise, |each| each.v_covariance.is_some(), "measurement noise");
    unless(
        covers.limited_measurement_noise,
        |each| each.v_limits.is_some(),
        "bounded measurement noise",
    );
    unless(
        covers.nonlinear,
        |each| each.formulas.as_ref().is_some_and(|formulas| !formulas.is_linear()),
        "nonlinear dynamics",
    );
    unless(
        covers.uncertainty,
        |each| each.formulas.as_ref().is_some_and(Formulas::is_uncertain),
        "uncertain parameters",
    );
    unless(covers.tracking, |each| each.tracking.is_some(), "a setpoint or a load");
    unless(covers.limits, Loop::is_limited, "limits");
    unless(covers.changes, |each| !each.changes.is_empty(), "changes over time");
    unless(covers.obstacles, |each| !each.obstacles.is_empty(), "obstacles");
    unless(covers.targets, |each| each.x_target.is_some() || each.u_target.is_some(), "a target");
    unless(covers.starts || !covers.limits, |each| each.x0_limits.is_some(), "a set of starts");
    let parameters = problem
        .loops
        .iter()
        .flat_map(|each| &each.formulas)
        .flat_map(|formulas| &formulas.parameters);
    gaps.extend(parameters.filter(|each| !each.range.contains(each.value)).take(1).map(|each| {
        format!(
            "the simulated plant has {} = {}, outside its declared range",
            each.name,
            number(each.value)
        )
    }));
    gaps
}

/// The ways in which the network breaks them.
fn network_gaps(problem: &Problem, covers: &Covers) -> Vec<String> {
    let mut gaps = Vec::new();
    match (covers.loss, &problem.network.loss) {
        (_, Loss::None) | (LossCover::Independent, Loss::Independent(_)) => {}
        (LossCover::InARow, loss) if loss.most_in_a_row().is_some() => {}
        (LossCover::None, _) => gaps.push("the link loses packets, but the proof is for one that loses none".into()),
        (LossCover::InARow, _) => gaps.push("the link may lose any number of packets in a row, but the proof needs a bound (`loss = { in_a_row = 2 }`)".into()),
        (LossCover::Independent, _) => gaps.push("the link's losses depend on each other, but the proof is for independent ones".into()),
    }
    gaps.extend(problem.loops.iter().find_map(|each| match (covers.delay, each.delay) {
        (_, Delay::NONE) | (DelayCover::Varying, _) => None,
        (DelayCover::None, Delay { max, .. }) => Some(format!(
            "the link has a delay of up to {}, but the proof is for none",
            number(max)
        )),
        (DelayCover::WithinTick, Delay { max, .. }) => {
            (each.slot(problem.network.tick) > 1.0).then(|| {
                format!(
                    "the link has a delay of up to {}, but the proof is for at most one tick",
                    number(max)
                )
            })
        }
        (DelayCover::Constant, Delay { min, max }) => {
            (min < max).then(|| "the delay varies, but the proof is for a constant one".into())
        }
    }));
    if problem.network.bucket.is_some() && !covers.bucket {
        gaps.push(
            "a token bucket may hold packets back, but the proof is for a link that sends them all"
                .into(),
        );
    }
    if !problem.network.budgets.is_empty() && !covers.budget {
        gaps.push("the network has a budget, and nothing shows that the method keeps it".into());
    }
    if problem.network.superframe.is_some() && !covers.superframe {
        gaps.push(
            "the inputs travel in the slots of a superframe, but the proof is for a plain link"
                .into(),
        );
    }
    if problem.network.processor.is_some() && !covers.processor {
        gaps.push(
            "the processor is partly taken, and nothing shows that the controller fits in the rest"
                .into(),
        );
    }
    if let Some(channels) = problem.shared_channels().filter(|_| !covers.shared_channels) {
        gaps.push(format!(
            "{} loops share {}, but the proof is for a channel each",
            problem.loops.len(),
            count(channels, "channel")
        ));
    }
    gaps
}

/// The way in which a disturbance breaks them.
pub fn disturbance_gap(problem: &Problem, covers: &Covers) -> Option<String> {
    let distinct = problem.loops.chunk_by(Loop::is_copy_of).map(|copies| &copies[0]);
    let kind = &problem.scenario.disturbance;
    distinct.filter(|each| problem.disturbs(each)).find_map(|each| {
        let proved_for = match covers.disturbance {
            DisturbanceCover::Any => return None,
            DisturbanceCover::Noise if kind.draws_noise(each) => return None,
            DisturbanceCover::Noise
                if each.w_covariance.is_some() && *kind == Disturbance::None =>
            {
                return None;
            }
            DisturbanceCover::Limited if stays_within_limits(problem, each) => return None,
            DisturbanceCover::None => "none",
            DisturbanceCover::Noise => "white noise of a declared `w_covariance` alone",
            DisturbanceCover::Limited => "one that stays within `w_limits`",
        };
        Some(format!("{} has a disturbance, but the proof is for {proved_for}", each.name))
    })
}

fn stays_within_limits(problem: &Problem, each: &Loop) -> bool {
    let (kind, tick) = (&problem.scenario.disturbance, problem.network.tick);
    if kind.draws_noise(each) || each.phases().all(|phase| phase.w_limits.is_none()) {
        return false;
    }
    let mut w = vec![0.0; each.disturbances()];
    // Without a disturbance w is zero, which the limits may exclude.
    !(kind.is_signal() || *kind == Disturbance::None)
        || (0..problem.ticks().ceil() as usize).all(|step| {
            kind.signal_at(step, tick, &mut w);
            each.at(step as f64, tick)
                .w_limits
                .as_ref()
                .map_or(w.iter().all(|&w| w == 0.0), |limits| limits.contains(&w, 1e-12))
        })
}

/// The assumptions in words, to follow "given".
pub fn in_words(problem: &Problem, covers: &Covers) -> String {
    let delayed = covers.delay != DelayCover::None
        && problem.loops.iter().any(|each| each.delay != Delay::NONE);
    let loss = match (covers.loss, &problem.network.loss) {
        (LossCover::InARow, loss) => loss
            .most_in_a_row()
            .filter(|&most| most > 0)
            .map(|most| format!("at most {} lost in a row", count(most, "packet"))),
        (LossCover::Independent, Loss::Independent(rate)) => {
            Some(format!("independent losses at the rate {}", number(*rate)))
        }
        _ => None,
    };
    let link = match (loss, delayed) {
        (None, false) if problem.network.superframe.is_some() => {
            "the superframe's slots with independent losses at their rates".into()
        }
        (None, false) => "a link without loss or delay".into(),
        (None, true) => "a link with the stated delay and no loss".into(),
        (Some(loss), false) => format!("a link with {loss} and no delay"),
        (Some(loss), true) => format!("a link with {loss} and the stated delay"),
    };
    let any = |declares: fn(&Loop) -> bool| problem.loops.iter().any(declares);
    let disturbance = match covers.disturbance {
        DisturbanceCover::Any => return link,
        DisturbanceCover::Noise if any(|each| each.w_covariance.is_some()) => {
            "white noise of zero mean and the declared covariance"
        }
        DisturbanceCover::Limited
            if any(|each| each.phases().any(|phase| phase.w_limits.is_some())) =>
        {
            "disturbances within their limits"
        }
        _ => "no disturbance",
    };
    format!("{link}, and {disturbance}")
}
