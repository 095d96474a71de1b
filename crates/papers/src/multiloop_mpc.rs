//! Henriksson, Quevedo, Peters, Sandberg and Johansson, 2015.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::{Method, execute};
use reticent_methods::registry;
use reticent_methods::self_triggered::multiloop_mpc::{Certificate, Law, MultiloopMpc};
use reticent_model::{Key, Problem, decode};
use reticent_runtime::reserve::{Calendar, CheapestWait};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: MultiloopMpc::INFO.name, figures, bench };

/// The first `count` loops on one channel, with the waits under this key.
fn problem(data: &Data, waits: &str, count: usize) -> Result<Problem, Error> {
    let (mut loops, mut alphas) = (Vec::new(), Vec::new());
    for each in data.list("loops")?.iter().take(count) {
        let [a, b, q, r] = ["A", "B", "Q", "R"].map(|name| each.matrix(name));
        loops
            .push(json!({ "A": a?, "B": b?, "Q": q?, "R": r?, "x0": each.value()["x0"], "dt": 1 }));
        alphas.push(each.value().get("alpha").cloned().unwrap_or(json!(0)));
    }
    let mut waits: Vec<usize> = data.get(waits)?;
    waits.sort_unstable();
    Ok(Problem::from_keys(&json!({
        "loop": loops,
        "network": { "channels": 1 },
        "method": { "name": PAPER.name, "waits": waits, "alpha": alphas },
        "simulation": { "duration": data.value()["steps"] },
    }))?)
}

fn design(problem: &Problem) -> Result<(Law, Certificate), Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    MultiloopMpc::fit(problem, &settings)?;
    let designed = MultiloopMpc::design(problem, &settings)?;
    Ok((designed.law, designed.certificate.map_err(Error::Invalid)?))
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let traces = |costs: &[Matrix]| costs.iter().map(Matrix::trace).collect::<Vec<_>>();
    figures.add("loop1_trace_P_wide", || {
        let (law, _) = design(&problem(data, "I0_wide", 1)?)?;
        Ok(traces(&law.loops[0].costs).into_iter().take(2).collect::<Vec<_>>())
    })?;
    let problem = problem(data, "I0", usize::MAX)?;
    let (law, certificate) = design(&problem)?;
    for (number, part) in (1..).zip(&law.loops) {
        figures.add(&format!("loop{number}_trace_P"), || Ok(traces(&part.costs)))?;
        figures.add(&format!("loop{number}_L"), || {
            Ok(part.gains.iter().flat_map(Matrix::as_slice).collect::<Vec<_>>())
        })?;
    }
    figures.add("epsilon", || Ok(certificate.epsilon))?;

    data.part("steps")?;
    data.list("loops")?
        .iter()
        .try_for_each(|each| each.part("x0").and(each.part("alpha")).map(drop))?;
    let trace = execute(registry::choose(&problem)?, &problem)??.trace;
    for (number, record) in (1..).zip(&trace.loops) {
        figures.add(&format!("loop{number}_sample_times"), || Ok(record.transmission_times()))?;
    }
    figures.add("closed_loop_cost", || {
        Ok(trace.loops.iter().map(|record| record.cost).collect::<Vec<_>>())
    })
}

fn bench(data: &Data) -> Result<Times, Error> {
    let (both, wide) = (problem(data, "I0", usize::MAX)?, problem(data, "I0_wide", 1)?);
    let (law, _) = design(&both)?;
    let (each, part) = (&both.loops[both.loops.len() - 1], &law.loops[law.loops.len() - 1]);
    let (packed, period) = (part.tables(), part.terminal_wait);
    let (mut load, mut u, mut scratch) = (
        vec![0; period],
        vec![0.0; each.inputs()],
        vec![0.0; CheapestWait::scratch_len(each.states())],
    );
    let (online, mut calendar) = (packed.online(), Calendar::new(&mut load, 1));
    calendar.reserve(1, period);
    let decision = seconds(|| {
        let wait = online
            .decide(
                black_box(&each.x0),
                |wait| calendar.is_free(wait, period),
                &mut u,
                &mut scratch,
            )
            .unwrap_or(period);
        calendar.reserve(wait, period);
        calendar.release(black_box(wait), period);
    });
    Ok(Times {
        design: design_seconds(&both)? + design_seconds(&wide)?,
        decision,
        python: Some((5.7e-3, 21e-6)),
    })
}
