//! Wildhagen, Pezzutto, Schenato and Allgöwer, 2022.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::predictive::minmax_mpc::{
    Controller, Law, MinmaxMpc, Situation, histories, terminal_cost,
};
use reticent_model::{Key, Problem, decode};
use reticent_runtime::dense::dot;
use serde_json::{Value, json};

pub const PAPER: Paper = Paper { name: MinmaxMpc::INFO.name, figures, bench };

/// The problem with these settings. It has the data's terminal gain if they give a terminal cost.
fn problem(data: &Data, mut method: Value) -> Result<Problem, Error> {
    let (a, list) = (data.matrix("A")?, |name| data.get::<Vec<f64>>(name).ok());
    let gain = if method["terminal_cost"].is_null() { None } else { Some(-data.matrix("K_f")?) };
    (method["name"], method["longest_steps"]) =
        (json!(PAPER.name), json!(data.get::<usize>("Delta_max").ok()));
    let (number, losses) = (|name| data.get::<f64>(name), data.get::<usize>("P")?);
    Ok(Problem::from_keys(&json!({
        "loop": {
            "x0": list("x0").unwrap_or_else(|| vec![0.0; a.nrows()]), "A": a, "B": data.matrix("B")?, "dt": 1,
            "Q": data.matrix("Q")?, "R": data.matrix("R")?, "K": gain, "x_limits": list("x_max"), "u_limits": list("u_max"),
        },
        "network": {
            "bucket": { "rate": number("g")?, "cost": number("c")?, "capacity": number("b")?, "level": number("beta0").ok() },
            "loss": (losses > 0).then(|| json!({ "in_a_row": losses })),
        },
        "method": method,
    }))?)
}

/// The problem with the data's terminal cost.
fn given(data: &Data, horizon: usize, objective: &str) -> Result<Problem, Error> {
    data.part("x0").and(data.part("Delta_max"))?;
    problem(
        data,
        json!({ "horizon": horizon, "objective": objective, "terminal_cost": data.matrix("P_f")?.symmetric_part() }),
    )
}

fn design(problem: &Problem) -> Result<Law, Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    MinmaxMpc::fit(Single::first(problem), &settings)?;
    Ok(MinmaxMpc::design(Single::first(problem), &settings)?.law)
}

fn start(data: &Data, single: Single<'_>) -> Result<Situation, Error> {
    let first = Situation::first(single);
    match data.get::<Vec<f64>>("w0") {
        Ok(held) if held.len() != single.inputs() => Err(Error::Invalid("w0 is no input".into())),
        Ok(held) => Ok(Situation { held, ..first }),
        Err(_) => Ok(first),
    }
}

fn value(data: &Data, horizon: usize, objective: &str) -> Result<f64, Error> {
    let problem = given(data, horizon, objective)?;
    let (single, law) = (Single::first(&problem), design(&problem)?);
    Ok(Controller::new(single, &law)?.decide(&start(data, single)?).value)
}

/// The cost, the last state's norm and the decisions of a run under the pattern, whose 1 is an arrival.
fn run(data: &Data, single: Single<'_>, law: &Law) -> Result<(f64, f64, usize), Error> {
    let (pattern, end) = (data.get::<Vec<u8>>("loss_pattern")?, data.get::<usize>("sim_steps")?);
    let (rate, price, capacity) =
        (data.get::<f64>("g")?, data.get::<f64>("c")?, data.get::<f64>("b")?);
    let (mut controller, mut now) = (Controller::new(single, law)?, start(data, single)?);
    let (mut time, mut cost, mut decisions) = (0, 0.0, 0);
    for &fate in pattern.iter().cycle() {
        if time >= end {
            break;
        }
        let decision = controller.decide(&now);
        (now.held, now.lost) =
            if fate == 1 { (decision.input, 0) } else { (now.held, now.lost + 1) };
        let (hold, joint) = (single.held(decision.steps as f64), [&now.x[..], &now.held].concat());
        cost += hold.weight().quadratic(&joint);
        now.x = hold.map().apply(&joint);
        now.tokens = (now.tokens + decision.steps as f64 * rate - price).min(capacity);
        controller.shift(fate == 1);
        (time, decisions) = (time + decision.steps, decisions + 1);
    }
    Ok((cost, dot(&now.x, &now.x).sqrt(), decisions))
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let (horizon, losses) = (|| data.get::<usize>("N"), data.get::<usize>("P")?);
    figures.add("loss_sequence_counts", || {
        let packets = horizon()? + losses;
        Ok((0..=losses).map(|lost| histories(packets, losses, lost)).collect::<Vec<_>>())
    })?;
    figures.add("min_trace_terminal_cost", || {
        let period = (data.get::<f64>("c")? / data.get::<f64>("g")?).ceil() as usize;
        let found = terminal_cost(&problem(data, json!({}))?.loops[0].lq(), period, losses, None);
        Ok(found.ok_or_else(|| Error::Invalid("no terminal cost was found".into()))?.0.trace())
    })?;
    figures.add("value_short_horizons", || {
        let horizons = data.get::<Vec<usize>>("short_horizons")?.into_iter();
        horizons.map(|horizon| value(data, horizon, "printed")).collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("value_paper_tail", || value(data, horizon()?, "printed"))?;
    figures.add("value_repaired_tail", || value(data, horizon()?, "repaired"))?;
    let outcome = |problem: Problem| run(data, Single::first(&problem), &design(&problem)?);
    let robust = horizon().and_then(|horizon| outcome(given(data, horizon, "repaired")?));
    figures.add("closed_loop_cost", || Ok(robust.clone()?.0))?;
    figures.add("final_state_norm", || Ok(robust?.1))?;
    if data.get::<bool>("compare_nominal")? {
        data.part("x0").and(data.part("Delta_max"))?;
        figures.add("nominal_final_state_norm", || {
            Ok(outcome(problem(data, json!({ "horizon": horizon()?, "losses": 0 }))?)?.1)
        })?;
    }
    Ok(())
}

fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(data, json!({ "horizon": data.get::<usize>("N")? }))?;
    let (single, law) = (Single::first(&problem), design(&problem)?);
    let decisions = run(data, single, &law)?.2;
    let decision = seconds(|| run(data, single, &law)) / decisions as f64;
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((110e-3, 160e-3)) })
}
