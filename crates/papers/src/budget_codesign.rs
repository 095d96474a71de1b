//! Aspeel, Rutledge, Jungers, Macq and Ozay, 2021.

use crate::bench::{Times, duration, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_methods::constrained::budget_codesign::{
    BudgetCodesign, Law, Objective, Settings, least_scale, longest_horizon,
};
use reticent_methods::frame::{LoopMethod, Single};
use reticent_model::Problem;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: BudgetCodesign::INFO.name, figures, bench };

/// Figures need the exact search to finish.
fn patient() -> Settings {
    Settings { effort: Some(30.0), ..Settings::default() }
}

/// An example over so many steps. `z = D x + d` within a box becomes a polytope of states.
fn problem(example: &Data, steps: usize, budget: Value) -> Result<Problem, Error> {
    let (d, shift) = (example.matrix("D")?, example.get::<Vec<f64>>("d")?);
    let mut phases = Vec::new();
    for set in example.list("Z")? {
        let (lower, upper) = (set.get::<Vec<f64>>("lower")?, set.get::<Vec<f64>>("upper")?);
        if [lower.len(), upper.len(), shift.len()] != [d.nrows(); 3] {
            return Err(Error::Invalid("Z and d need an entry for each row of D".into()));
        }
        let back = -Matrix::from_row(&shift);
        let limits = Polytope::from_box(&lower, &upper).translated(back.as_slice()).preimage(&d);
        phases.push(json!({ "at": set.get::<usize>("from")?, "x_limits": limits }));
    }
    let (first, changes) = phases.split_first().ok_or_else(|| Error::Absent("Z".into()))?;
    let set = |name: &str| example.get::<Value>(name);
    Ok(Problem::from_keys(&json!({
        "loop": {
            "A": example.matrix("A")?, "B": example.matrix("B")?, "C": example.matrix("C")?, "dt": 1,
            "x0": set("X0")?["lower"], "x0_limits": set("X0")?, "u_limits": set("U")?,
            "w_limits": set("W")?, "v_limits": set("V")?,
            "x_limits": first["x_limits"], "change": changes,
        },
        "network": { "budget": budget },
        "simulation": { "duration": steps },
    }))?)
}

/// An example with the budgets of one of its tables, and the horizon under this key.
fn budgeted(example: &Data, table: &Data, horizon: &str) -> Result<Problem, Error> {
    let (measurements, updates) = (table.get::<usize>("N_m")?, table.get::<usize>("N_c")?);
    problem(
        example,
        table.get(horizon)?,
        json!({ "measurements": measurements, "updates": updates }),
    )
}

/// The law, once it has passed its check.
fn design(problem: &Problem, settings: &Settings) -> Result<Option<Law>, Error> {
    let single = Single::first(problem);
    BudgetCodesign::fit(single, settings)?;
    let Ok(designed) = BudgetCodesign::design(single, settings) else { return Ok(None) };
    let certificate = designed.certificate.map_err(Error::Invalid)?;
    BudgetCodesign::check(single, settings, &designed.law, &certificate)?;
    Ok(Some(designed.law))
}

fn scale(example: &Data, schedule: &Data) -> Result<Option<f64>, Error> {
    let problem = problem(example, schedule.get("T")?, Value::Null)?;
    let (measure_ticks, update_ticks) =
        (Some(schedule.get("measure")?), Some(schedule.get("control")?));
    let settings = Settings { measure_ticks, update_ticks, ..patient() };
    BudgetCodesign::fit(Single::first(&problem), &settings)?;
    Ok(least_scale(Single::first(&problem), &settings)?)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    for (name, example) in &data.part("examples")?.cases() {
        figures.add(&format!("{name}_longest_horizon"), || {
            let problem = budgeted(example, example, "T_max")?;
            Ok(longest_horizon(Single::first(&problem), &patient())?.0)
        })?;
        figures.add(&format!("{name}_feasible"), || {
            Ok(usize::from(design(&budgeted(example, example, "T")?, &patient())?.is_some()))
        })?;
        for (own, schedule) in &example.part("schedules").map_or(Vec::new(), |all| all.cases()) {
            let scale = scale(example, schedule);
            let feasible =
                scale.clone().map(|scale| scale.is_some_and(|scale| scale <= 1.0 + 1e-10));
            figures.add(&format!("{name}_{own}_feasible"), || feasible.map(usize::from))?;
            figures.add(&format!("{name}_{own}_scale"), || scale)?;
        }
        figures.add(&format!("{name}_best_scale"), || {
            let problem = budgeted(example, &example.part("best_scale")?, "T")?;
            Ok(least_scale(Single::first(&problem), &patient())?)
        })?;
        figures.add(&format!("{name}_least_cost"), || {
            let table = example.part("least_cost")?;
            let costs: [f64; 2] = [table.get("c_m")?, table.get("c_c")?];
            let prices = json!({ "measurement_cost": costs[0], "update_cost": costs[1] });
            let settings = Settings { objective: Some(Objective::Fewest), ..patient() };
            let law = design(&problem(example, table.get("T")?, prices)?, &settings)?;
            let cost = |[measure, update]: [Vec<usize>; 2]| {
                costs[0] * measure.len() as f64 + costs[1] * update.len() as f64
            };
            Ok(law.map(|law| cost(law.times())))
        })?;
    }
    Ok(())
}

/// The longest horizon of each example that has a `T_max`, and the design of each that has a `T`.
fn bench(data: &Data) -> Result<Times, Error> {
    let (mut total, mut slowest) = (0.0, 0.0);
    for (name, example) in &data.part("examples")?.cases() {
        if let Ok(problem) = budgeted(example, example, "T_max") {
            let mut found = (0, false);
            let time = seconds(|| {
                longest_horizon(Single::first(&problem), &patient()).map(|longest| found = longest)
            });
            let next = if found.1 { "refuted" } else { "open" };
            eprintln!(
                "budget-codesign, {name}: {} steps, one more {next}, in {}",
                found.0,
                duration(time)
            );
            total += time;
        }
        let Ok(problem) = budgeted(example, example, "T") else { continue };
        total += seconds(|| design(&problem, &patient()));
        for piece in design(&problem, &patient())?.iter().flat_map(|law| &law.pieces) {
            let (online, last) = (piece.online(), piece.update.last().copied().unwrap_or(0));
            let (memory, mut u) =
                (vec![0.1; piece.k.ncols()], vec![0.0; problem.loops[0].inputs()]);
            slowest =
                seconds(|| online.input(last, black_box(&memory), black_box(&mut u))).max(slowest);
        }
    }
    Ok(Times { design: total, decision: slowest, python: Some((26.0, 540e-9)) })
}
