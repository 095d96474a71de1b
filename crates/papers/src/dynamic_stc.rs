//! Hertneck and Allgöwer, 2021. The figures use the data's own embedding and parameter sets.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::practical::dynamic_stc::{
    Bound, DynamicStc, Law, Level, Mechanism, Settings, Supply, longest, optimal_gain,
};
use reticent_model::Problem;
use reticent_sim::{Hardware, Options, Simulator};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: DynamicStc::INFO.name, figures, bench };

/// The disturbance is held over so many parts of a run.
const TICKS: f64 = 4000.0;

/// The corners `[A E B]` on a level.
fn corners(case: &Data, level: f64) -> Result<Vec<Matrix>, Error> {
    let (a, e, mut all) = (case.matrix("A")?, case.matrix("E")?, vec![case.matrix("B0")?]);
    for term in case.list("B_terms")? {
        let (matrix, ends) =
            (term.matrix("matrix")?, [term.get::<[f64; 2]>("lo")?, term.get("hi")?]);
        all = all
            .iter()
            .flat_map(|b| ends.map(|[fixed, slope]| b + &matrix * (fixed + slope * level)))
            .collect();
    }
    Ok(all.iter().map(|b| Matrix::beside(&[&a, &e, b])).collect())
}

fn disturbance(case: &Data) -> Result<f64, Error> {
    Ok(case.get::<f64>("theta")?.powi(2))
}

fn rates(case: &Data) -> Result<Vec<f64>, Error> {
    Some(case.get::<Vec<f64>>("epsilon")?)
        .filter(|rates| !rates.is_empty())
        .ok_or(Error::Absent("epsilon".into()))
}

fn gain(case: &Data, p: &Matrix, level: f64, rate: f64) -> Result<f64, Error> {
    let supply =
        Supply { p, weight: &Matrix::identity(p.nrows()), disturbance: disturbance(case)?, rate };
    supply
        .least_gain(&corners(case, level)?)
        .ok_or_else(|| Error::Invalid(format!("epsilon = {rate} has no gamma")))
}

fn bound(case: &Data, p: &Matrix, level: f64, rate: f64) -> Result<Bound, Error> {
    Ok(Bound { rate, longest: longest(gain(case, p, level, rate)?, rate, case.get("delta")?) })
}

fn levels(case: &Data, local: bool) -> Result<Vec<Level>, Error> {
    let (p, rates) = (case.matrix("P")?, rates(case)?);
    let level = |value: Option<f64>| {
        let bounds = rates.iter().map(|&rate| bound(case, &p, value.unwrap_or(0.0), rate));
        Ok(Level { value, bounds: bounds.collect::<Result<_, _>>()? })
    };
    let values: Vec<Option<f64>> = if local { case.get("c_levels")? } else { vec![None] };
    if values.is_empty() {
        return Err(Error::Absent("c_levels".into()));
    }
    values.into_iter().map(level).collect()
}

fn keys(case: &Data) -> Result<Value, Error> {
    let formulas = |name| {
        Ok::<Vec<_>, Error>(
            case.get::<Vec<String>>(name)?.iter().map(|text| text.replace("**", "^")).collect(),
        )
    };
    let (controller, [from, to]) = (formulas("controller")?, case.get::<[f64; 2]>("w_window")?);
    let inputs: Vec<_> = (1..=controller.len()).map(|i| format!("u{i}")).collect();
    let (w, horizon) = (case.get::<String>("w")?.replace("**", "^"), case.get::<f64>("horizon")?);
    Ok(json!({
        "loop": { "dynamics": formulas("plant")?, "controller": controller, "inputs": inputs, "disturbances": ["w"], "x0": case.get::<Value>("x0")? },
        "network": { "tick": horizon / TICKS },
        "method": { "name": PAPER.name },
        "simulation": { "duration": horizon, "disturbance": format!("({w}) * (t >= {from}) * (t < {to})") },
    }))
}

fn law(case: &Data, local: bool) -> Result<Law, Error> {
    let levels = levels(case, local)?;
    Ok(Law {
        p: case.matrix("P")?,
        decay_rate: 0.5 * case.get::<f64>("epsilon_ref")?,
        mechanism: Mechanism::Fir,
        window: case.get::<usize>("m")?.max(1),
        weights: [case.get("r1")?, case.get("r2")?],
        push: if local { push(case)? } else { 0.0 },
        ultimate: levels[0].value.unwrap_or(0.0),
        levels,
    })
}

fn push(case: &Data) -> Result<f64, Error> {
    Ok(disturbance(case)? * case.get::<f64>("w_bar")?.powi(2))
}

fn samples(case: &Data, local: bool) -> Result<[usize; 3], Error> {
    let (problem, law) = (Problem::from_keys(&keys(case)?)?, law(case, local)?);
    Ok([Mechanism::Fir, Mechanism::Iir, Mechanism::Reference].map(|mechanism| {
        let law = Law { mechanism, ..law.clone() };
        let mut policy =
            DynamicStc::nodes(Single::first(&problem), &law).unwrap_or_default().policy();
        Simulator::new(&problem)
            .run(&mut *policy, Hardware::default(), Options::TOTALS)
            .transmissions()
    }))
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    if let Ok(case) = &data.part("iss") {
        figures.add("iss_fallback_interval", || {
            let rate = rates(case)?[0];
            let gain = optimal_gain(&corners(case, 0.0)?, disturbance(case)?, rate);
            Ok(longest(
                gain.ok_or(Error::Invalid("no P was found".into()))?,
                rate,
                case.get("delta")?,
            ))
        })?;
        figures.add("iss_gamma_first_last", || {
            let (p, rates) = (case.matrix("P")?, rates(case)?);
            Ok([gain(case, &p, 0.0, rates[0])?, gain(case, &p, 0.0, rates[rates.len() - 1])?])
        })?;
        figures.add("iss_longest_interval", || {
            Ok(levels(case, false)?[0].bounds.iter().map(|bound| bound.longest).fold(0.0, f64::max))
        })?;
        figures.add("iss_samples_fir_iir_ref", || samples(case, false))?;
    }
    let case = &data.part("ras")?;
    figures.add("ras_c_w", || Ok(push(case)? / rates(case)?[0]))?;
    figures.add("ras_fallback_lowest_highest_level", || {
        let levels = levels(case, true)?;
        Ok([0, levels.len() - 1].map(|i| levels[i].bounds[0].longest))
    })?;
    figures.add("ras_samples_fir_iir_ref", || samples(case, true))
}

/// The second example from its formulas alone, in the box around its top level.
fn bench(data: &Data) -> Result<Times, Error> {
    let case = data.part("ras")?;
    let (mut keys, x0) = (keys(&case)?, case.get::<Vec<f64>>("x0")?);
    keys["loop"]["x_limits"] = json!(1.2 * Matrix::from_row(&x0).norm_frobenius());
    keys["loop"]["w_limits"] = case.get("w_bar")?;
    let problem = Problem::from_keys(&keys)?;
    let law = DynamicStc::design(Single::first(&problem), &Settings::default())?.law;
    let (mut online, mut calls) = (law.online(), 0);
    let states = [1.0, 0.3, 0.1].map(|part| x0.iter().map(|x| part * x).collect::<Vec<_>>());
    let decision = seconds(|| {
        calls += 1;
        online(black_box(&states[calls % 3]))
    });
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((2.5, 24e-6)) })
}
