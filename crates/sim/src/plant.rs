//! One plant in motion, with its trace.

use crate::disturbance::Source;
use crate::flow::{Flow, Recent, Span};
use crate::link::{Cargo, Passage};
use crate::{LoopTrace, Stream};
use reticent_math::random::Random;
use reticent_math::search;
use reticent_model::{Loop, Problem};
use reticent_runtime::dense;

/// A state beyond this has escaped; its square would soon overflow.
pub const ESCAPED: f64 = 1e120;

/// What all runs of one loop share.
pub struct Prepared<'a> {
    each: &'a Loop,
    phases: Vec<Phase<'a>>,
    noise: Source<'a>,
}

/// A loop between two changes.
struct Phase<'a> {
    each: &'a Loop,
    source: Source<'a>,
    one_tick: Span<'a>,
}

impl<'a> Prepared<'a> {
    pub fn new(problem: &'a Problem, each: &'a Loop) -> Self {
        let kind = &problem.scenario.disturbance;
        let phase = |each| {
            let source = Source::new(kind, each);
            Phase {
                each,
                one_tick: Span::new(each, problem.network.tick, !source.is_zero()),
                source,
            }
        };
        Self {
            each,
            phases: each.phases().map(phase).collect(),
            noise: Source::of_sensor(kind, each),
        }
    }
}

/// A plant is moved only when one of its nodes needs it, so that idle loops cost nothing to wake.
pub struct Plant<'a> {
    prepared: &'a Prepared<'a>,
    phase: &'a Phase<'a>,
    tick: f64,
    now: f64,
    /// `[x; u; w]`.
    joint: Vec<f64>,
    next: Vec<f64>,
    random: Random,
    /// The measurement noise of this tick, and its source.
    noise: Option<(Vec<f64>, Box<Random>)>,
    /// What the sensor last read, unless that is the state itself.
    reading: Option<Vec<f64>>,
    /// The processor cycles of its next transmissions.
    pub cycles: Option<f64>,
    spans: Recent<Span<'a>>,
    /// The steady `[x; u; w]` of the setpoint and the load; empty without them.
    steady: Vec<f64>,
    flow: Flow<'a>,
    /// The transmission at this instant.
    passage: Option<Passage>,
    /// The inputs that the actuator has yet to play, the next one last.
    pub plan: Vec<f64>,
    pub notes: Vec<f64>,
    /// The step at which the sensor's guard is looked at, while it watches.
    pub watching: Option<f64>,
    pub escaped: bool,
    pub trace: LoopTrace,
    recorded: bool,
    /// Whether the caller moves the plant and reads its sensor.
    observed: bool,
    /// The caller's setpoint, in place of the problem's.
    setpoint: Option<Vec<f64>>,
    /// The guard at the caller's last reading under watch.
    last_guard: f64,
}

impl<'a> Plant<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        problem: &Problem,
        index: usize,
        notes: usize,
        recorded: bool,
    ) -> Self {
        let (each, tick) = (prepared.each, problem.network.tick);
        let mut joint = each.x0.clone();
        joint.resize(each.states() + each.inputs() + each.disturbances(), 0.0);
        let rows = if recorded { problem.ticks() as usize + 2 } else { 0 };
        let mut plant = Self {
            prepared,
            phase: &prepared.phases[0],
            tick,
            now: 0.0,
            joint,
            next: each.x0.clone(),
            random: Stream::Disturbance.of(problem.scenario.seed, index),
            noise: (!prepared.noise.is_zero()).then(|| {
                (
                    vec![0.0; each.outputs()],
                    Box::new(Stream::Measurement.of(problem.scenario.seed, index)),
                )
            }),
            reading: None,
            cycles: each.cycles.filter(|_| problem.network.processor.is_some()),
            spans: Recent::new(),
            steady: Vec::new(),
            flow: Flow::new(each, tick),
            passage: None,
            plan: Vec::new(),
            notes: vec![0.0; notes],
            watching: None,
            escaped: false,
            trace: LoopTrace::new(each, notes, rows),
            recorded,
            observed: false,
            setpoint: None,
            last_guard: 0.0,
        };
        plant.disturb();
        plant
    }

    pub fn each(&self) -> &'a Loop {
        self.prepared.each
    }

    fn state(&self) -> &[f64] {
        &self.joint[..self.next.len()]
    }

    /// Writes what the sensor gives at a state, during this tick.
    fn measure(each: &Loop, noise: Option<&[f64]>, x: &[f64], y: &mut Vec<f64>) {
        y.resize(each.outputs(), 0.0);
        match &each.c {
            Some(c) => dense::multiply(c.as_slice(), x, y),
            None => y.copy_from_slice(x),
        }
        dense::add_scaled(y, 1.0, noise.unwrap_or_default());
    }

    /// Takes the caller's word for what the sensor reads now. From here on the plant is not moved.
    pub fn observe(&mut self, now: f64, reading: &[f64], setpoint: Option<&[f64]>) {
        (self.observed, self.now, self.noise, self.passage) = (true, now, None, None);
        self.reading = Some(reading.to_vec());
        self.setpoint = setpoint.map(<[f64]>::to_vec).or(self.setpoint.take());
        // A guard's crossing is foreseen from this state, without a disturbance.
        let each = self.each();
        if each.c.is_none() {
            self.joint[..reading.len()].copy_from_slice(reading);
        }
        self.joint[each.states() + each.inputs()..].fill(0.0);
        self.flow.follow(now);
    }

    pub fn read_sensor(&mut self) {
        if !self.observed && (self.noise.is_some() || self.each().c.is_some()) {
            let (x, noise) =
                (&self.joint[..self.next.len()], self.noise.as_ref().map(|(v, _)| &v[..]));
            Self::measure(self.prepared.each, noise, x, self.reading.get_or_insert_default());
        }
    }

    #[inline]
    pub fn reading(&self) -> &[f64] {
        self.reading.as_deref().unwrap_or(self.state())
    }

    pub fn input_mut(&mut self) -> &mut [f64] {
        &mut self.joint[self.next.len()..][..self.prepared.each.inputs()]
    }

    /// Starts a tick: makes the changes that are due, and draws the disturbance and the noise.
    fn disturb(&mut self) {
        let phase = &self.prepared.phases[self.each().changes_by(self.now, self.tick)];
        if !std::ptr::eq(phase, self.phase) {
            (self.phase, self.spans) = (phase, Recent::new());
            self.flow.follow(self.now);
        }
        if let Some((v, random)) = &mut self.noise {
            self.prepared.noise.draw(self.now as usize, self.tick, random, v);
        }
        let first = self.next.len() + self.each().inputs();
        self.phase.source.draw(
            self.now as usize,
            self.tick,
            &mut self.random,
            &mut self.joint[first..],
        );
        if let Some(tracking) = &self.prepared.each.tracking {
            let load = tracking.load(self.now, self.tick);
            dense::add_scaled(&mut self.joint[first..], 1.0, &load);
            self.steady = [
                tracking
                    .steady
                    .apply(&[tracking.setpoint(self.now, self.tick), load.clone()].concat()),
                load,
            ]
            .concat();
        }
    }

    /// Counts a packet. The first of an instant makes a transmission, which is lost if all are.
    pub fn transmit(&mut self, passage: Passage, cargo: Cargo, numbers: usize) {
        self.trace.count(cargo, numbers);
        match &mut self.passage {
            Some(first) if first.lost && !passage.lost => {
                (first.lost, self.trace.lost) = (false, self.trace.lost - 1)
            }
            Some(_) => {}
            None => {
                self.passage = Some(passage);
                self.trace.transmissions += 1;
                self.trace.lost += usize::from(passage.lost);
                self.trace
                    .jobs
                    .extend(self.cycles.filter(|_| self.recorded).map(|cycles| (self.now, cycles)));
            }
        }
    }

    /// Closes the row of this instant.
    pub fn record(&mut self) {
        let passage = self.passage.take();
        if self.recorded {
            self.trace.push(self.now, &self.joint, passage, &self.notes);
        }
    }

    /// Moves on to `time`, with a row at every tick on the way, and returns the cost. A plant that
    /// escapes stays at its last finite state.
    pub fn advance(&mut self, time: f64, end: f64) -> f64 {
        if self.observed {
            self.now = time;
        }
        let before = self.trace.cost;
        while self.now < time && !self.escaped {
            reticent_math::interrupt::check();
            // A cast rounds down without a call.
            let next_tick = (self.now as i64 + 1) as f64;
            let stop = next_tick.min(time);
            let (phase, length) = (self.phase, stop - self.now);
            let span = match length {
                1.0 => &phase.one_tick,
                _ => self.spans.get(length, || {
                    Span::new(phase.each, length * self.tick, !phase.source.is_zero())
                }),
            };
            let cost = span.advance(&self.joint, &self.steady, &mut self.next);
            self.escaped = !(cost.is_finite() && self.next.iter().all(|x| x.abs() < ESCAPED));
            if self.escaped {
                break;
            }
            self.record();
            self.trace.cost += cost;
            self.joint[..self.next.len()].copy_from_slice(&self.next);
            self.now = stop;
            if stop == next_tick && stop < end {
                self.disturb();
            }
        }
        self.trace.cost - before
    }

    /// The setpoint now; empty if the loop has none.
    pub fn setpoint(&self) -> Vec<f64> {
        let planned = || Some(self.each().tracking.as_ref()?.setpoint(self.now, self.tick));
        self.setpoint.clone().or_else(planned).unwrap_or_default()
    }

    pub fn time(&self) -> f64 {
        self.now
    }

    /// The last time up to the next tick before `guard` reaches zero, if it does so.
    pub fn crossing(&mut self, step: f64, guard: impl Fn(&[f64]) -> f64) -> Option<f64> {
        if self.observed {
            // A state that the caller moved to the crossing may be short of it by rounding.
            let value = guard(self.reading());
            if value >= 1e-8 * std::mem::replace(&mut self.last_guard, value).min(0.0) {
                return Some(self.now);
            }
            if self.each().c.is_some() {
                return None;
            }
        }
        let (x, rest) = self.joint.split_at(self.next.len());
        let (u, w) = rest.split_at(self.prepared.each.inputs());
        let left = self.now.floor() + 1.0 - self.now;
        let (each, noise) = (self.prepared.each, self.noise.as_ref().map(|(v, _)| &v[..]));
        let mut y = Vec::new();
        let holds = |ticks: f64| {
            Self::measure(each, noise, &self.flow.state_after(x, u, w, ticks), &mut y);
            guard(&y) < 0.0
        };
        search::first_failure(step, left, 1e-10, holds).map(|ticks| self.now + ticks)
    }
}
