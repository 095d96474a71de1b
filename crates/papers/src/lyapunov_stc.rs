//! Araújo et al. (2012). The data are in modal coordinates, and their gain acts as `u = K x`.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::{Matrix, Time, lyapunov};
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::self_triggered::lyapunov_stc::{
    Feedback, Improved, LyapunovStc, Modal, Packed, Settings, SigmaLimit, relative_form,
};
use reticent_model::Problem;
use serde_json::json;
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: "lyapunov-stc", figures, bench };

const MOST_UPDATES: usize = 1_000_000;

fn invalid(cause: &str) -> Error {
    Error::Invalid(cause.into())
}

/// One loop of the data.
struct Case<'a> {
    all: &'a Data,
    data: Data,
    feedback: Feedback,
}

impl<'a> Case<'a> {
    fn new(all: &'a Data, data: Data) -> Result<Self, Error> {
        let [a, b, k, q, s] = ["A", "B", "K", "Q", "S"].map(|name| data.matrix(name));
        let (a, b, k, q, s) = (a?, b?, k?, q?, s?);
        let (n, m) = b.shape();
        if [a.shape(), q.shape(), s.shape(), k.shape()] != [(n, n), (n, n), (n, n), (m, n)] {
            return Err(invalid("the shapes of A, B, K, Q and S disagree"));
        }
        let bk = -(b * k);
        let p = lyapunov::solve(Time::Continuous, &(&a - &bk), &q);
        let p = p.ok_or_else(|| invalid("A + BK is not stable"))?;
        Ok(Self { all, data, feedback: Feedback { a, bk, p, s } })
    }

    fn states(&self) -> usize {
        self.feedback.a.nrows()
    }

    fn limit(&self) -> Result<SigmaLimit, Error> {
        SigmaLimit::new(&self.feedback).ok_or_else(|| invalid("Q does not exceed S"))
    }

    fn relative(&self) -> Result<Matrix, Error> {
        Ok(relative_form(self.states(), self.data.get("sigma")?))
    }

    /// There is no improved rule for a sigma past its limit.
    fn improved(&self) -> Result<Improved, Error> {
        let (limit, sigma) = (self.limit()?, self.data.get("sigma")?);
        if sigma >= limit.sigma {
            return Err(Error::Absent("a valid sigma".into()));
        }
        let improved = limit.improve(&self.feedback, sigma, &Matrix::identity(2 * self.states()));
        improved.ok_or_else(|| invalid("the programme was not solved"))
    }

    /// Algorithm 1 alone: one split, and no shortest wait.
    fn algorithm(&self, f: Matrix) -> Result<Packed, Error> {
        if self.feedback.a != Matrix::from_diagonal(&self.feedback.a.diagonal()) {
            return Err(invalid("A is not diagonal"));
        }
        let count = |name, default| match self.all.get(name) {
            Err(Error::Absent(_)) => Ok(default),
            count => count,
        };
        let rule = Modal {
            m: Matrix::identity(self.states()),
            f,
            sigma: self.data.get("sigma")?,
            splits: 1,
            rounds: count("numiter", Settings::default().rounds)?,
            halvings: count("numIterDelta", Settings::default().halvings)?,
        };
        let packed = rule.packed(&self.feedback, (0.0, self.data.get("t_max")?));
        packed.ok_or_else(|| invalid("the data are not finite"))
    }

    /// The states under a key, which holds one or a list of them.
    fn starts(&self, name: &str) -> Result<Vec<Vec<f64>>, Error> {
        let starts: Vec<Vec<f64>> =
            self.data.get(name).map(|one| vec![one]).or_else(|_| self.data.get(name))?;
        let fits = !starts.is_empty() && starts.iter().all(|x| x.len() == self.states());
        if fits { Ok(starts) } else { Err(invalid("a state has the wrong length")) }
    }

    fn event_times(&self, form: &Matrix, name: &str) -> Result<Vec<f64>, Error> {
        let longest = self.data.get("t_max")?;
        Ok(self.starts(name)?.iter().map(|x| self.feedback.event_time(form, x, longest)).collect())
    }

    /// The updates after time 0 and up to the horizon.
    fn updates(&self, mut wait: impl FnMut(&[f64]) -> f64) -> Result<usize, Error> {
        let (mut x, mut left) = (self.starts("x0")?.remove(0), self.data.get::<f64>("horizon")?);
        for count in 0..MOST_UPDATES {
            let time = wait(&x);
            if time > left {
                return Ok(count);
            }
            (x, left) = (self.feedback.transition(time).apply(&x), left - time);
        }
        Err(invalid("the updates do not reach the horizon"))
    }

    fn figures(&self, name: &str, figures: &mut Figures) -> Result<(), Error> {
        let (key, exact) = (|figure| format!("{name}_{figure}"), self.feedback.exact_form());
        figures.add(&key("sigma_max"), || Ok(self.limit()?.sigma))?;
        figures.add(&key("mean_event_time"), || {
            let times = self.event_times(&self.relative()?, "states")?;
            Ok(times.iter().sum::<f64>() / times.len() as f64)
        })?;
        figures.add(&key("max_error_percent"), || {
            let times = self.event_times(&self.relative()?, "states")?;
            let mut law = self.algorithm(self.relative()?)?;
            let starts = self.starts("states")?;
            let errors = starts.iter().zip(times).map(|(x, time)| 1.0 - law.wait(x) / time);
            Ok(100.0 * errors.fold(f64::NEG_INFINITY, f64::max))
        })?;
        figures.add(&key("sdp_trace"), || Ok(self.improved()?.optimum))?;
        figures.add(&key("first_event_times"), || {
            Ok([self.event_times(&exact, "x0")?[0], self.event_times(&self.relative()?, "x0")?[0]])
        })?;
        figures.add(&key("event_updates"), || {
            let longest = self.data.get("t_max")?;
            let count = |form| self.updates(|x| self.feedback.event_time(&form, x, longest));
            Ok([count(exact.clone())?, count(self.relative()?)?])
        })?;
        figures.add(&key("self_triggered_updates"), || {
            let count =
                |form| self.algorithm(form).and_then(|mut law| self.updates(|x| law.wait(x)));
            Ok([count(self.relative()?)?, count(self.improved()?.form)?])
        })
    }
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    for (name, case) in data.cases() {
        match Case::new(data, case) {
            Err(Error::Absent(_)) => {}
            case => case?.figures(&name, figures)?,
        }
    }
    Ok(())
}

/// The slower of the exact and the improved rule, on the batch reactor.
fn bench(data: &Data) -> Result<Times, Error> {
    let (run, mut times) =
        (data.part("run")?, Times { design: 0.0, decision: 0.0, python: Some((27e-3, 740e-6)) });
    let x0: Vec<f64> = run.get("x0")?;
    for sigma in [None, Some(run.get::<f64>("sigma")?)] {
        let mut keys = json!({
            "lyapunov_weight": run.matrix("Q")?,
            "decay_weight": run.matrix("S")?,
            "longest_wait": run.get::<f64>("t_max")?,
            "sigma": sigma,
        });
        let settings: Settings = serde_json::from_value(keys.clone())?;
        keys["name"] = json!(LyapunovStc::INFO.name);
        let problem = Problem::from_keys(&json!({
            "loop": { "A": run.matrix("A")?, "B": run.matrix("B")?, "K": -run.matrix("K")?, "x0": x0 },
            "method": keys,
            "simulation": { "duration": run.get::<f64>("horizon")? },
        }))?;
        let mut law = LyapunovStc::design(Single::first(&problem), &settings)?.law.packed();
        times.decision = times.decision.max(seconds(|| law.wait(black_box(&x0))));
        times.design = times.design.max(design_seconds(&problem)?);
    }
    Ok(times)
}
