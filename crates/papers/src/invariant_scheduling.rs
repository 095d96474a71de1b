//! Bahraini, Zanon, Colombo and Falcone, "Optimal scheduling and control for constrained
//! multi-agent networked control systems".

use crate::bench::{Times, design_seconds, duration};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::constrained::invariant_scheduling::{
    InvariantScheduling, Law, Settings, safe_set, worst_average_costs,
};
use reticent_methods::frame::{Method, Single};
use reticent_model::{Key, Problem, decode};
use reticent_sim::{Options, Simulator, Trace};
use serde_json::{Value, json};

pub const PAPER: Paper = Paper { name: InvariantScheduling::INFO.name, figures, bench };

/// The keys of a case's problem.
fn keys(data: &Data, case: &Data, online: bool) -> Result<Value, Error> {
    let (plants, pushes) =
        (data.part("plants")?.list(&case.get::<String>("plants")?)?, case.get::<Vec<Value>>("v")?);
    let (run, mut loops) = (&case.value()["simulation"], Vec::new());
    if pushes.len() != plants.len() {
        return Err(Error::Invalid("v needs an entry for each plant".into()));
    }
    for (i, (plant, v)) in plants.iter().zip(pushes).enumerate() {
        let [a, b, f, q, r] = ["A", "B", "F", "Q", "R"].map(|name| plant.matrix(name));
        let a = a?;
        let x0 = run["x0"].get(i).cloned().unwrap_or_else(|| json!(vec![0.0; a.nrows()]));
        loops.push(json!({
            "A": a, "B": b?, "E": f?, "Q": q?, "R": r?, "dt": 1, "x0": x0, "w_limits": v,
            "x_limits": plant.get::<Value>("x_max")?, "u_limits": plant.get::<Value>("u_max")?,
        }));
    }
    Ok(json!({
        "loop": loops,
        "network": { "channels": case.value()["n_delta"] },
        "method": {
            "name": PAPER.name,
            "controller": case.get::<String>("controller")?,
            "online": online,
            "cycles": case.get::<Value>("cycle").ok().map(|cycle| [cycle]),
            "horizon": run["horizon"],
        },
        // The cost includes the last step.
        "simulation": { "duration": run["steps"].as_u64().map(|steps| steps + 1) },
    }))
}

fn settled(keys: &Value) -> Result<(Problem, Settings), Error> {
    let problem = Problem::from_keys(keys)?;
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    InvariantScheduling::fit(&problem, &settings)?;
    Ok((problem, settings))
}

/// The law of a case, from the first slot of its cycle.
fn design(data: &Data, case: &Data, online: bool) -> Result<(Problem, Law), Error> {
    case.part("cycle")?;
    let (problem, settings) = settled(&keys(data, case, online)?)?;
    let mut law = InvariantScheduling::design(&problem, &settings)?.law;
    law.groups[0].start = [0, 0];
    Ok((problem, law))
}

/// The run under `w_i(t) = v_i sin(0.01 i t^2 + t)`. All loops of a problem share one signal, so
/// each gets its own entries of it, through its own columns of `E`.
fn run(data: &Data, case: &Data, online: bool) -> Result<Trace, Error> {
    case.part("simulation")?.part("steps")?;
    let (problem, law) = design(data, case, online)?;
    let (mut keys, mut signals) = (keys(data, case, online)?, Vec::new());
    let total: usize = problem.loops.iter().map(|each| each.disturbances()).sum();
    for (i, each) in problem.loops.iter().enumerate() {
        let mut e = reticent_math::Matrix::zeros(each.states(), total);
        e.set_block(0, signals.len(), &each.plant.e);
        let sizes = each.w_limits.iter().flat_map(|limits| limits.bounding_box().1);
        signals.extend(sizes.map(|v| format!("{v} * sin(0.01 * {} * t * t + t)", i + 1)));
        (keys["loop"][i]["E"], keys["loop"][i]["w_limits"]) = (json!(e), Value::Null);
    }
    keys["simulation"]["disturbance"] = json!(signals);
    let (world, settings) = settled(&keys)?;
    let (hardware, options) = (
        InvariantScheduling::fit(&world, &settings)?.hardware,
        Options { timed: true, ..Options::TOTALS },
    );
    Ok(Simulator::new(&world).run(
        &mut *InvariantScheduling::policy(&problem, &law),
        hardware,
        options,
    ))
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    for (name, case) in &data.part("cases")?.cases() {
        let locals = keys(data, case, false).and_then(|mut keys| {
            (keys["method"]["cycles"], keys["method"]["horizon"]) = (Value::Null, Value::Null);
            let (problem, settings) = settled(&keys)?;
            Single::all(&problem)
                .map(|single| Ok(safe_set(single, &settings)?.0))
                .collect::<Result<Vec<_>, _>>()
        });
        figures.add(&format!("{name}_alpha"), || {
            Ok(locals.clone()?.iter().map(|local| local.safe_ticks).collect::<Vec<_>>())
        })?;
        figures.add(&format!("{name}_set_volume"), || {
            Ok(locals?.iter().map(|local| local.set.volume()).collect::<Vec<_>>())
        })?;
        if case.get("worst_case").unwrap_or(false) {
            figures.add(&format!("{name}_worst_average_cost"), || {
                let (problem, law) = design(data, case, false)?;
                Ok(worst_average_costs(&problem, &law)?)
            })?;
        }
        figures.add(&format!("{name}_offline_cost"), || Ok(run(data, case, false)?.cost()))?;
        figures.add(&format!("{name}_online_cost"), || Ok(run(data, case, true)?.cost()))?;
    }
    Ok(())
}

/// A decision is one tick of the online scheduler with all its controllers.
fn bench(data: &Data) -> Result<Times, Error> {
    let (mut total, mut slowest) = (0.0, 0.0);
    for (name, case) in &data.part("cases")?.cases() {
        let problem = Problem::from_keys(&keys(data, case, false)?)?;
        total += design_seconds(&problem)?;
        if let Ok(trace) = run(data, case, true) {
            let decision = trace.decision_time * problem.loops.len() as f64;
            eprintln!("invariant-scheduling, {name}: one tick {}", duration(decision));
            slowest = decision.max(slowest);
        }
    }
    Ok(Times { design: total, decision: slowest, python: Some((1.4, 1.6e-3)) })
}
