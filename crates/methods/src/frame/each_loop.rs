//! Methods whose loops do not interact, run on any number of loops.

use super::{
    Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method, NamedSet, Nodes, Starts,
    Stored, check,
};
use reticent_math::parametric::Tables;
use reticent_math::sets::Polytope;
use reticent_model::{InputError, Loop, Problem};
use reticent_sim::monitor::Monitor;
use reticent_sim::{ControllerNode, Event, LoopTrace, Policy, SensorNode, Trace};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::marker::PhantomData;
use std::ops::Deref;

/// The loops whose guarantees are spelled out.
const NAMED: usize = 3;

/// One loop of a problem. It dereferences to the loop.
#[derive(Clone, Copy, Debug)]
pub struct Single<'a> {
    /// The whole problem, for its network and scenario.
    pub problem: &'a Problem,
    /// The loop.
    pub each: &'a Loop,
}

impl<'a> Single<'a> {
    /// Every loop of a problem.
    pub fn all(problem: &'a Problem) -> impl Iterator<Item = Self> {
        problem.loops.iter().map(move |each| Self { problem, each })
    }

    /// The first loop of a problem.
    pub fn first(problem: &'a Problem) -> Self {
        Self { problem, each: &problem.loops[0] }
    }

    /// The network's tick.
    pub fn tick(&self) -> f64 {
        self.problem.network.tick
    }
}

impl Deref for Single<'_> {
    type Target = Loop;

    fn deref(&self) -> &Loop {
        self.each
    }
}

/// A [`Method`] for one loop at a time; see there for what each item must do.
#[expect(missing_docs, reason = "the items are those of `Method`")]
pub trait LoopMethod: 'static {
    const INFO: Info;
    const FINITE_HORIZON: bool = false;
    type Settings: DeserializeOwned + Send + Sync;
    type Law: Stored;
    type Certificate: Stored;

    /// The result may depend on the network and the settings, but must be the same for each loop.
    fn fit(single: Single<'_>, settings: &Self::Settings) -> Result<Fit, InputError>;
    fn design(
        single: Single<'_>,
        settings: &Self::Settings,
    ) -> Result<Designed<Self::Law, Self::Certificate>, Infeasible>;
    fn check(
        single: Single<'_>,
        settings: &Self::Settings,
        law: &Self::Law,
        certificate: &Self::Certificate,
    ) -> Result<Guarantee, Failure>;
    fn figures(
        single: Single<'_>,
        law: &Self::Law,
        certificate: Option<&Self::Certificate>,
    ) -> Figures;
    fn nodes(single: Single<'_>, law: &Self::Law) -> Result<Nodes, Failure>;

    /// Only for a law that has no nodes.
    fn policy<'a>(_single: Single<'a>, _law: &'a Self::Law) -> Box<dyn Policy + 'a> {
        Nodes::default().policy()
    }
    fn starts(_problem: &mut Problem, _slack: f64, _allowance: f64) -> Starts {
        Starts::turned([Value::Null])
    }
    fn region(_certificate: &Self::Certificate) -> Option<Polytope> {
        None
    }
    fn programme(_single: Single<'_>, _law: &Self::Law) -> Option<Tables> {
        None
    }
    fn sets(
        _single: Single<'_>,
        _law: &Self::Law,
        _certificate: Option<&Self::Certificate>,
    ) -> Vec<NamedSet> {
        Vec::new()
    }
    fn monitor(
        single: Single<'_>,
        law: &Self::Law,
        certificate: &Self::Certificate,
        record: &LoopTrace,
        monitor: &mut Monitor,
    );
}

/// A law or a certificate that has one part per loop.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PerLoop<T> {
    /// The parts, in the order of the loops.
    pub loops: Vec<T>,
}

/// The [`Method`] that applies `M` to each loop.
pub struct EachLoop<M>(PhantomData<M>);

/// A clause about one loop, with its name if there are others.
fn about(single: Single<'_>, clause: &str) -> String {
    if single.problem.loops.len() > 1 {
        format!("for {}, {clause}", single.name)
    } else {
        clause.into()
    }
}

impl<M: LoopMethod> Method for EachLoop<M> {
    const INFO: Info = M::INFO;
    const FINITE_HORIZON: bool = M::FINITE_HORIZON;
    type Settings = M::Settings;
    type Law = PerLoop<M::Law>;
    type Certificate = PerLoop<M::Certificate>;

    fn fit(problem: &Problem, settings: &M::Settings) -> Result<Fit, InputError> {
        Single::all(problem).try_fold(Fit::default(), |_, single| M::fit(single, settings))
    }

    fn design(
        problem: &Problem,
        settings: &M::Settings,
    ) -> Result<Designed<Self::Law, Self::Certificate>, Infeasible> {
        let (mut laws, mut certificates, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        for copies in problem.loops.chunk_by(Loop::is_copy_of) {
            let single = Single { problem, each: &copies[0] };
            let designed = M::design(single, settings)
                .map_err(|reason| Infeasible(about(single, &reason.0)))?;
            laws.extend(vec![designed.law; copies.len()]);
            certificates.extend(vec![
                designed.certificate.map_err(|reason| about(single, &reason));
                copies.len()
            ]);
            for note in designed.notes {
                if notes.len() < 2 * NAMED && !notes.contains(&note) {
                    notes.push(note);
                }
            }
        }
        let certificate =
            certificates.into_iter().collect::<Result<_, _>>().map(|loops| PerLoop { loops });
        Ok(Designed { law: PerLoop { loops: laws }, certificate, notes })
    }

    fn check(
        problem: &Problem,
        settings: &M::Settings,
        law: &Self::Law,
        certificate: &Self::Certificate,
    ) -> Result<Guarantee, Failure> {
        check::length("the law's list of loops", &law.loops, problem.loops.len())?;
        check::length("the certificate's list of loops", &certificate.loops, problem.loops.len())?;
        let mut claims = Vec::new();
        for (i, single) in Single::all(problem).enumerate() {
            let claim = M::check(single, settings, &law.loops[i], &certificate.loops[i]);
            claims.push(claim.map_err(|failure| Failure(about(single, &failure.0)))?);
        }
        Ok(Guarantee::of_loops(problem, &claims))
    }

    fn figures(
        problem: &Problem,
        law: &Self::Law,
        certificate: Option<&Self::Certificate>,
    ) -> Figures {
        let each = |(i, single)| {
            M::figures(single, &law.loops[i], certificate.map(|certificate| &certificate.loops[i]))
        };
        by_name(Single::all(problem).enumerate().map(each).collect())
    }

    fn starts(problem: &mut Problem, slack: f64, allowance: f64) -> Starts {
        M::starts(problem, slack, allowance)
    }

    fn region(index: usize, certificate: &Self::Certificate) -> Option<Polytope> {
        M::region(&certificate.loops[index])
    }

    fn programme(problem: &Problem, law: &Self::Law) -> Option<Tables> {
        M::programme(Single::first(problem), &law.loops[0])
    }

    fn sets(
        problem: &Problem,
        index: usize,
        law: &Self::Law,
        certificate: Option<&Self::Certificate>,
    ) -> Vec<NamedSet> {
        M::sets(
            Single { problem, each: &problem.loops[index] },
            &law.loops[index],
            certificate.map(|certificate| &certificate.loops[index]),
        )
    }

    fn nodes(problem: &Problem, law: &Self::Law) -> Result<Nodes, Failure> {
        Single::all(problem).zip(&law.loops).map(|(single, law)| M::nodes(single, law)).collect()
    }

    fn policy<'a>(problem: &'a Problem, law: &'a Self::Law) -> Box<dyn Policy + 'a> {
        if let Ok(nodes) = Self::nodes(problem, law) {
            return nodes.policy();
        }

        Box::new(Independent(
            Single::all(problem)
                .zip(&law.loops)
                .map(|(single, law)| M::policy(single, law))
                .collect(),
        ))
    }

    fn monitor(
        problem: &Problem,
        law: &Self::Law,
        certificate: &Self::Certificate,
        trace: &Trace,
        monitor: &mut Monitor,
    ) {
        for (i, single) in Single::all(problem).enumerate() {
            M::monitor(single, &law.loops[i], &certificate.loops[i], &trace.loops[i], monitor);
        }
    }
}

impl Guarantee {
    /// One guarantee from one for each loop.
    fn of_loops(problem: &Problem, claims: &[Self]) -> Self {
        if let [first, rest @ ..] = claims
            && rest.iter().all(|claim| claim == first)
        {
            return if rest.is_empty() {
                first.clone()
            } else {
                Self(format!("for each of the {} loops, {}", claims.len(), first.0))
            };
        }
        let mut parts: Vec<String> = Single::all(problem)
            .zip(claims)
            .take(NAMED)
            .map(|(single, claim)| about(single, &claim.0))
            .collect();
        if claims.len() > NAMED {
            parts.push(format!(
                "and likewise for {} more, with numbers of their own",
                claims.len() - NAMED
            ));
        }
        Self(parts.join("; "))
    }
}

/// The figures of one loop as they are; of several, a list per name.
pub fn by_name(mut each: Vec<Figures>) -> Figures {
    if each.len() == 1 {
        return each.remove(0);
    }
    let mut lists = Figures::new();
    for name in each.iter().flat_map(Figures::keys) {
        if !lists.contains_key(name) {
            lists.insert(
                name.clone(),
                each.iter()
                    .map(|figures| figures.get(name).cloned().unwrap_or(Value::Null))
                    .collect(),
            );
        }
    }
    lists
}

/// A policy for each loop, of a law that has no nodes.
struct Independent<'a>(Vec<Box<dyn Policy + 'a>>);

impl Policy for Independent<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        self.0[node.index()].sensor(node);
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: Event<'_>) {
        self.0[node.index()].controller(node, event);
    }

    fn acknowledged(&mut self, index: usize, times: [f64; 2], delivered: bool) {
        self.0[index].acknowledged(index, times, delivered);
    }

    fn guard(&self, index: usize, x: &[f64]) -> f64 {
        self.0[index].guard(index, x)
    }

    fn notes(&self) -> &'static [&'static str] {
        self.0[0].notes()
    }
}
