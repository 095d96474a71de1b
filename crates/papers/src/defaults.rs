//! Benchmarks of the methods that come from no paper, on a chain of four integrators.

use crate::Error;
use crate::bench::{Times, design_seconds, seconds};
use reticent_math::Matrix;
use reticent_methods::classic::periodic;
use reticent_methods::classic::threshold::{self, Threshold};
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::self_triggered::cost_budget::{self, CostBudget};
use reticent_model::{Actuator, Problem};
use reticent_runtime::budget::BudgetLaw;
use reticent_runtime::periodic::DelayedFeedback;
use serde_json::json;
use std::hint::black_box;

type Bench = fn() -> Result<Times, Error>;

pub static BENCHES: &[(&str, Bench)] =
    &[("cost-budget", cost_budget), ("periodic", periodic), ("threshold", threshold)];

const STATE: [f64; 4] = [1.0, -0.5, 0.2, 0.1];

fn chain(method: &str) -> Result<Problem, Error> {
    let a = Matrix::from_fn(4, 4, |i, j| f64::from(j == i + 1));
    Ok(Problem::from_keys(
        &json!({ "loop": { "A": a, "B": [0, 0, 0, 1], "x0": STATE }, "method": { "name": method } }),
    )?)
}

fn cost_budget() -> Result<Times, Error> {
    let problem = chain("cost-budget")?;
    let law = CostBudget::design(Single::first(&problem), &cost_budget::Settings::default())?.law;
    let (packed, budget) = (law.tables(), law.slack * law.p.quadratic(&STATE));
    let (online, mut u, mut scratch) =
        (packed.online(), [0.0], [0.0; BudgetLaw::scratch_len(4, 1)]);
    let decision =
        seconds(|| online.poll(black_box(&STATE), &mut { budget }, &mut u, &mut scratch));
    Ok(Times { design: design_seconds(&problem)?, decision, python: None })
}

fn periodic() -> Result<Times, Error> {
    let problem = chain("periodic")?;
    let law = periodic::design_law(&problem, Actuator::Hold, 1.0, periodic::Gains::Optimal)?;
    let (online, mut memory, mut u) =
        (DelayedFeedback::new(law.loops[0].gain.as_slice()), [0.0; 4], [0.0]);
    let decision = seconds(|| online.command(black_box(&STATE), &mut memory, black_box(&mut u)));
    Ok(Times { design: design_seconds(&problem)?, decision, python: None })
}

fn threshold() -> Result<Times, Error> {
    let problem = chain("threshold")?;
    let law = Threshold::design(Single::first(&problem), &threshold::Settings::default())?.law;
    let (rule, sent) = (law.rule(), STATE.map(|x| 1.01 * x));
    let decision = seconds(|| rule.excess(black_box(&STATE), black_box(&sent)) > 0.0);
    Ok(Times { design: design_seconds(&problem)?, decision, python: None })
}
