//! Hashimoto, Adachi and Dimarogonas, 2017.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::constrained::contractive_stc::{Certificate, ContractiveStc, Law};
use reticent_methods::frame::{LoopMethod, Single};
use reticent_model::{Key, Problem, decode};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: ContractiveStc::INFO.name, figures, bench };

/// The problem with these bounds on the state. It starts at the origin, so that the target set is
/// the paper's whatever its ladders reach.
fn problem(data: &Data, bounds: &str) -> Result<Problem, Error> {
    let set = |g: &str, h: &str| {
        Ok::<_, Error>(json!({ "H": data.matrix(g)?, "h": data.get::<Vec<f64>>(h)? }))
    };
    let a = data.matrix("A")?;
    let weights = data.get::<f64>("p").ok().zip(data.get::<f64>("q").ok());
    Ok(Problem::from_keys(&json!({
        "loop": {
            "x0": vec![0.0; a.nrows()], "A": a, "B": data.matrix("B")?, "dt": 1,
            "x_limits": set("H_x", bounds)?, "u_limits": set("H_u", "h_u")?, "x_target": set("H_S0", "h_S0")?,
        },
        "method": {
            "name": PAPER.name,
            "rate": data.get::<f64>("lambda")?,
            "longest_steps": data.get::<usize>("j_max")?,
            "least_growth": data.get::<f64>("a_bar")?,
            "weights": weights,
        },
    }))?)
}

fn design(problem: &Problem) -> Result<(Law, Certificate), Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    ContractiveStc::fit(Single::first(problem), &settings)?;
    let designed = ContractiveStc::design(Single::first(problem), &settings)?;
    Ok((designed.law, designed.certificate.map_err(Error::Invalid)?))
}

fn start(data: &Data, law: &Law) -> Result<Vec<f64>, Error> {
    let x0: Vec<f64> = data.get("x0")?;
    if x0.len() != law.gauge.ncols() || law.rung(law.size(&x0)) == law.scales.len() {
        return Err(Error::Invalid("x0 is no state in the domain of attraction".into()));
    }
    Ok(x0)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    figures.add("a_max_tight", || Ok(design(&problem(data, "h_x_tight")?)?.0.scales.pop()))?;
    let (problem, longest) = (problem(data, "h_x")?, data.get::<usize>("j_max")?);
    let (law, certificate) = design(&problem)?;
    figures.add("target_set_volume", || Ok(law.target().volume()))?;
    figures.add("largest_scale_per_hold", || {
        let ladder = |steps: usize| certificate.ladders.iter().find(|ladder| ladder.steps == steps);
        let top =
            |steps| ladder(steps).map_or(1.0, |ladder| ladder.scales[ladder.scales.len() - 1]);
        Ok((1..=longest).map(top).collect::<Vec<_>>())
    })?;
    let (nodes, edges) = certificate.graph_size(longest);
    figures.add("symbolic_states", || Ok(nodes))?;
    figures.add("transitions", || Ok(edges))?;
    figures.add("terminal_period_and_contraction", || Ok((law.holds[0], law.aims[0])))?;
    data.part("p").and(data.part("q"))?;
    figures.add("path_cost_from_x0", || {
        Ok(certificate.costs[law.rung(law.size(&start(data, &law)?))])
    })?;
    figures.add("hold_lengths_from_x0", || {
        let (each, mut online) = (&problem.loops[0], law.online(Single::first(&problem))?);
        let (mut x, mut u, mut holds) = (start(data, &law)?, vec![0.0; each.inputs()], Vec::new());
        while law.rung(law.size(&x)) > 0 && holds.len() < law.scales.len() {
            let steps = online(&x, &mut u);
            let held = each.held(steps as f64);
            x = held
                .a
                .apply(&x)
                .iter()
                .zip(held.b.apply(&u))
                .map(|(free, forced)| free + forced)
                .collect();
            holds.push(steps);
        }
        Ok(holds)
    })
}

fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(data, "h_x")?;
    let (law, _) = design(&problem)?;
    let (x, mut u) = (start(data, &law)?, vec![0.0; problem.loops[0].inputs()]);
    let mut online = law.online(Single::first(&problem))?;
    let decision = seconds(|| online(black_box(&x), &mut u));
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((2.1, 10e-3)) })
}
