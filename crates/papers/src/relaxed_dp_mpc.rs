//! Lu and Maciejowski, about 2020.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::frame::{LoopMethod, Single, execute};
use reticent_methods::predictive::relaxed_dp_mpc::{
    Controller, Law, RelaxedDpMpc, Tube, local_alpha, state_margins,
};
use reticent_methods::registry;
use reticent_methods::shared::lqr;
use reticent_model::{Key, Problem, decode};
use reticent_sim::LoopTrace;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: RelaxedDpMpc::INFO.name, figures, bench };

/// The problem with these settings, and with the horizon `N` unless they give another.
fn problem(data: &Data, mut method: Value) -> Result<Problem, Error> {
    let (a, c, d) = (data.matrix("A")?, data.matrix("C")?, data.matrix("D")?);
    if c.nrows() != d.nrows() {
        return Err(Error::Invalid("C and D differ in their rows".into()));
    }
    (method["name"], method["tube"]) = (json!(PAPER.name), json!("none"));
    if method["horizon"].is_null() {
        method["horizon"] = data.get("N")?;
    }
    let list = |name| data.get::<Vec<f64>>(name).ok();
    Ok(Problem::from_keys(&json!({
        "loop": {
            "x0": list("x0").unwrap_or_else(|| vec![0.0; a.nrows()]), "A": a, "B": data.matrix("B")?, "dt": 1,
            "Q": c.t() * &c, "R": d.t() * &d, "N": c.t() * &d,
            "x_limits": list("x_max"), "u_limits": list("u_max"), "w_limits": list("w_max"),
        },
        "method": method,
        "simulation": { "duration": data.get::<usize>("sim_steps").unwrap_or(1), "disturbance": "none" },
    }))?)
}

fn design(problem: &Problem) -> Result<Law, Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    RelaxedDpMpc::fit(Single::first(problem), &settings)?;
    Ok(RelaxedDpMpc::design(Single::first(problem), &settings)?.law)
}

fn run(data: &Data, method: Value) -> Result<LoopTrace, Error> {
    data.part("x0").and(data.part("sim_steps"))?;
    let problem = problem(data, method)?;
    Ok(execute(registry::choose(&problem)?, &problem)??.trace.loops.swap_remove(0))
}

fn no_plan() -> Error {
    Error::Invalid("there is no plan".into())
}

/// Runs the nominal loop from a fresh account, and returns its updates.
fn updates(controller: &mut Controller, single: Single<'_>) -> Result<usize, Error> {
    let (mut x, mut now, mut count) = (single.x0.clone(), 0, 0);
    controller.restart();
    while (now as f64) < single.problem.ticks() {
        now += controller.advance(&mut x).ok_or_else(no_plan)?;
        count += 1;
    }
    Ok(count)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let level = |name| Ok::<_, Error>(json!({ "alpha": data.get::<f64>(name)? }));
    let plain = problem(data, json!({}))?;
    let (single, law) = (Single::first(&plain), design(&plain)?);
    figures.add("value_x0", || {
        data.part("x0")?;
        Controller::new(single, &law)?.start(&single.x0).ok_or_else(no_plan)
    })?;
    figures.add("trigger_times", || {
        Ok(run(data, level("alpha")?)?
            .transmission_times()
            .iter()
            .map(|&time| time as usize)
            .collect::<Vec<_>>())
    })?;
    figures.add("closed_loop_cost", || Ok(run(data, level("alpha")?)?.cost))?;
    figures.add("updates_without_slack", || {
        let count = |alpha| Ok(run(data, json!({ "alpha": alpha, "slack": false }))?.transmissions);
        data.get::<Vec<f64>>("alpha_without_slack")?
            .into_iter()
            .map(count)
            .collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("updates_hold_zero", || {
        let count = |play| {
            Ok::<_, Error>(
                run(data, json!({ "alpha": data.get::<f64>("alpha_sparse")?, "play": play }))?
                    .transmissions,
            )
        };
        Ok([count("hold")?, count("zero")?])
    })?;
    figures.add("adapted_horizon", || {
        data.part("x0").and(data.part("sim_steps"))?;
        let mut method = level("alpha")?;
        (method["horizon"], method["longest_horizon"]) = (data.get("N_start")?, data.get("N_max")?);
        let problem = problem(data, method)?;
        let (single, law) = (Single::first(&problem), design(&problem)?);
        let mut controller = Controller::new(single, &law)?;
        updates(&mut controller, single)?;
        Ok(controller.horizon())
    })?;
    figures.add("local_alpha", || {
        local_alpha(&single.lq(), law.horizon)
            .ok_or_else(|| Error::Invalid("some state costs nothing".into()))
    })?;
    figures.add("tube_state_margin", || {
        data.part("w_max")?;
        let gain = lqr::of_plant(&single)?.k;
        let margin = |steps: usize| {
            let tube = Law {
                tube: Tube::Predicted,
                gain: gain.clone(),
                longest_steps: steps,
                longest_horizon: steps + 1,
                ..law.clone()
            };
            let sides = state_margins(single, &tube)
                .ok_or_else(|| Error::Invalid("there is no tube".into()))?;
            Ok(sides.into_iter().fold(0.0, f64::max))
        };
        data.get::<Vec<usize>>("tube_intervals")?
            .into_iter()
            .map(margin)
            .collect::<Result<Vec<_>, Error>>()
    })
}

fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(data, json!({ "alpha": data.get::<f64>("alpha")? }))?;
    let (single, law) = (Single::first(&problem), design(&problem)?);
    let mut controller = Controller::new(single, &law)?;
    let count = updates(&mut controller, single)?;
    let decision = seconds(|| updates(black_box(&mut controller), single)) / count as f64;
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((66e-3, 240e-6)) })
}
