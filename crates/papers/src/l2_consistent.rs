//! Balaghi, Antunes and Heemels, "An L2-consistent data transmission sequence for linear systems".
//!
//! In the data `D` is the disturbance matrix and `K` is the horizon.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::Single;
use reticent_methods::offline::l2_consistent::{Game, Law, Schedule, Settings};
use reticent_model::Problem;
use reticent_runtime::dense::dot;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: "l2-consistent", figures, bench };

const TOLERANCE: f64 = 1e-9;

fn problem(data: &Data, mut method: Value) -> Result<Problem, Error> {
    method["name"] = PAPER.name.into();
    let matrix = |name| data.matrix(name);
    Ok(Problem::from_keys(&json!({
        "loop": { "A": matrix("A")?, "B": matrix("B")?, "E": matrix("D")?, "Q": matrix("Q")?, "dt": 1 },
        "method": method,
        "simulation": { "duration": data.get::<usize>("K")? },
    }))?)
}

/// The game over the paper's horizon, however long.
fn game(data: &Data, settings: &Settings) -> Result<Game, Error> {
    let mut game = Game::new(Single::first(&problem(data, json!({}))?), settings)?;
    game.capacity = usize::MAX;
    Ok(game)
}

fn law(game: &Game, gamma: f64) -> Result<Law, Error> {
    game.solve(gamma)
        .and_then(|solution| solution.law(solution.sparsest(game.horizon)?))
        .ok_or_else(|| Error::Invalid(format!("no schedule keeps the gain {gamma}")))
}

fn laws(data: &Data) -> Result<Vec<Law>, Error> {
    let game = game(data, &Settings::default())?;
    data.get::<Vec<f64>>("gamma")?.into_iter().map(|gamma| law(&game, gamma)).collect()
}

/// The least gain of each period, over the horizon or for an endless run.
fn periodic_gains(data: &Data, endless: bool) -> Result<Vec<f64>, Error> {
    let mut game = game(data, &Settings::default())?;
    let least = |period: usize| {
        if period == 0 {
            return Err(Error::Invalid("a period is zero".into()));
        }
        if endless {
            (game.horizon, game.capacity) = (period, 0);
        }
        let schedule = Schedule::periodic(period, game.horizon);
        game.least_gamma(TOLERANCE, |solution| solution.allows(&schedule))
            .ok_or_else(|| Error::Invalid(format!("no gain was found for the period {period}")))
    };
    data.get::<Vec<usize>>("periods")?.into_iter().map(least).collect()
}

/// The largest singular value of the map from `w` to `z`, from the online law's impulse responses.
fn achieved_gain(data: &Data, law: &Law) -> Result<f64, Error> {
    let (problem, packed, times) =
        (problem(data, json!({}))?, law.predictors(), law.schedule.times());
    let (each, horizon) = (&problem.loops[0], problem.ticks() as usize);
    let (n, l, map) = (each.states(), each.disturbances(), each.lq().map());
    let response = |impulse: usize| {
        let (mut x, mut estimate, mut scratch) = (vec![0.0; n], vec![0.0; n], vec![0.0; n]);
        let (mut u, mut plain, mut weighted) = (vec![0.0; each.inputs()], Vec::new(), Vec::new());
        for tick in 0..horizon {
            if times.contains(&tick) {
                estimate.clone_from(&x);
            }
            packed.online().step(tick, &mut estimate, &mut u, &mut scratch);
            let joint = [&x[..], &u].concat();
            weighted.extend([each.q.apply(&x), each.r.apply(&u)].concat());
            x = if tick == impulse / l {
                each.plant.e.column(impulse % l)
            } else {
                map.apply(&joint)
            };
            plain.extend(joint);
        }
        (plain, weighted)
    };
    let responses: Vec<_> = (0..horizon * l).map(response).collect();
    let gram =
        Matrix::from_fn(horizon * l, horizon * l, |i, j| dot(&responses[i].0, &responses[j].1));
    Ok(gram.norm_2().sqrt())
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let cases = data.cases().into_iter().map(|(name, case)| (format!("{name}_"), case));
    for (prefix, case) in [(String::new(), data.clone())].into_iter().chain(cases) {
        let key = |name: &str| format!("{prefix}{name}");
        figures.add(&key("periodic_gain"), || periodic_gains(&case, false))?;
        figures.add(&key("transmissions"), || {
            Ok(laws(&case)?.iter().map(|law| law.schedule.transmissions()).collect::<Vec<_>>())
        })?;
    }
    figures.add("transmission_times", || {
        let second = laws(data)?.into_iter().nth(1);
        Ok(second.ok_or_else(|| Error::Absent("a second gamma".into()))?.schedule.times())
    })?;
    figures.add("achieved_gain", || {
        laws(data)?.iter().map(|law| achieved_gain(data, law)).collect::<Result<Vec<_>, _>>()
    })?;
    figures.add("stationary_gain", || periodic_gains(data, true))?;
    figures.add("time_varying_transmission_times", || {
        let (case, q) = (data.part("time_varying")?, data.matrix("Q")?);
        let decay: f64 = case.get("Q_decay")?;
        let state_weights = (0..data.get("K")?).map(|k| json!(&q * decay.powi(k))).collect();
        let game = game(data, &Settings { state_weights, ..Settings::default() })?;
        Ok(law(&game, case.get("gamma")?)?.schedule.times())
    })
}

/// The design finds the least gain of each period, and its schedule.
fn bench(data: &Data) -> Result<Times, Error> {
    let mut design = 0.0;
    for period in data.get::<Vec<usize>>("periods")? {
        design += design_seconds(&problem(data, json!({ "period": period }))?)?;
    }
    let law = laws(data)?.pop().ok_or_else(|| Error::Absent("gamma".into()))?;
    let (packed, (m, n)) = (law.predictors(), law.gains[0].shape());
    let (online, mut estimate) = (packed.online(), vec![0.0; n]);
    let (mut u, mut scratch) = (vec![0.0; m], vec![0.0; n]);
    let decision = seconds(|| {
        estimate.fill(1.0);
        online.step(black_box(1), black_box(&mut estimate), black_box(&mut u), &mut scratch);
    });
    Ok(Times { design, decision, python: Some((100e-3, 2.9e-6)) })
}
