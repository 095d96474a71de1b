//! The waits, the tables, and the slots reserved before the start.

use super::certificate::{self, stages};
use super::{Certificate, LONGEST_WAIT, Law, LoopLaw, Settings, trade_off};
use crate::frame::{Designed, Infeasible, Single, check};
use crate::shared::lqr;
use reticent_math::format::count;
use reticent_math::riccati::Lqr;
use reticent_math::{Lq, Matrix, Time, definite, modes, riccati};
use reticent_model::{Loop, Problem};
use reticent_runtime::reserve::Calendar;

/// The longest waits tried when none is given.
const LADDER: [usize; 12] = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100];
/// The default terminal wait may cost this many times what a sample at every tick does.
const TERMINAL_COST: f64 = 1.5;
/// The default `alpha`, as a fraction of the cost at stake.
const PRICE: f64 = 0.05;
/// Of the default waits on a shared channel, only so many beyond the round are tried as terminal.
const SPARE_WAITS: usize = 4;
/// Rounding may move a cost form by the first fraction of its terms. It is covered once that passes
/// the second fraction of the form itself.
const ROUNDING: (f64, f64) = (1e-14, 1e-9);

pub fn design(
    problem: &Problem,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let (mut loops, mut epsilon): (Vec<LoopLaw>, Vec<f64>) = Default::default();
    let mut notes = Vec::new();
    for ((i, single), (waits, terminal)) in
        Single::all(problem).enumerate().zip(choose_waits(problem, settings)?)
    {
        let same = i > 0
            && single.is_copy_of(&problem.loops[i - 1])
            && (&waits, terminal) == (&loops[i - 1].waits, loops[i - 1].terminal_wait);
        let (mut part, rate) = if same {
            (loops[i - 1].clone(), epsilon[i - 1])
        } else {
            tables(single, waits, terminal, settings.price_noise)?
        };
        if let Some(alpha) = &settings.alpha {
            part.alpha = *alpha.of(i);
        }
        if let Some(interval) = settings.mean_interval.filter(|_| !same) {
            notes.extend(trade_off::tune(single, &mut part, interval).filter(|_| notes.len() < 3));
        }
        loops.push(part);
        epsilon.push(rate);
    }
    let mut law = Law { loops, reserved_starts: None };
    if let Some(channels) =
        problem.shared_channels().filter(|&channels| !law.starts_freely(channels))
    {
        law.reserved_starts = Some(reserve_starts(problem, &law, channels)?);
    }
    let no_rate = (0..epsilon.len()).find(|&i| epsilon[i] == 0.0 && !law.loops[i].converges());
    let certificate = match no_rate {
        Some(i) => Err(format!(
            "a terminal wait below the longest needs a positive definite Q, which {} lacks",
            problem.loops[i].name
        )),
        None => Ok(Certificate { epsilon }),
    };
    Ok(Designed { law, certificate, notes })
}

/// The waits and the terminal wait of each loop. Loops on shared channels get the same, unless the
/// settings say otherwise.
fn choose_waits(
    problem: &Problem,
    settings: &Settings,
) -> Result<Vec<(Vec<usize>, usize)>, Infeasible> {
    let (loops, tick) = (&problem.loops[..], problem.network.tick);
    let round = problem.shared_channels().map_or(1, |channels| loops.len().div_ceil(channels));
    let own_waits = settings
        .waits
        .as_ref()
        .is_some_and(|waits| (1..loops.len()).any(|i| waits.of(i) != waits.of(0)));
    let group_size =
        if round > 1 && !own_waits && settings.terminal_wait.is_none() { loops.len() } else { 1 };
    let mut chosen = Vec::new();
    for group in loops.chunks(group_size) {
        let first = chosen.len();
        let distinct: Vec<(&Loop, Lq)> = group
            .chunk_by(Loop::is_copy_of)
            .map(|copies| (&copies[0], copies[0].held(tick)))
            .collect();
        let works = |wait: &usize| {
            distinct.iter().all(|(_, one_tick)| terminal_cost(&one_tick.held(*wait)).is_some())
        };
        let waits = settings.waits.as_ref().map(|waits| waits.of(first).clone());
        let terminal = match (&settings.terminal_wait, &waits) {
            (Some(terminal), _) => Some(*terminal.of(first)),
            (None, Some(waits)) => waits.iter().copied().rev().find(works),
            (None, None) => {
                let affordable = distinct
                    .iter()
                    .map(|(each, one_tick)| affordable_wait(each, one_tick, tick))
                    .min()
                    .unwrap_or(1)
                    .max(round);
                (round..=affordable)
                    .rev()
                    .chain(affordable + 1..=affordable + SPARE_WAITS)
                    .filter(|&wait| wait <= LONGEST_WAIT)
                    .find(works)
            }
        };
        let Some(terminal) = terminal else {
            distinct
                .iter()
                .try_for_each(|(each, one_tick)| lqr::of_stage(each, one_tick, tick).map(drop))?;
            let shortest = waits.as_ref().map_or(round, |waits| waits[0]);
            return Err(Infeasible(format!(
                "at no wait tried, from {} up, can every plant be stabilised; add channels or allow other waits",
                count(shortest, "tick")
            )));
        };
        chosen.extend(vec![
            (waits.unwrap_or_else(|| (1..=terminal).collect()), terminal);
            group.len()
        ]);
    }
    Ok(chosen)
}

/// The cost of sampling with this stage for ever. Distinct eigenvalues whose powers coincide make
/// the stage unstabilisable, although the plant is not.
fn terminal_cost(stage: &Lq) -> Option<Matrix> {
    let solved = riccati::solve(Time::Discrete, stage)
        .filter(|_| modes::unstabilisable(Time::Discrete, &stage.a, &stage.b).is_none());
    solved.map(|lqr| lqr.p)
}

/// The longest wait of the ladder that is cheap enough to keep for ever, and whose tables can be proved.
fn affordable_wait(each: &Loop, one_tick: &Lq, tick: f64) -> usize {
    let Some(best) = terminal_cost(one_tick).map(|p| p.diagonal()) else { return 1 };
    let mut longest = 1;
    for wait in LADDER {
        let stage = one_tick.held(wait);
        let Some(p) = terminal_cost(&stage) else { continue };
        let ratios = p
            .diagonal()
            .into_iter()
            .zip(&best)
            .map(|(cost, &best)| if best > 0.0 { cost / best } else { 1.0 });
        let provable = || {
            plan(&[stage], vec![wait], wait, &p)
                .is_some_and(|part| certificate::check_loop(each, tick, &part, 0.0).is_ok())
        };
        if ratios.sum::<f64>() > TERMINAL_COST * best.len() as f64 || !provable() {
            break;
        }
        longest = wait;
    }
    longest
}

/// A weight that covers the rounding of one stage before the cost `x'Px`, if it matters. It does for a
/// nearly uncontrollable plant, whose `P` is small along its motion and huge across it.
fn rounding(stage: &Lq, k: &Matrix, p: &Matrix) -> Option<Matrix> {
    let size = check::size_of_congruence(p, &stage.closed_loop(k)) + p.abs();
    let weight = Matrix::from_diagonal(&size.diagonal()) * ROUNDING.0;
    (definite::ratio_range(&weight, p)?.1 > ROUNDING.1).then_some(weight)
}

/// One Riccati step from the terminal cost for each wait.
fn plan(
    stages: &[Lq],
    waits: Vec<usize>,
    terminal_wait: usize,
    terminal: &Matrix,
) -> Option<LoopLaw> {
    let step = |stage: &Lq| {
        let Lqr { mut p, k } = riccati::step(stage, terminal)?;
        rounding(stage, &k, terminal).into_iter().for_each(|weight| p += weight);
        Some((p, k))
    };
    let (mut costs, gains): (Vec<Matrix>, _) = stages.iter().map(step).collect::<Option<_>>()?;
    costs[waits.binary_search(&terminal_wait).ok()?] = terminal.clone();
    costs.iter().all(Matrix::is_finite).then_some(LoopLaw {
        alpha: 0.0,
        waits,
        terminal_wait,
        gains,
        costs,
        noise_costs: None,
    })
}

/// A loop's tables with the default `alpha`, and its rate.
fn tables(
    single: Single<'_>,
    waits: Vec<usize>,
    terminal_wait: usize,
    price_noise: bool,
) -> Result<(LoopLaw, f64), Infeasible> {
    let (tick, one_tick) = (single.tick(), single.held(single.tick()));
    let too_long = || {
        Infeasible(format!(
            "{} grows too much within {} for double precision; add channels or shorten the waits",
            single.name,
            count(waits[waits.len() - 1], "tick")
        ))
    };
    let (mut last, period) = (one_tick.held(terminal_wait), terminal_wait as f64 * tick);
    let Lqr { p: mut terminal, k } = lqr::of_stage(&single, &last, period)?;
    if let Some(weight) = rounding(&last, &k, &terminal) {
        last.q += weight;
        terminal = lqr::of_stage(&single, &last, period)?.p;
    }
    let stages = stages(&one_tick, &waits);
    let mut part = plan(&stages, waits.clone(), terminal_wait, &terminal).ok_or_else(too_long)?;
    let mut rate = certificate::rate(&stages, &part, &terminal);
    if certificate::check_loop(&single, tick, &part, rate).is_err() {
        // A badly conditioned P needs a wider margin, or can do without a rate.
        let passes = |rate: &f64| certificate::check_loop(&single, tick, &part, *rate).is_ok();
        rate = [0.99 * rate, 0.0].into_iter().find(passes).ok_or_else(
            || match modes::undetectable(single.time(), &single.plant.a, &single.q) {
                Some(mode) => Infeasible(format!(
                    "Q does not see an unstable mode of {}; give x{} a weight",
                    single.name,
                    mode.state + 1
                )),
                None => too_long(),
            },
        )?;
    }
    let noise = noise_costs(single, &one_tick, &terminal, part.longest());
    part.alpha = PRICE
        * (terminal.quadratic(&single.x0).max(0.0)
            + noise.as_ref().map_or(0.0, |costs| costs[terminal_wait]));
    let relative = |costs: Vec<f64>| {
        waits
            .iter()
            .map(|&wait| costs[wait] - costs[terminal_wait] * wait as f64 / terminal_wait as f64)
            .collect()
    };
    part.noise_costs = noise.filter(|_| price_noise).map(relative);
    Ok((part, rate))
}

/// For each wait from 0, what the noise that comes during it costs then and afterwards.
fn noise_costs(
    single: Single<'_>,
    one_tick: &Lq,
    terminal: &Matrix,
    longest: usize,
) -> Option<Vec<f64>> {
    let added =
        single.w_covariance.as_ref()?.congruence(&single.disturbance_map(single.tick()).t());
    let (mut covariance, mut during) = (&added * 0.0, 0.0);
    let next = |_| {
        let cost = during + terminal.inner(&covariance);
        during += one_tick.q.inner(&covariance);
        covariance = covariance.congruence(&one_tick.a.t()) + &added;
        cost
    };
    Some((0..=longest).map(next).collect())
}

/// A first slot for each loop, the loops that sample most often first.
fn reserve_starts(problem: &Problem, law: &Law, channels: usize) -> Result<Vec<usize>, Infeasible> {
    let demand: f64 = law.loops.iter().map(|part| 1.0 / part.terminal_wait as f64).sum();
    if demand > channels as f64 + 1e-9 {
        let needed = count((demand - 1e-9).ceil() as usize, "channel");
        return Err(Infeasible(format!(
            "at their terminal waits the {} loops need {needed}; add channels or allow longer waits",
            law.loops.len()
        )));
    }
    let advice = "give terminal waits with a common divisor, and waits from 1 up";
    let mut load = vec![
        0;
        law.cycle().ok_or_else(|| Infeasible(format!(
            "the terminal waits have too long a common cycle; {advice}"
        )))?
    ];
    let (mut calendar, mut starts) =
        (Calendar::new(&mut load, channels as u32), vec![0; law.loops.len()]);
    let mut order: Vec<usize> = (0..starts.len()).collect();
    order.sort_by_key(|&i| law.loops[i].terminal_wait);
    for i in order {
        let LoopLaw { waits, terminal_wait, .. } = &law.loops[i];
        let free = waits.iter().find(|&&wait| calendar.is_free(wait, *terminal_wait));
        starts[i] = *free.ok_or_else(|| {
            Infeasible(format!("no free slots were found for {}; {advice}", problem.loops[i].name))
        })?;
        calendar.reserve(starts[i], *terminal_wait);
    }
    Ok(starts)
}
