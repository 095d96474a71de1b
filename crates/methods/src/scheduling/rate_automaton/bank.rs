//! A loop's controllers: those that the user states, or a ladder from which periods pick.

use super::certificate::Decay;
use super::decay::longest_period;
use super::grid::{DETUNING, Grid};
use super::law::Controller;
use super::settings::Stated;
use crate::frame::Infeasible;
use crate::shared::progress::Progress;
use crate::shared::{fit, lqr};
use reticent_math::format::{at_least, number};
use reticent_math::{Lq, Matrix, Time, definite, lyapunov, riccati};
use reticent_model::Loop;

/// The rungs of the ladder: a factor on R, and the decay rate over that of LQR's slowest state.
const RUNGS: [(f64, f64); 7] =
    [(1e3, 0.1), (30.0, 0.1), (1.0, 0.1), (1.0, 0.25), (1.0, 0.5), (1.0, 1.0), (1.0, 2.0)];
/// Further rungs: the period in ticks for which the gain is LQR, and the decay rate as above.
const SAMPLED_RUNGS: [(f64, f64); 4] = [(4.0, 0.1), (1.0, 0.1), (1.0, 0.25), (1.0, 0.5)];
/// The part of the longest period that is used, which leaves the check its margin.
const USED: f64 = 0.995;

/// A controller whose period is still open.
#[derive(Clone, Debug)]
pub struct Rung {
    k: Matrix,
    pub decay: Decay,
    /// The longest period that keeps the decay.
    pub longest: f64,
}

/// A controller with its proof.
pub type Member = (Controller, Decay);

/// The loop's problem with a weight on every state, so that `V` is positive.
fn weighted(each: &Loop) -> Lq {
    let mut lq = each.lq();
    if !fit::is_definite(&lq.q) {
        let size = if lq.q.max_abs() > 0.0 { 1e-3 * lq.q.max_abs() } else { 1.0 };
        lq.q += Matrix::identity(lq.states()) * size;
    }
    lq
}

impl Rung {
    /// Without sampling `V` would fall at twice the `rate`, as it does for the plant `A + rate I`.
    fn new(
        each: &Loop,
        lq: &Lq,
        k: Option<&Matrix>,
        m: Option<&Matrix>,
        rate: f64,
    ) -> Option<Self> {
        let shifted = Lq { a: &lq.a + Matrix::identity(lq.states()) * rate, ..lq.clone() };
        let k = k.cloned().or_else(|| Some(riccati::solve(Time::Continuous, &shifted)?.k))?;
        let m = m.cloned().or_else(|| {
            let m =
                lyapunov::solve(Time::Continuous, &shifted.closed_loop(&k), &lq.cost_under(&k))?;
            // Level sets of equal volume make the jumps of V alike in both directions.
            let logs: f64 = m.cholesky()?.diagonal().iter().map(|entry| entry.ln()).sum();
            Some(m.symmetric_part() * (-2.0 * logs / lq.states() as f64).exp())
        })?;
        (definite::margin(&m, &m) > 1e-11).then_some(())?;
        let longest = USED * longest_period(&each.plant, &k, &m, rate, 10.0 / rate);
        (longest > 0.0).then_some(Self { k, decay: Decay { m, rate }, longest })
    }

    /// The controller that runs with this beat.
    pub fn member(&self, beat: [usize; 2], cycles: f64) -> Member {
        (Controller { k: self.k.clone(), beat, cycles }, self.decay.clone())
    }
}

/// The controllers that the user states.
pub fn stated(each: &Loop, bank: &[&Stated], grid: &Grid) -> Result<Vec<Member>, Infeasible> {
    let lq = weighted(each);
    let member = |(i, stated): (usize, &&Stated)| {
        let (k, rate) = (stated.k.as_ref().or(each.k.as_ref()), stated.decay_rate);
        let name = format!("controller {} of {}", i + 1, each.name);
        let rung = Rung::new(each, &lq, k, stated.m.as_ref(), rate).ok_or_else(|| {
            Infeasible(format!(
                "no V was found that falls at the rate {} under {name}; lower its `decay_rate`",
                number(rate)
            ))
        })?;
        let beat = match stated.period {
            None => grid.beat(rung.longest, false, DETUNING),
            Some(period) if period <= rung.longest / USED => grid.beat(period, false, 1e-12),
            Some(period) => {
                return Err(Infeasible(format!(
                    "{name} keeps its decay rate only for periods up to {}, but has {}",
                    at_least(rung.longest),
                    number(period)
                )));
            }
        };
        Ok(rung.member(beat, stated.cycles.or(each.cycles).unwrap_or(0.0)))
    };
    bank.iter().enumerate().map(member).collect()
}

/// Controllers of rising decay rate, of which there is at least one. All have the loop's `K`, if
/// it has one.
pub fn ladder(each: &Loop, tick: f64) -> Result<Vec<Rung>, Infeasible> {
    let lq = weighted(each);
    let mut progress = Progress::new("designing controllers", RUNGS.len());
    let rung = |&(softening, pace): &(f64, f64)| {
        progress.step();
        let lq = Lq { r: &lq.r * softening, ..lq.clone() };
        let k = each.k.clone().or_else(|| Some(riccati::solve(Time::Continuous, &lq)?.k))?;
        let rate = -pace * lq.closed_loop(&k).spectral_abscissa();
        (rate > 0.0 && (each.k.is_none() || pace < 1.0)).then_some(())?;
        Rung::new(each, &lq, each.k.as_ref(), None, rate)
    };
    let mut rungs: Vec<Rung> = RUNGS.iter().filter_map(rung).collect();
    // Where input is cheap, continuous LQR is so fast that it cannot be held for a tick.
    if each.k.is_none() && rungs.iter().all(|rung| rung.longest < tick) {
        let sampled = |&(ticks, pace): &(f64, f64)| {
            let k = riccati::solve(Time::Discrete, &lq.sample(ticks * tick))?.k;
            let rate = -pace * lq.closed_loop(&k).spectral_abscissa().max(-0.5 / tick);
            (rate > 0.0).then(|| Rung::new(each, &lq, Some(&k), None, rate))?
        };
        rungs.extend(SAMPLED_RUNGS.iter().filter_map(sampled));
    }
    rungs.sort_by(|a, b| a.decay.rate.total_cmp(&b.decay.rate));
    if rungs.is_empty() {
        let unstable = lq.closed_loop(&lqr::gain_or_default(each)?).spectral_abscissa() >= 0.0;
        return Err(Infeasible(if unstable {
            format!("K does not stabilise {}; gains act as u = -K x", each.name)
        } else {
            format!(
                "for {}, no V was found that provably falls between samples in double precision; rescale the plant, or state `controllers`",
                each.name
            )
        }));
    }
    Ok(rungs)
}

/// The beat of the longest period that a ladder allows.
pub fn slowest_beat(ladder: &[Rung], grid: &Grid) -> [usize; 2] {
    grid.beat(ladder.iter().map(|rung| rung.longest).fold(0.0, f64::max), false, DETUNING)
}

/// For each beat, the fastest rung that allows it. With `spread` it is at most so many rungs above
/// that of the slowest beat.
pub fn pick(
    ladder: &[Rung],
    beats: &[[usize; 2]],
    spread: usize,
    cycles: f64,
    grid: &Grid,
) -> Vec<Member> {
    let highest = |rungs: &[Rung], period: f64| {
        rungs.iter().rposition(|rung| period <= rung.longest * (1.0 + 1e-9)).unwrap_or(0)
    };
    let slowest = beats.iter().map(|&beat| grid.period_of(beat)).fold(0.0, f64::max);
    let allowed = &ladder[..ladder.len().min(highest(ladder, slowest) + spread + 1)];
    let member = |&beat| allowed[highest(allowed, grid.period_of(beat))].member(beat, cycles);
    beats.iter().map(member).collect()
}
