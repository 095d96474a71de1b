//! Peters, Quevedo and Fu, 2016.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::frame::Method;
use reticent_methods::scheduling::superframe_codesign::{Law, SuperframeCodesign, sequence_count};
use reticent_model::{Key, Problem, Superframe, decode};
use reticent_nodes::laws::frames::SENT_COST;
use reticent_sim::{Hardware, Options, Simulator};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: SuperframeCodesign::INFO.name, figures, bench };

/// The plant at rest, with the slots and copies that `size` states.
fn problem(data: &Data, size: &Data, mut method: Value) -> Result<Problem, Error> {
    let [a, b, q, r, w] = ["A", "B", "Q", "R", "Sigma_w"].map(|name| data.matrix(name));
    let (a, given) = (a?, data.value());
    method["name"] = json!(PAPER.name);
    Ok(Problem::from_keys(&json!({
        "loop": {
            "x0": vec![0.0; a.nrows()], "A": a, "B": b?, "Q": q?, "R": r?, "w_covariance": w?, "dt": 1,
            "C": given["C"], "v_covariance": given["Sigma_v"], "copies": size.value()["copies"],
        },
        "network": { "superframe": {
            "guaranteed": size.get::<usize>("N_CFP")?,
            "contention": size.get::<usize>("N_CAP")?,
            "guaranteed_loss": data.get::<f64>("p_CFP")?,
            "contention_loss": data.get::<f64>("p_CAP")?,
            "sensor_loss": given["p_est"].as_f64().unwrap_or(0.0),
        } },
        "method": method,
        "simulation": { "duration": given["M"] },
    }))?)
}

fn design(problem: &Problem) -> Result<(Law, Hardware), Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    let fit = SuperframeCodesign::fit(problem, &settings)?;
    Ok((SuperframeCodesign::design(problem, &settings)?.law, fit.hardware))
}

fn cycles(data: &Data, scheduler: &str, period: usize) -> Result<Value, Error> {
    Ok(json!({ "scheduler": scheduler, "period": period, "discount": data.get::<f64>("alpha")? }))
}

/// A finite horizon with the terminal weight of the best cycle.
fn before_cycle(data: &Data, horizon: usize) -> Result<Value, Error> {
    let mut method = cycles(data, "horizon", data.get("T_W")?)?;
    method["horizon"] = json!(horizon);
    Ok(method)
}

fn before_q(horizon: usize) -> Value {
    json!({ "scheduler": "horizon", "horizon": horizon, "terminal": "Q" })
}

fn large(data: &Data) -> Result<Problem, Error> {
    let size = data.part("large")?;
    problem(data, &size, cycles(data, "fixed", size.get("T")?)?)
}

fn cost_at_zero(problem: &Problem) -> Result<f64, Error> {
    Ok(design(problem)?.0.entries[0].constant)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let at_x0 = |method: Value| -> Result<f64, Error> {
        let (x0, problem) = (data.get::<Vec<f64>>("x0")?, problem(data, data, method)?);
        if x0.len() != problem.loops[0].states() {
            return Err(Error::Invalid("x0 needs one entry for each state".into()));
        }
        Ok(design(&problem)?.0.packed().decide(0, &[x0]).1)
    };
    let each = |name: &str, figure: &dyn Fn(usize) -> Result<f64, Error>| {
        data.get::<Vec<usize>>(name)?.into_iter().map(figure).collect::<Result<Vec<_>, _>>()
    };
    figures.add("sequence_count", || {
        let network: Superframe = serde_json::from_value(
            json!({ "guaranteed": data.get::<usize>("N_CFP")?, "contention": data.get::<usize>("N_CAP")? }),
        )?;
        let actuators = data.matrix("B")?.ncols();
        each("N", &|horizon| Ok(sequence_count(&network, actuators, horizon)))
    })?;
    figures.add("finite_cost_W_equal_Q", || each("N", &|horizon| at_x0(before_q(horizon))))?;
    figures.add("periodic_cost_at_zero", || {
        each("T", &|period| cost_at_zero(&problem(data, data, cycles(data, "fixed", period)?)?))
    })?;
    figures.add("periodic_cost_at_x0", || {
        each("T", &|period| at_x0(cycles(data, "periodic", period)?))
    })?;
    figures.add("finite_cost_W_periodic", || {
        each("N", &|horizon| at_x0(before_cycle(data, horizon)?))
    })?;
    figures.add("greedy_cost_at_x0", || at_x0(cycles(data, "greedy", data.get("T_greedy")?)?))?;
    figures.add("mean_cost_N1_W_periodic", || mean_cost(data))?;
    figures.add("large_periodic_cost_at_zero", || cost_at_zero(&large(data)?))
}

/// The paper's empirical cost, which charges the commands whether they arrive or not.
fn mean_cost(data: &Data) -> Result<f64, Error> {
    let (runs, steps): (u64, usize) = (data.get("runs")?, data.get("M")?);
    data.part("Sigma_v").and(data.part("p_est"))?;
    let mut problem = problem(data, data, before_cycle(data, 1)?)?;
    let ((law, hardware), mut total) = (design(&problem)?, 0.0);
    for seed in 0..runs {
        problem.scenario.seed = seed;
        let mut policy = SuperframeCodesign::policy(&problem, &law);
        let trace = Simulator::new(&problem).run(
            &mut *policy,
            hardware,
            Options { timed: false, ..Options::FULL },
        );
        let rows = trace.loops[0].rows().take(steps);
        total +=
            rows.map(|row| problem.loops[0].q.quadratic(row.x) + row.notes[SENT_COST]).sum::<f64>();
    }
    Ok(total / (runs as f64 * steps as f64))
}

/// The design is that of every table of the figures, and of the default.
fn bench(data: &Data) -> Result<Times, Error> {
    let mut methods = vec![cycles(data, "greedy", data.get("T_greedy")?)?];
    for horizon in data.get::<Vec<usize>>("N")? {
        methods.extend([before_q(horizon), before_cycle(data, horizon)?]);
    }
    for period in data.get::<Vec<usize>>("T")? {
        methods.push(cycles(data, "periodic", period)?);
    }
    let mut tables = methods
        .into_iter()
        .map(|method| problem(data, data, method))
        .collect::<Result<Vec<_>, _>>()?;
    tables.push(large(data)?);
    let default = problem(data, data, json!({}))?;
    let ((law, _), states) = (design(&default)?, [data.get::<Vec<f64>>("x0")?]);
    let mut packed = law.packed();
    Ok(Times {
        design: design_seconds(&default)?
            + seconds(|| tables.iter().map(design).collect::<Vec<_>>()),
        decision: seconds(|| packed.decide(0, black_box(&states))),
        python: Some((0.73, 12e-6)),
    })
}
