//! Donkers, Tabuada and Heemels, "Minimum attention control for linear systems", 2012.
//!
//! The paper's gain acts as `u = K x`.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::self_triggered::minimum_attention::{
    Input, Law, MinimumAttention, Norm, Settings, by_norms,
};
use reticent_model::Problem;
use reticent_sim::{Hardware, Options, Simulator};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: "minimum-attention", figures, bench };

fn invalid(cause: &str) -> Error {
    Error::Invalid(cause.into())
}

fn norm(data: &Data) -> Result<Norm, Error> {
    Norm::new(data.matrix("P")?).ok_or_else(|| invalid("P does not have full rank"))
}

fn condition(data: &Data) -> Result<f64, Error> {
    let norm = norm(data)?;
    let w = norm.left_inverse().ok_or_else(|| invalid("P has no left inverse"))?;
    Ok(norm.p().norm_inf() * w.norm_inf())
}

/// `A`, `B`, and the gain of `u = -K x`.
fn closed_loop(data: &Data) -> Result<(Matrix, Matrix, Matrix), Error> {
    let (a, b, k) = (data.matrix("A")?, data.matrix("B")?, -data.matrix("K")?);
    let (n, m) = b.shape();
    if a.shape() != (n, n) || k.shape() != (m, n) || data.matrix("P")?.ncols() != n {
        return Err(invalid("the shapes of A, B, K and P disagree"));
    }
    Ok((a, b, k))
}

/// The law with the data as they are, proved or not.
fn law(data: &Data, input: Input) -> Result<Law, Error> {
    let ((a, b, k), holds) = (closed_loop(data)?, data.get::<Vec<f64>>("H")?);
    if holds.is_empty() {
        return Err(invalid("H is empty"));
    }
    let (p, decay_rate, input_bound) = (data.matrix("P")?, data.get("alpha")?, data.get("beta")?);
    Ok(Law { a, b, p, k, decay_rate, input_bound, holds, assured: 1, input })
}

/// The level, counted from 1, and the input at a state.
fn decision(law: &Law, x: &[f64]) -> Result<(usize, Vec<f64>), Error> {
    if x.len() != law.a.nrows() {
        return Err(invalid("a state has the wrong length"));
    }
    let mut u = vec![0.0; law.b.ncols()];
    Ok((law.packed().decide(x, &mut u) + 1, u))
}

fn problem(data: &Data, method: Value) -> Result<Problem, Error> {
    let (a, b, k) = closed_loop(data)?;
    Ok(Problem::from_keys(&json!({
        "loop": { "A": a, "B": b, "K": k, "x0": data.get::<Vec<f64>>("x0")? },
        "method": method,
        "simulation": { "duration": data.get::<f64>("horizon")? },
    }))?)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    figures.add("alpha_hat", || {
        let (a, b, k) = closed_loop(data)?;
        Ok(norm(data)?.continuous_rate(&(a - b * k)))
    })?;
    figures.add("c_hat", || condition(data))?;
    figures.add("h_max", || {
        let (a, b, k) = closed_loop(data)?;
        Ok(norm(data)?.longest_period(&a, &b, &k, data.get("alpha")?))
    })?;
    figures.add("c_bar", || Ok(by_norms(&law(data, Input::LeastNorm)?, condition(data)?)))?;
    let laws = [("mac_levels", Input::LeastNorm), ("self_triggered_levels", Input::Feedback)];
    for (key, input) in laws {
        figures.add(key, || {
            let (law, states) = (law(data, input)?, data.get::<Vec<Vec<f64>>>("states")?);
            states.iter().map(|x| Ok(decision(&law, x)?.0)).collect::<Result<Vec<_>, Error>>()
        })?;
    }
    figures.add("first_input", || {
        Ok(decision(&law(data, Input::LeastNorm)?, &data.get::<Vec<f64>>("x0")?)?.1)
    })?;
    figures.add("executions", || {
        let problem = problem(data, json!({ "name": PAPER.name }))?;
        let count = |input: Input| {
            let law = law(data, input)?;
            let mut policy = law.nodes(problem.network.tick).policy();
            let trace =
                Simulator::new(&problem).run(&mut *policy, Hardware::default(), Options::TOTALS);
            Ok::<_, Error>(trace.transmissions())
        };
        Ok([count(Input::LeastNorm)?, count(Input::Feedback)?])
    })
}

fn bench(data: &Data) -> Result<Times, Error> {
    let Law { p, decay_rate, input_bound, holds, .. } = law(data, Input::LeastNorm)?;
    let mut keys =
        json!({ "P": p, "decay_rate": decay_rate, "input_bound": input_bound, "holds": holds });
    let settings: Settings = serde_json::from_value(keys.clone())?;
    keys["name"] = json!(PAPER.name);
    let problem = problem(data, keys)?;
    let law = MinimumAttention::design(Single::first(&problem), &settings)?.law;
    let states: Vec<Vec<f64>> = data.get("states")?;
    let (mut packed, mut u) = (law.packed(), vec![0.0; law.b.ncols()]);
    let all = seconds(|| states.iter().map(|x| packed.decide(black_box(x), &mut u)).sum::<usize>());
    Ok(Times {
        design: design_seconds(&problem)? + seconds(|| law.packed()),
        decision: all / states.len() as f64,
        python: Some((7.1e-3, 12e-3)),
    })
}
