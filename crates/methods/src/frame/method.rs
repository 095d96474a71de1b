//! The interface of a method.

use super::{Covers, Failure, Nodes};
use reticent_math::parametric::Tables;
use reticent_math::sets::{Convex, Polytope};
use reticent_model::{InputError, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Hardware, Policy, Trace};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

/// A way to design a controller together with its rule for sending.
///
/// [`Method::fit`] is always called first, so the other functions may rely on what it accepts.
/// A method whose loops do not interact implements [`LoopMethod`](super::LoopMethod) instead.
pub trait Method: 'static {
    /// Its name and description.
    const INFO: Info;
    /// Whether it promises something for a finite time only, so that a plant need not be stabilisable.
    const FINITE_HORIZON: bool = false;
    /// The keys of `[method]`. Each has a default.
    type Settings: DeserializeOwned + Send + Sync;
    /// All that the nodes need to run, as it stands in `design.json`.
    type Law: Stored;
    /// All else that the check needs.
    type Certificate: Stored;

    /// Checks the settings, and says whether the problem is of a kind that the method can run.
    /// It is quick: it designs nothing.
    fn fit(problem: &Problem, settings: &Self::Settings) -> Result<Fit, InputError>;

    /// The settings from which a comparison starts, given its slack and the cost that it allows. The
    /// problem may be changed where the comparison would otherwise be unfair to the method.
    fn starts(_problem: &mut Problem, _slack: f64, _allowance: f64) -> Starts {
        Starts::turned([Value::Null])
    }

    /// The problem with the method's choice for what the file leaves open, such as the length of a
    /// queue. It is the one that is designed for, simulated and stored.
    fn settle(_problem: &Problem, _settings: &Self::Settings) -> Option<Problem> {
        None
    }

    /// Designs the law. Every plant is stabilisable, unless the horizon is finite.
    fn design(
        problem: &Problem,
        settings: &Self::Settings,
    ) -> Result<Designed<Self::Law, Self::Certificate>, Infeasible>;

    /// Rebuilds the conditions of the guarantee, by arithmetic and eigenvalue tests alone. Law and
    /// certificate may come from an edited file: no shape or number in them can be trusted.
    fn check(
        problem: &Problem,
        settings: &Self::Settings,
        law: &Self::Law,
        certificate: &Self::Certificate,
    ) -> Result<Guarantee, Failure>;

    /// The design's named values, for the summary.
    fn figures(
        problem: &Problem,
        law: &Self::Law,
        certificate: Option<&Self::Certificate>,
    ) -> Figures;

    /// The law at the nodes, or why it has no such form. It must also run, without a guarantee, under
    /// loss, delay and too few channels.
    fn nodes(problem: &Problem, law: &Self::Law) -> Result<Nodes, Failure>;

    /// The law in the simulator. Only one that has no nodes needs its own.
    fn policy<'a>(problem: &'a Problem, law: &'a Self::Law) -> Box<dyn Policy + 'a> {
        Self::nodes(problem, law).unwrap_or_default().policy()
    }

    /// The sets of a loop's design that the report draws, in the space of its state.
    fn sets(
        _problem: &Problem,
        _index: usize,
        _law: &Self::Law,
        _certificate: Option<&Self::Certificate>,
    ) -> Vec<NamedSet> {
        Vec::new()
    }

    /// Limits that a loop's state keeps while the guarantee holds, beside those of the problem.
    fn region(_index: usize, _certificate: &Self::Certificate) -> Option<Polytope> {
        None
    }

    /// The QP that the first loop solves at each sample, if its parameter is the state alone.
    fn programme(_problem: &Problem, _law: &Self::Law) -> Option<Tables> {
        None
    }

    /// Round robin as a law of this method, with its period, for a network on which `periodic`
    /// would be no fair baseline.
    fn round_robin(_problem: &Problem, _law: &Self::Law) -> Option<(Self::Law, f64)> {
        None
    }

    /// Checks the method's invariant along a run to which the guarantee applies.
    fn monitor(
        problem: &Problem,
        law: &Self::Law,
        certificate: &Self::Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    );
}

/// Settings for a comparison to try first.
pub struct Starts {
    /// The settings.
    pub settings: Vec<Map<String, Value>>,
    /// Whether the knob is then turned. If not, the first settings within the allowance are taken.
    pub turn_knob: bool,
}

impl Starts {
    /// JSON objects of settings, from the best of which the knob is turned.
    pub fn turned(settings: impl IntoIterator<Item = Value>) -> Self {
        Self { settings: settings.into_iter().map(figures).collect(), turn_knob: true }
    }
}

/// Data that stand in `design.json`.
pub trait Stored: Serialize + DeserializeOwned + Clone + Send + Sync + 'static {}

impl<T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static> Stored for T {}

/// How a method is listed.
#[derive(Clone, Copy, Debug)]
pub struct Info {
    /// The name in problem files.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// The setting that trades messages against performance, if one does.
    pub knob: Option<&'static str>,
    /// Whether it may be chosen when the file names no method.
    pub may_be_default: bool,
}

/// How a method meets a problem.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fit {
    /// What its law needs.
    pub hardware: Hardware,
    /// What its guarantee allows for.
    pub covers: Covers,
}

/// The result of a design.
#[derive(Clone, Debug)]
pub struct Designed<L, C> {
    /// The law.
    pub law: L,
    /// Its certificate, or why there is none, as for a setting beyond what can be proved.
    pub certificate: Result<C, String>,
    /// Sentences that the user should see.
    pub notes: Vec<String>,
}

impl<L, C> Designed<L, C> {
    /// A law with its certificate.
    pub fn new(law: L, certificate: C) -> Self {
        Self { law, certificate: Ok(certificate), notes: Vec::new() }
    }

    /// A law that can be run but not proved. The reason is a clause without a full stop.
    pub fn unproven(law: L, reason: impl Into<String>) -> Self {
        Self { law, certificate: Err(reason.into()), notes: Vec::new() }
    }
}

/// Why there is no design: a clause without a full stop, which says whether none exists or none
/// was found, and what might help.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Infeasible(pub String);

impl Infeasible {
    /// The refusal with this reason.
    pub fn because(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }
}

/// What a check has proved: a clause with its numbers, without a capital or a full stop. The
/// assumptions are added from [`Fit::covers`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Guarantee(pub String);

/// A set with its name in a legend.
pub type NamedSet = (String, Box<dyn Convex>);

/// Named values of a design.
pub type Figures = Map<String, Value>;

/// The figures in a JSON object, without those that are null.
pub fn figures(object: Value) -> Figures {
    match object {
        Value::Object(figures) => {
            figures.into_iter().filter(|(_, value)| !value.is_null()).collect()
        }
        _ => Figures::new(),
    }
}
