//! Carabelli, Blind, Dürr and Rothermel, 2017.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::sampling::hold_map;
use reticent_methods::frame::{Method, execute};
use reticent_methods::registry;
use reticent_methods::scheduling::priority::{Certificate, Law, PriorityScheduling};
use reticent_model::{Key, Problem, Queue, decode};
use reticent_runtime::priority;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: PriorityScheduling::INFO.name, figures, bench };

/// The loops on a queue of this length. Their weights are per step of the sampled plant.
fn problem(data: &Data, length: usize, alpha: Value, acknowledged: bool) -> Result<Problem, Error> {
    let (bandwidth, packet_size, delay) = (data.get("bandwidth")?, data.get("L")?, data.get("D")?);
    let dt = Queue { bandwidth, packet_size, delay, ack_size: None, open: false }.period(length);
    let mut loops = Vec::new();
    for each in data.list("loops")? {
        let (a, b, keys) = (each.matrix("Ac")?, each.matrix("Bc")?, each.value());
        if a.ncols() != a.nrows() || b.nrows() != a.nrows() {
            return Err(Error::Invalid("Ac must be square, with as many rows as Bc".into()));
        }
        let (map, n) = (hold_map(&a, &b, dt), a.nrows());
        loops.push(json!({
            "A": map.block(0..n, 0..n), "B": map.block(0..n, n..map.ncols()), "dt": dt,
            "Q": each.matrix("Q")?, "R": each.matrix("R")?, "N": keys["H"],
            "x0": keys["x0"], "copies": keys["copies"],
        }));
    }
    let queue = json!({ "bandwidth": bandwidth, "packet_size": packet_size, "delay": delay });
    Ok(Problem::from_keys(&json!({
        "loop": loops,
        "network": { "channels": length, "queue": queue, "acknowledgements": acknowledged },
        "method": { "name": PAPER.name, "alpha": alpha },
        "simulation": { "duration": data.value()["steps"].as_f64().map(|steps| steps * dt) },
    }))?)
}

/// The problem of each pair of a length and an alpha.
fn pairs(data: &Data, acknowledged: bool) -> Result<Vec<Problem>, Error> {
    let pairs = data.get::<Vec<usize>>("q")?.into_iter().zip(data.get::<Vec<Value>>("alpha")?);
    pairs.map(|(length, alpha)| problem(data, length, alpha, acknowledged)).collect()
}

fn searches(data: &Data) -> Result<Vec<Problem>, Error> {
    let lengths = data.get::<Vec<usize>>("q")?.into_iter();
    lengths.map(|length| problem(data, length, json!("search"), true)).collect()
}

/// The design, if there is one.
fn design(problem: &Problem) -> Result<Option<(Law, Certificate)>, Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    PriorityScheduling::fit(problem, &settings)?;
    let designed = PriorityScheduling::design(problem, &settings).ok();
    Ok(designed.and_then(|designed| Some((designed.law, designed.certificate.ok()?))))
}

/// A figure of each problem; null where there is no design.
fn of_each(
    problems: &[Problem],
    figure: impl Fn(&Problem, &Law, &Certificate) -> f64,
) -> Result<Vec<Option<f64>>, Error> {
    let one = |problem| Ok(design(problem)?.map(|(law, proof)| figure(problem, &law, &proof)));
    problems.iter().map(one).collect()
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let rho = |_: &Problem, law: &Law, certificate: &Certificate| certificate.rho(law);
    let starts = || data.list("loops")?.iter().try_for_each(|each| each.part("x0").map(drop));
    figures.add("K_loop1", || {
        let length = data.get::<Vec<usize>>("q")?.first().copied();
        let mut alone = problem(data, length.ok_or(Error::Absent("q".into()))?, Value::Null, true)?;
        alone.loops.truncate(1);
        Ok(design(&alone)?.map(|(law, _)| law.loops[0].k.as_slice().to_vec()))
    })?;
    figures.add("p_loop1", || of_each(&pairs(data, true)?, |_, _, proof| proof.loops[0].p))?;
    figures.add("rho_at_alpha", || of_each(&pairs(data, true)?, rho))?;
    figures.add("rho_line_search", || of_each(&searches(data)?, rho))?;
    figures.add("cost_bound", || {
        starts()?;
        of_each(&pairs(data, true)?, |problem, law, proof| proof.cost_bound(problem, law))
    })?;
    figures.add("closed_loop_cost", || {
        starts().and(data.part("steps"))?;
        let cost = |problem: &Problem| {
            Ok(execute(registry::choose(problem)?, problem)?.ok().map(|run| run.trace.cost()))
        };
        pairs(data, true)?.iter().map(cost).collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("ack_free_feasible", || {
        let found = of_each(&pairs(data, false)?, rho)?;
        Ok(found.iter().map(|rho| u8::from(rho.is_some())).collect::<Vec<_>>())
    })?;
    figures.add("rho_ack_free_example", || {
        let case = data.part("ack_free_example")?;
        let problem = |acknowledged: bool| {
            let [a, b, q, r] = ["A", "B", "Q", "R"].map(|name| case.matrix(name));
            Ok::<_, Error>(Problem::from_keys(&json!({
                "loop": { "A": a?, "B": b?, "Q": q?, "R": r?, "dt": 1, "copies": case.get::<usize>("N")? },
                "network": { "channels": case.get::<usize>("q")?, "delay": 1, "acknowledgements": acknowledged },
                "method": { "name": PAPER.name, "alpha": case.get::<f64>("alpha")? },
            }))?)
        };
        of_each(&[problem(true)?, problem(false)?], rho)
    })
}

/// The design is that of every pair and every search. A decision is the priorities of all loops,
/// and the choice among them.
fn bench(data: &Data) -> Result<Times, Error> {
    let problems = [pairs(data, true)?, searches(data)?].concat();
    let problem = problems.get(2).ok_or(Error::Absent("q".into()))?;
    let (law, _) = design(problem)?.ok_or(Error::Invalid("there is no design".into()))?;
    let forms: Vec<_> = law.loops.iter().filter_map(|part| part.online()).collect();
    let (x, channels) = (&problem.loops[0].x0, problem.network.channels.unwrap_or(1));
    let estimates: Vec<Vec<f64>> =
        (0..forms.len()).map(|i| x.iter().map(|x| x * (i as f64).sin()).collect()).collect();
    let (mut values, mut order) = (vec![0.0; forms.len()], vec![0; forms.len()]);
    let mut scratch = vec![0.0; 2 * x.len()];
    let decision = seconds(|| {
        for ((value, form), estimate) in values.iter_mut().zip(&forms).zip(&estimates) {
            *value = form.value(black_box(x), estimate, &mut scratch);
        }
        priority::served(&values, channels, &mut order)[0]
    });
    let design = problems.iter().map(design_seconds).sum::<Result<_, _>>()?;
    Ok(Times { design, decision, python: Some((0.2, 33e-6)) })
}
