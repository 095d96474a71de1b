//! Dasgupta, a preprint of 2023 or later. Its gains act as `u = K x`.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::Method;
use reticent_methods::scheduling::lossy::{
    Cycle, LossyScheduling, Rates, Scalars, Settings, best_rates, shortest, worst_growth,
};
use reticent_methods::shared::lqr;
use reticent_model::Problem;
use serde_json::json;
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: LossyScheduling::INFO.name, figures, bench };

/// The plants, with the weights and gains that the data have.
fn problem(data: &Data) -> Result<Problem, Error> {
    let (keys, gains) = (data.value(), data.get::<Vec<Matrix>>("K").unwrap_or_default());
    let plants = data.get::<Vec<Matrix>>("A")?.into_iter().zip(data.get::<Vec<Matrix>>("B")?);
    let each = |(i, (a, b))| {
        let k = gains.get(i).map(|k: &Matrix| -k);
        json!({ "A": a, "B": b, "K": k, "Q": keys["Q"], "R": keys["R"], "dt": 1 })
    };
    let loss = keys["l"].as_u64().map(|most| json!({ "in_a_row": most }));
    Ok(Problem::from_keys(&json!({
        "loop": plants.enumerate().map(each).collect::<Vec<_>>(),
        "network": { "channels": keys["M"], "loss": loss },
        "method": { "name": PAPER.name },
    }))?)
}

fn block_ticks(data: &Data) -> Result<usize, Error> {
    Ok(data.get::<usize>("l")? + 1)
}

fn cycle(data: &Data, loops: usize) -> Result<Cycle, Error> {
    let index = |number: usize| {
        let index = number.checked_sub(1).filter(|&index| index < loops);
        index.ok_or_else(|| Error::Invalid(format!("the cycle serves plant {number} of {loops}")))
    };
    let sets = data.get::<Vec<Vec<usize>>>("cycle")?.into_iter();
    let sets = sets.map(|set| set.into_iter().map(index).collect());
    Ok(Cycle::of_sets(loops, &sets.collect::<Result<Vec<_>, _>>()?, &data.get::<Vec<usize>>("T")?))
}

/// The growth of each plant over the cycle, when only the last packet of each block arrives.
fn growths(data: &Data) -> Result<Vec<f64>, Error> {
    let (problem, ticks) = (problem(data)?, block_ticks(data)?);
    let Cycle { blocks, turns } = cycle(data, problem.loops.len())?;
    let each = problem.loops.iter().zip(&turns).map(|(each, turns)| {
        Ok(worst_growth(&each.lq(), &lqr::gain_or_default(each)?, ticks, blocks, turns))
    });
    each.collect()
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let given = || {
        Ok::<Vec<Rates>, Error>(
            data.get::<Vec<Scalars>>("scalars")?.iter().map(Scalars::rates).collect(),
        )
    };
    let own = || Ok::<_, Error>(best_rates(&problem(data)?)?);
    let shares = |rates: Vec<Rates>| {
        block_ticks(data)
            .map(|ticks| rates.iter().map(|rates| rates.share(ticks)).collect::<Vec<_>>())
    };
    let period = |rates: Vec<Rates>| {
        let (ticks, channels) = (block_ticks(data)?, data.get::<usize>("M")?.max(1));
        Ok(shortest(&shares(rates)?, channels).map(|blocks| blocks * ticks))
    };
    let exponents = |exponent: fn(&Rates, usize, usize, usize) -> f64| {
        let (rates, ticks) = (given()?, block_ticks(data)?);
        let Cycle { blocks, turns } = cycle(data, rates.len())?;
        Ok(rates
            .iter()
            .zip(turns)
            .map(|(rates, turns)| exponent(rates, ticks, turns.len(), blocks))
            .collect::<Vec<_>>())
    };
    figures.add("lqr_gains", || {
        data.part("Q").and(data.part("R"))?;
        let gains =
            problem(data)?.loops.iter().map(lqr::of_plant).collect::<Result<Vec<_>, _>>()?;
        Ok(gains.iter().flat_map(|lqr| lqr.k.as_slice()).map(|k| -k).collect::<Vec<_>>())
    })?;
    figures.add("z_printed", || exponents(Rates::unsound_exponent))?;
    figures.add("z_sound", || exponents(Rates::exponent))?;
    figures.add("shortest_period_given_scalars", || period(given()?))?;
    figures.add("least_total_share", || Ok(shares(own()?)?.iter().sum::<f64>()))?;
    figures.add("shortest_period_own_scalars", || period(own()?))?;
    figures.add("log_growth_per_period", || {
        Ok(growths(data)?.into_iter().map(f64::ln).collect::<Vec<_>>())
    })?;
    figures.add("counterexample_growth", || Ok(growths(&data.part("counterexample")?)?[0]))
}

fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(data)?;
    let law = LossyScheduling::design(&problem, &Settings::default())?.law;
    let (turns, mut tick) = (law.online(&law.loops[0]), 0);
    let decision = seconds(|| {
        tick += 1;
        black_box(&turns).next_from(tick)
    });
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((1.8, 42e-9)) })
}
