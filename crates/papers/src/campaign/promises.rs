//! Promises that no monitor of one run can see broken, tested as the user reads them.

use super::trial::{Fault, rerun};
use reticent_math::Matrix;
use reticent_methods::frame::Execution;
use reticent_methods::shared::estimator;
use reticent_model::{Disturbance, Problem};
use reticent_sim::{Options, Simulator};

/// The runs whose mean stands for an expected cost.
const RUNS: usize = 12;
/// The standard errors by which that mean may exceed its bound.
const ERRORS: f64 = 6.0;
/// The longest wait for a loop to come to rest, in ticks. A budget may pay for one long hold just short
/// of the setpoint, so without a stated rate a run that has stalled is tried four times as long.
const LONGEST: f64 = 25_600.0;

pub fn hold(problem: &Problem, run: &Execution) -> Result<(), Fault> {
    let each = &problem.loops[0];
    if each.w_limits.is_none() {
        cost(problem, run)?;
    }
    if estimator::is_needed(each) && !each.is_limited() && !problem.disturbs(each) {
        rest(problem, run)?;
    }
    Ok(())
}

/// The number after the last of these words in a sentence, unless it is a percentage.
fn stated(sentence: &str, words: &str) -> Option<f64> {
    let mut after = sentence.rsplit_once(words)?.1.split(' ');
    let number = after.next()?.trim_end_matches([',', ';', '.']).parse().ok();
    number.filter(|_| after.next() != Some("%"))
}

/// The cost is within the bound that the guarantee states: in this run, or in the mean over several.
fn cost(problem: &Problem, run: &Execution) -> Result<(), Fault> {
    let sentence = run.proof.sentence();
    let claim = sentence.split_once("cost").map_or("", |(_, claim)| claim);
    let Some(figure) = stated(claim, "at most ") else { return Ok(()) };
    let long_run = sentence.contains("long-run");
    if estimator::any_needs(problem) && !long_run {
        return Ok(());
    }
    let bound = match long_run {
        true => figure * problem.ticks(),
        false => figure + stated(claim, " plus ").unwrap_or(0.0) * problem.ticks(),
    };
    let mut cost = run.trace.cost();
    if sentence.contains("expected") {
        let other = |seed: usize| {
            let mut changed = problem.clone();
            changed.scenario.seed += seed as u64;
            let (mut policy, hardware) = (run.design.policy(&changed), run.design.fit().hardware);
            Simulator::new(&changed).run(&mut *policy, hardware, Options::TOTALS).cost()
        };
        let costs: Vec<f64> = (0..RUNS).map(other).collect();
        let mean = costs.iter().sum::<f64>() / RUNS as f64;
        let squares: f64 = costs.iter().map(|cost| (cost - mean).powi(2)).sum();
        cost = mean - ERRORS * (squares / (RUNS * (RUNS - 1)) as f64).sqrt();
    }
    if cost <= bound * (1.0 + 1e-9) {
        return Ok(());
    }
    Err(Fault::new(format!("the cost is {cost:e} or more, against {bound:e}: {sentence}"), problem))
}

/// An undisturbed loop under a filter or a PID comes to rest on its setpoint, and does so at the rate
/// that the guarantee states.
fn rest(problem: &Problem, run: &Execution) -> Result<(), Fault> {
    let (sentence, each, tick) = (run.proof.sentence(), &problem.loops[0], problem.network.tick);
    if sentence.contains("floor") {
        return Ok(());
    }
    let mut changed = problem.clone();
    changed.scenario.disturbance = Disturbance::None;
    let rate = stated(sentence, "at the rate ").map(|rate| rate * tick);
    let mut ticks = rate.map_or(400.0, |rate| (25.0 / rate).ceil().clamp(400.0, LONGEST));
    loop {
        changed.scenario.duration = ticks * tick;
        let trace = rerun(&changed, &*run.design)?;
        let miss = |x: &[f64], now: f64| match &each.tracking {
            Some(tracking) => {
                let outputs = Matrix::from_row(&tracking.map.apply(x));
                (outputs - Matrix::from_row(&tracking.setpoint(now, tick))).max_abs()
            }
            None => each.q.quadratic(x).sqrt(),
        };
        let mut peaks = [0.0_f64; 4];
        for row in trace.loops[0].rows() {
            let peak = &mut peaks[((4.0 * row.now / ticks) as usize).min(3)];
            *peak = peak.max(miss(row.x, row.now));
        }
        let left = peaks[3] / peaks[0];
        let settled = match rate {
            // The guarantee leaves a constant factor open, and a load may come as late as tick 100.
            Some(rate) => left <= 1e-10 + 100.0 * (-rate * (0.75 * ticks - 100.0)).exp(),
            None => left <= 1e-4 || (ticks >= LONGEST && peaks[3] < 0.999 * peaks[2]),
        };
        if settled {
            return Ok(());
        }
        if rate.is_some() || ticks > LONGEST {
            let what = format!("in the last quarter of the run {left:e} of the error is left");
            return Err(Fault::new(what, &changed));
        }
        ticks *= 4.0;
    }
}
