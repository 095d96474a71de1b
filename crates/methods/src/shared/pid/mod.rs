//! The user's PID controllers as one linear controller, with an observer of the loads.

mod closed;
mod observer;

pub use closed::Closed;
pub use observer::Observer;

use crate::frame::Single;
use reticent_math::sampling::snap;
use reticent_math::{Matrix, whole};
use reticent_model::{InputError, Loop, Pids};
use reticent_nodes::laws::pid::Pid;
use std::ops::Range;

/// The most ticks after which all sensors sample together again.
const LONGEST_CYCLE: usize = 200;
/// The most states of a plant, its controllers and its loads together.
const LARGEST: usize = 60;

/// The controller, as maps from the signals of [`Pid`].
#[derive(Clone, Debug)]
pub struct Controller {
    /// Each sensor's output, counted from 0, and its period in ticks.
    pub sensors: Vec<[usize; 2]>,
    /// What the sensors measure, from the plant's state.
    pub c: Matrix,
    /// The places of the signals: the PIDs' states, the observer's, the samples, the samples
    /// before, the setpoints, the setpoints before, and the held inputs.
    pub layout: [Range<usize>; 7],
    /// The rate at which the states move over the coming tick.
    pub rate: Matrix,
    /// The input.
    pub output: Matrix,
    /// The states a tick later.
    next: Matrix,
}

/// Checks that the sensors of a loop's PIDs sample on ticks, and that the loop is not too large.
pub fn fit(single: Single<'_>) -> Result<(), InputError> {
    let Some(pids) = &single.pids else { return Ok(()) };
    let (key, tick) = (single.key.child("pid"), single.tick());
    if single.states() + single.disturbances().min(single.states()) + 2 * pids.blocks.len()
        > LARGEST
        || single.inputs().max(single.disturbances()) > LARGEST
    {
        return Err(key
            .error(format!("with its PID and its loads, {} has over {LARGEST} states", single.name))
            .help("reduce the model, or name fewer loads with `E`"));
    }
    let ticks = pids.blocks.iter().map(|pid| snap(pid.period.unwrap_or(tick) / tick));
    if ticks.clone().any(|ticks| ticks.fract() != 0.0 || !(1.0..1e6).contains(&ticks))
        || whole::lcm(ticks.map(|ticks| ticks as usize), LONGEST_CYCLE).is_none()
    {
        return Err(key
            .error(format!("each sensor's `period` must be a multiple of the tick, {tick}, and all must have a common multiple of at most {LONGEST_CYCLE} ticks"))
            .help("the controller runs at every `tick` of [network]"));
    }
    Ok(())
}

/// The rows that pick some entries from a vector of this length.
pub fn pick(entries: Range<usize>, length: usize) -> Matrix {
    Matrix::from_fn(entries.len(), length, |i, j| f64::from(j == entries.start + i))
}

/// The outputs that the PIDs measure, from the state.
fn measured(each: &Loop, pids: &Pids) -> Matrix {
    let c = each.c.clone().unwrap_or_else(|| Matrix::identity(each.states()));
    Matrix::from_fn(pids.blocks.len(), each.states(), |i, j| c[(pids.blocks[i].output - 1, j)])
}

/// `[A B E]` of the plant's derivative; for a discrete plant, of its change per unit of time.
fn drift(each: &Loop) -> [Matrix; 3] {
    let (a, b, e) = (&each.plant.a, &each.plant.b, &each.plant.e);
    match each.plant.dt {
        Some(dt) => [&(a - Matrix::identity(each.states())), b, e].map(|m| m * (1.0 / dt)),
        None => [a, b, e].map(Matrix::clone),
    }
}

impl Controller {
    /// The controller of a loop that has PIDs and passes [`fit`]. Without an observer it feeds
    /// nothing forward.
    pub fn new(single: Single<'_>, observer: Option<&Observer>) -> Self {
        let pids = single.pids.as_ref().expect("the loop has a PID");
        let (tick, count, leading) = (single.tick(), pids.blocks.len(), pids.leading().len());
        let own =
            pids.blocks.iter().map(|pid| usize::from(pid.ki != 0.0) + pid.filter.iter().len());
        let estimates = observer.map_or(0, |_| single.states() + single.disturbances());
        let mut width = 0;
        let layout =
            [own.sum(), estimates, count, count, leading, leading, single.inputs()].map(|size| {
                width += size;
                width - size..width
            });
        let signal =
            |part: usize, i: usize| pick(layout[part].start + i..layout[part].start + i + 1, width);
        let (mut rates, mut outputs, mut sensors) = (Vec::new(), Vec::<Matrix>::new(), Vec::new());
        for (i, pid) in pids.blocks.iter().enumerate() {
            let period = pid.period.unwrap_or(tick);
            sensors.push([pid.output - 1, (period / tick).round() as usize]);
            let (y, r) =
                (signal(2, i), if i < leading { signal(4, i) } else { outputs[i - 1].clone() });
            let mut output = (&r * pid.b - &y) * pid.kp;
            if pid.ki != 0.0 {
                output += signal(0, rates.len()) * pid.ki;
                rates.push(&r - &y);
            }
            if let Some(time) = pid.filter {
                let mut slope = (signal(3, i) - &y) * (1.0 / period);
                if i < leading {
                    slope += (&r - signal(5, i)) * (pid.c / tick);
                }
                output += signal(0, rates.len()) * pid.kd;
                rates.push((slope - signal(0, rates.len())) * (1.0 / time));
            }
            if observer.is_some() {
                let loads = pick(layout[1].start + single.states()..layout[1].end, width);
                output += Matrix::from_row(&pid.feedforward) * loads;
            }
            outputs.push(output);
        }
        let c = measured(&single, pids);
        if let Some(observer) = observer {
            let [a, b, seen] = Observer::model(single, &c, observer.euler);
            let [estimate, samples, held] = [1, 2, 6].map(|part| pick(layout[part].clone(), width));
            rates.push(a * &estimate + b * held + &observer.gain * (samples - seen * estimate));
        }
        let stack = |rows: &[Matrix]| {
            rows.iter().fold(Matrix::zeros(0, width), |all, row| Matrix::stack(&[&all, row]))
        };
        let rate = stack(&rates);
        let output = &pids.decoupler * stack(&outputs[count - pids.decoupler.ncols()..]);
        let next = pick(0..layout[1].end, width) + &rate * tick;
        Self { sensors, c, layout, rate, output, next }
    }

    /// The number of signals.
    pub fn width(&self) -> usize {
        self.layout[6].end
    }

    /// The columns of a map that belong to one part of the [`layout`](Self::layout).
    pub fn part(&self, map: &Matrix, part: usize) -> Matrix {
        map.block(0..map.nrows(), self.layout[part].clone())
    }

    /// The plant's state and the signals at rest, from the setpoints, the setpoints before and the
    /// loads. `None` if the loop has no single such point.
    pub fn rest(&self, each: &Loop) -> Option<Matrix> {
        let ([a, b, e], n) = (drift(each), each.states());
        let (unknown, leading) = (n + self.layout[0].len(), self.layout[4].len());
        let all = unknown + 2 * leading + each.disturbances();
        let (x, loads) = (pick(0..n, all), pick(unknown + 2 * leading..all, all));
        let mut signals = Matrix::zeros(self.width(), all);
        signals.set_block(0, 0, &pick(n..unknown, all));
        if !self.layout[1].is_empty() {
            signals.set_block(self.layout[1].start, 0, &Matrix::stack(&[&x, &loads]));
        }
        (2..4).for_each(|part| signals.set_block(self.layout[part].start, 0, &(&self.c * &x)));
        signals.set_block(self.layout[4].start, 0, &pick(unknown..unknown + 2 * leading, all));
        let u = &self.output * &signals;
        signals.set_block(self.layout[6].start, 0, &u);
        let own = self.rate.block(self.layout[0].clone(), 0..self.width()) * &signals;
        let still = Matrix::stack(&[&(a * &x + b * u + e * loads), &own]);
        let solved =
            still.block(0..unknown, 0..unknown).solve(&-still.block(0..unknown, unknown..all))?;
        let point = Matrix::stack(&[&solved, &Matrix::identity(all - unknown)]);
        Some(Matrix::stack(&[&x, &signals]) * point).filter(Matrix::is_finite)
    }

    /// The steady input that the signals predict: from the setpoints and the estimated loads.
    pub fn steady_input(&self, each: &Loop) -> Option<Matrix> {
        let (rest, n, width) = (self.rest(each)?, each.states(), self.width());
        let loads = match &self.layout[1] {
            none if none.is_empty() => Matrix::zeros(each.disturbances(), width),
            estimates => pick(estimates.start + n..estimates.end, width),
        };
        let known =
            Matrix::stack(&[&pick(self.layout[4].start..self.layout[5].end, width), &loads]);
        Some(rest.block(n + self.layout[6].start..n + width, 0..rest.ncols()) * known)
    }

    /// Its tables at a node.
    pub fn tables(&self) -> Pid {
        let periods = self.sensors.iter().map(|&[_, period]| period);
        Pid {
            width: self.width(),
            inputs: self.layout[6].len(),
            setpoints: self.layout[4].len(),
            sensors: self.sensors.as_flattened().into(),
            cycle: whole::lcm(periods, LONGEST_CYCLE).expect("the periods fit"),
            next: self.next.as_slice().into(),
            output: self.output.as_slice().into(),
        }
    }
}
