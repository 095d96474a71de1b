//! Methods and designs with their types erased, so that nothing else branches on a method.

use super::{
    Designed, Failure, Figures, Fit, Guarantee, Infeasible, Info, Method, NamedSet, Nodes, Starts,
    assumptions,
};
use crate::shared::lqr;
use reticent_math::parametric::Tables;
use reticent_math::sets::Polytope;
use reticent_model::{InputError, Key, Loop, Problem, decode};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Policy, Simulator, Trace};
use serde_json::{Value, json};
use std::marker::PhantomData;

/// Any [`Method`].
pub trait AnyMethod: Sync {
    /// Its name and description.
    fn info(&self) -> Info;
    /// Checks the settings, the kind of problem and the hardware.
    fn fit(&self, problem: &Problem) -> Result<Fit, InputError>;
    /// See [`Method::starts`].
    fn starts(&self, problem: &mut Problem, slack: f64, allowance: f64) -> Starts;
    /// See [`Method::settle`].
    fn settle(&self, problem: &Problem) -> Result<Option<Problem>, InputError>;
    /// Designs the law.
    fn design(&self, problem: &Problem) -> Result<Result<Box<dyn Design>, Infeasible>, InputError>;
    /// Reads the `law` and `certificate` of a `design.json`. Only their check may then be called.
    fn load(
        &self,
        problem: &Problem,
        law: &Value,
        certificate: &Value,
    ) -> Result<Box<dyn Design>, InputError>;
}

/// A law with its certificate. Each function takes the problem for which it was made.
pub trait Design: Send + Sync {
    /// How its method meets the problem.
    fn fit(&self) -> Fit;
    /// Sentences that the user should see.
    fn notes(&self) -> &[String];
    /// The law, as stored.
    fn law(&self) -> Value;
    /// The certificate, as stored; null if there is none.
    fn certificate(&self) -> Value;
    /// The result of [`Method::check`], or why there is no certificate.
    fn check(&self, problem: &Problem) -> Result<Result<Guarantee, Failure>, &str>;
    /// See [`Method::figures`].
    fn figures(&self, problem: &Problem) -> Figures;
    /// See [`Method::sets`].
    fn sets(&self, problem: &Problem, index: usize) -> Vec<NamedSet>;
    /// See [`Method::region`].
    fn region(&self, index: usize) -> Option<Polytope>;
    /// See [`Method::programme`].
    fn programme(&self, problem: &Problem) -> Option<Tables>;
    /// See [`Method::nodes`].
    fn nodes(&self, problem: &Problem) -> Result<Nodes, Failure>;
    /// See [`Method::policy`].
    fn policy<'a>(&'a self, problem: &'a Problem) -> Box<dyn Policy + 'a>;
    /// The period and the run of [`Method::round_robin`].
    fn round_robin(&self, problem: &Problem, options: Options) -> Option<(f64, Trace)>;
    /// See [`Method::monitor`].
    fn monitor(&self, problem: &Problem, trace: &Trace, monitor: &mut Monitor);
}

pub struct Erased<M>(PhantomData<fn() -> M>);

impl<M: Method> Erased<M> {
    pub const NEW: Self = Self(PhantomData);

    fn prepare(problem: &Problem) -> Result<(M::Settings, Fit), InputError> {
        let settings =
            decode(&Value::Object(problem.method.settings.clone()), &Key::top("method"))?;
        let fit = M::fit(problem, &settings)?;
        assumptions::require_hardware(problem, M::INFO.name, fit.hardware)?;
        Ok((settings, fit))
    }
}

impl<M: Method> AnyMethod for Erased<M> {
    fn info(&self) -> Info {
        M::INFO
    }

    fn starts(&self, problem: &mut Problem, slack: f64, allowance: f64) -> Starts {
        M::starts(problem, slack, allowance)
    }

    fn fit(&self, problem: &Problem) -> Result<Fit, InputError> {
        Self::prepare(problem).map(|(_, fit)| fit)
    }

    fn settle(&self, problem: &Problem) -> Result<Option<Problem>, InputError> {
        Self::prepare(problem).map(|(settings, _)| M::settle(problem, &settings))
    }

    fn design(&self, problem: &Problem) -> Result<Result<Box<dyn Design>, Infeasible>, InputError> {
        let (settings, fit) = Self::prepare(problem)?;
        let mut distinct = problem
            .loops
            .chunk_by(Loop::is_copy_of)
            .filter(|copies| !M::FINITE_HORIZON && copies[0].formulas.is_none());
        let stabilisable = distinct.try_for_each(|copies| lqr::require_stabilisable(&copies[0]));
        Ok(stabilisable
            .and_then(|()| M::design(problem, &settings))
            .map(|designed| Box::new(Typed::<M> { settings, fit, designed }) as _))
    }

    fn load(
        &self,
        problem: &Problem,
        law: &Value,
        certificate: &Value,
    ) -> Result<Box<dyn Design>, InputError> {
        let (settings, fit) =
            Self::prepare(problem).map_err(|error| error.under(&Key::top("problem")))?;
        let law = decode(law, &Key::top("law"))?;
        let designed = match decode(certificate, &Key::top("certificate"))? {
            Some(certificate) => Designed::new(law, certificate),
            None => Designed::unproven(law, "the design holds no certificate"),
        };
        Ok(Box::new(Typed::<M> { settings, fit, designed }))
    }
}

struct Typed<M: Method> {
    settings: M::Settings,
    fit: Fit,
    designed: Designed<M::Law, M::Certificate>,
}

impl<M: Method> Design for Typed<M> {
    fn fit(&self) -> Fit {
        self.fit
    }

    fn notes(&self) -> &[String] {
        &self.designed.notes
    }

    fn law(&self) -> Value {
        json!(self.designed.law)
    }

    fn certificate(&self) -> Value {
        json!(self.designed.certificate.as_ref().ok())
    }

    fn check(&self, problem: &Problem) -> Result<Result<Guarantee, Failure>, &str> {
        let certificate = self.designed.certificate.as_ref().map_err(String::as_str)?;
        Ok(M::check(problem, &self.settings, &self.designed.law, certificate))
    }

    fn figures(&self, problem: &Problem) -> Figures {
        M::figures(problem, &self.designed.law, self.designed.certificate.as_ref().ok())
    }

    fn sets(&self, problem: &Problem, index: usize) -> Vec<NamedSet> {
        M::sets(problem, index, &self.designed.law, self.designed.certificate.as_ref().ok())
    }

    fn region(&self, index: usize) -> Option<Polytope> {
        M::region(index, self.designed.certificate.as_ref().ok()?)
    }

    fn programme(&self, problem: &Problem) -> Option<Tables> {
        M::programme(problem, &self.designed.law)
    }

    fn nodes(&self, problem: &Problem) -> Result<Nodes, Failure> {
        M::nodes(problem, &self.designed.law)
    }

    fn policy<'a>(&'a self, problem: &'a Problem) -> Box<dyn Policy + 'a> {
        M::policy(problem, &self.designed.law)
    }

    fn round_robin(&self, problem: &Problem, options: Options) -> Option<(f64, Trace)> {
        let (law, period) = M::round_robin(problem, &self.designed.law)?;
        Some((
            period,
            Simulator::new(problem).run(&mut *M::policy(problem, &law), self.fit.hardware, options),
        ))
    }

    fn monitor(&self, problem: &Problem, trace: &Trace, monitor: &mut Monitor) {
        if let Ok(certificate) = &self.designed.certificate {
            M::monitor(problem, &self.designed.law, certificate, trace, monitor);
        }
    }
}
