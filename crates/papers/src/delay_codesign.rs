//! Al-Areqi, Goerges and Liu.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_methods::frame::Method;
use reticent_methods::scheduling::delay_codesign::{
    DelayCodesign, Idle, Law, admissible, sequence_count, served, worst_case_bounds,
};
use reticent_model::{Key, Problem, decode};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: DelayCodesign::INFO.name, figures, bench };

/// The plants on one channel, from these states if there are any.
fn problem(data: &Data, starts: &[Vec<f64>], mut method: Value) -> Result<Problem, Error> {
    let (mut loops, mut tick) = (Vec::new(), f64::INFINITY);
    for (i, each) in data.list("plants")?.iter().enumerate() {
        let [a, b, q, r] = ["A_c", "B_c", "Q_c", "R_c"].map(|name| each.matrix(name));
        let [min, max]: [f64; 2] = each.get("tau")?;
        loops.push(json!({ "A": a?, "B": b?, "Q": q?, "R": r?, "x0": starts.get(i), "delay": { "min": min, "max": max } }));
        tick = tick.min(max);
    }
    method["name"] = json!(PAPER.name);
    Ok(Problem::from_keys(
        &json!({ "loop": loops, "network": { "channels": 1, "tick": tick }, "method": method }),
    )?)
}

fn design(problem: &Problem) -> Result<Law, Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    DelayCodesign::fit(problem, &settings)?;
    Ok(DelayCodesign::design(problem, &settings)?.law)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let plain = problem(data, &[], json!({}))?;
    let (loops, first): (Vec<_>, _) = ((0..plain.loops.len()).collect(), &plain.loops[0]);
    figures.add("sequence_count", || Ok(sequence_count(loops.len(), data.get("p")?)))?;
    figures.add("cost_matrix_mid_delay", || {
        Ok(served(first, plain.network.tick, first.delay.mean()).weight().as_slice().to_vec())
    })?;
    figures.add("given_sequence_plant_bounds", || {
        let numbers: Vec<usize> = data.get("given_sequence")?;
        if numbers.is_empty() || numbers.iter().any(|number| !(1..=loops.len()).contains(number)) {
            return Err(Error::Invalid("the sequence must name plants, counted from 1".into()));
        }
        Ok(worst_case_bounds(&plain, &[numbers.iter().map(|number| number - 1).collect()])?
            .remove(0))
    })?;

    let period: usize = data.get("p")?;
    let shifts =
        |word: Vec<usize>| (0..period).map(move |shift| [&word[shift..], &word[..shift]].concat());
    let sequences: Vec<_> = admissible(&loops, period).flat_map(shifts).collect();
    let largest = |bounds: Vec<Option<f64>>| {
        bounds.into_iter().try_fold(0.0, |most: f64, bound| Some(most.max(bound?)))
    };
    let bounds: Vec<f64> =
        worst_case_bounds(&plain, &sequences)?.into_iter().filter_map(largest).collect();
    figures.add("best_worst_case_bound", || Ok(bounds.iter().copied().reduce(f64::min)))?;
    figures.add("largest_worst_case_bound", || Ok(bounds.iter().copied().reduce(f64::max)))?;

    for (key, scheduler) in
        [("mean_cost_off", "fixed"), ("mean_cost_opp", "shifts"), ("mean_cost_on", "all")]
    {
        figures.add(key, || {
            let (runs, mut total): (Vec<Vec<Vec<f64>>>, _) = (data.get("initial_states")?, 0.0);
            for starts in &runs {
                let problem =
                    problem(data, starts, json!({ "period": period, "scheduler": scheduler }))?;
                total +=
                    cost(&problem, &data.get::<Vec<f64>>("delay_fractions")?, data.get("steps")?)?;
            }
            Ok(total / runs.len() as f64)
        })?;
    }
    Ok(())
}

/// The exact cost of so many slots, with the delays at these fractions of their intervals in turn.
fn cost(problem: &Problem, fractions: &[f64], slots: usize) -> Result<f64, Error> {
    let (law, loops, tick) = (design(problem)?, &problem.loops, problem.network.tick);
    let mut stages = Vec::new();
    for each in loops {
        let at = |fraction: &f64| {
            served(each, tick, each.delay.min + fraction * (each.delay.max - each.delay.min))
        };
        let idle: Vec<_> =
            loops.iter().map(|other| Idle::new(each, other.slot(tick) * tick)).collect();
        stages.push((fractions.iter().map(at).collect::<Vec<_>>(), idle));
    }
    let mut packed = law.packed(problem, 0);
    let (mut state, mut total) = (packed.start.clone(), 0.0);
    for (slot, delay) in (0..slots).zip((0..fractions.len()).cycle()) {
        let (entry, _) = packed.choose(slot, &state);
        let serves = law.channels[0].entries[entry].serves;
        let mut u = vec![0.0; loops[serves].inputs()];
        packed.input(entry, &state, &mut u);
        for (i, (place, (own, idle))) in packed.places.iter().zip(&stages).enumerate() {
            let z = &mut state[place.clone()];
            let (map, weight, joint) = if i == serves {
                (own[delay].map(), own[delay].weight(), [&*z, &u].concat())
            } else {
                (idle[serves].a.clone(), idle[serves].q.clone(), z.to_vec())
            };
            total += weight.quadratic(&joint);
            z.copy_from_slice(&map.apply(&joint));
        }
    }
    Ok(total)
}

/// The design is that of the whole table, with the sequence of least worst-case bound.
fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(
        data,
        &[],
        json!({ "period": data.get::<usize>("p")?, "objective": "worst-case" }),
    )?;
    let law = design(&problem)?;
    let mut packed = law.packed(&problem, 0);
    let (state, mut u) = (packed.start.clone(), vec![0.0; problem.loops[0].inputs()]);
    let decision = seconds(|| {
        let (entry, _) = packed.choose(0, black_box(&state));
        packed.input(entry, &state, black_box(&mut u));
    });
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((5.4, 21e-6)) })
}
