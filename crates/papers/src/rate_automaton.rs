//! Zamani, Dey, Mohamed, Dasgupta and Mazo, 2016.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::Method;
use reticent_methods::scheduling::rate_automaton::grid::{self, Grid};
use reticent_methods::scheduling::rate_automaton::{
    Automaton, RateAutomaton, Scope, Settings, dwell_time, longest_period, search,
};
use reticent_model::{Plant, Problem, Stage};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: RateAutomaton::INFO.name, figures, bench };

/// A loop on the processor that runs the tasks, in a time unit of this many of theirs.
fn problem(data: &Data, each: Value, unit: f64) -> Result<Problem, Error> {
    let task = |task: &Data| {
        let [e, a, w, y] = ["e", "a", "w", "y"].map(|name| task.get::<f64>(name));
        Ok(json!({ "deadline": e? / unit, "arrivals": a?, "cycles": w?, "share": y? }))
    };
    let tasks = data.list("tasks")?.iter().map(task).collect::<Result<Vec<_>, Error>>()?;
    Ok(Problem::from_keys(&json!({
        "loop": each,
        "network": { "processor": { "capacity": data.get::<f64>("H")? * unit, "tasks": tasks } },
        "method": { "name": PAPER.name },
    }))?)
}

/// The pattern that the data list under this name, or for T1 the one that the tasks leave.
fn pattern(data: &Data, name: &str) -> Result<Vec<Stage>, Error> {
    match data.get::<Vec<(f64, f64)>>(&format!("pattern_{name}")) {
        Err(Error::Absent(_)) if name == "T1" => {
            let problem = problem(data, json!({ "A": 0, "B": 1, "cycles": 1 }), 1.0)?;
            Ok(problem.network.processor.map(|processor| processor.free).unwrap_or_default())
        }
        listed => {
            Ok(listed?.into_iter().map(|(level, duration)| Stage { level, duration }).collect())
        }
    }
}

/// The least rejection of a schedule that is exactly N periods long; `None` if none fits.
fn rejection(data: &Data, case: &Data) -> Result<Option<f64>, Error> {
    let example = data.part("examples")?.part(&case.get::<String>("example")?)?;
    let (all, tau) = (example.get::<Vec<f64>>("r")?, example.matrix("tau_s")?);
    let (chosen, periods) = (case.get::<Vec<usize>>("controllers")?, case.get::<usize>("N")?);
    let known = 1..=all.len().min(tau.nrows()).min(tau.ncols());
    let mut stages = pattern(data, &case.get::<String>("pattern")?)?;
    if periods == 0 || stages.is_empty() || !chosen.iter().all(|i| known.contains(i)) {
        return Err(Error::Invalid("a case has no period, or an unknown controller".into()));
    }
    let loads: Vec<f64> = chosen.iter().map(|i| all[i - 1]).collect();
    if case.value()["merge"] == true {
        stages = grid::merge_equivalent(&stages, &loads);
    }
    // Dwell times are whole units, but stages need not be.
    let mut times: Vec<f64> = stages.iter().map(|stage| stage.duration).collect();
    times.push(1.0);
    let grid = Grid::new(&stages, reticent_math::whole::common_unit(&times, 1e4));
    let unit: f64 = data.get("time_unit_s")?;
    let steps = |i: usize, j: usize| {
        grid.steps_for(reticent_math::sampling::snap(tau[(i - 1, j - 1)] / unit).ceil())
    };
    let dwell = chosen.iter().map(|&i| chosen.iter().map(|&j| steps(i, j)).collect()).collect();
    let automaton = Automaton { strides: vec![1; loads.len()], loads, dwell };
    let length = periods * grid.free.len();
    let scope = Scope { lengths: &[length], wrap: case.value()["wrap"] == true };
    Ok(search(&[automaton], &grid.free, scope)
        .map(|best| (grid::mean_level(&stages) - best.mean_load) * length as f64 * grid.step))
}

fn rejections(data: &Data, name: &str) -> Result<Vec<Option<f64>>, Error> {
    data.part("cases")?.list(name)?.iter().map(|case| rejection(data, case)).collect()
}

fn case_names(data: &Data) -> Vec<String> {
    data.value()["cases"].as_object().into_iter().flat_map(|cases| cases.keys()).cloned().collect()
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    figures.add("residual_pattern_t1", || {
        let stages = pattern(data, "T1")?;
        Ok(stages.iter().flat_map(|stage| [stage.level, stage.duration]).collect::<Vec<_>>())
    })?;
    for name in case_names(data) {
        figures.add(&name, || rejections(data, &name))?;
    }
    let example = data.part("dwell_example")?;
    let (ms, rates) = (example.get::<Vec<Matrix>>("M")?, example.get::<Vec<f64>>("kappa_hat")?);
    figures.add("dwell_times_s", || {
        let (rho, mut times) = (example.get("rho")?, Vec::new());
        for (i, (m, &rate)) in ms.iter().zip(&rates).enumerate() {
            let time = |j: usize| if i == j { 0.0 } else { dwell_time(m, rate, &ms[j], rho) };
            times.extend((0..ms.len()).map(time));
        }
        Ok(times)
    })?;
    figures.add("longest_periods_s", || {
        let (a, b) = (example.matrix("A")?, example.matrix("B")?);
        let plant = Plant { e: Matrix::identity(a.nrows()), a, b, dt: None };
        let gains: Vec<Matrix> = example.get("K")?;
        let bank = gains.iter().zip(&ms).zip(&rates);
        let longest = bank.map(|((k, m), &rate)| longest_period(&plant, &-k, m, rate, f64::MAX));
        Ok(longest.collect::<Vec<_>>())
    })
}

/// The design is the search for every case, and a whole design for the plant of the dwell example.
fn bench(data: &Data) -> Result<Times, Error> {
    let example = data.part("dwell_example")?;
    let each = json!({ "A": example.matrix("A")?, "B": example.matrix("B")?, "cycles": 2500 });
    let problem = problem(data, each, 1.0 / data.get::<f64>("time_unit_s")?)?;
    let names = case_names(data);
    let searches = seconds(|| names.iter().map(|name| rejections(data, name)).collect::<Vec<_>>());

    let law = RateAutomaton::design(&problem, &Settings::default())?.law;
    let (each, bank) = (&problem.loops[0], law.loops[0].bank(1.0));
    let (table, mut u) = (bank.cycle.online(&bank.gains), vec![0.0; each.inputs()]);
    let mut job = table.first(0);
    let decision = seconds(|| {
        table.input(&job, black_box(&each.x0), black_box(&mut u));
        table.advance(&mut job);
        table.time(&job)
    });
    let design = searches + design_seconds(&problem)?;
    Ok(Times { design, decision, python: Some((3.6, 1.1e-6)) })
}
