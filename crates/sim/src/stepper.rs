//! The engine around plants that are the caller's, one instant at a time.

use crate::agenda::{Happening, Timer};
use crate::engine::World;
use crate::plant::ESCAPED;
use crate::{Hardware, Options, Policy, Simulator};
use reticent_math::format::count;
use reticent_model::{InputError, Loop, Problem};

/// The most events of one instant, for each loop.
const EVENTS: usize = 100_000;

/// A policy with the network, the actuators and the timers of its problem. It has no last tick.
pub struct Stepper<'a> {
    problem: &'a Problem,
    policy: Box<dyn Policy + 'a>,
    world: World<'a>,
    /// The time in ticks of the last step, and that by which the next must come.
    last: Option<f64>,
    due: f64,
}

/// What happened at one instant.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    /// The time, in the plant's unit.
    pub time: f64,
    /// The time at which the next step is needed; infinite if the law has nothing more to do.
    pub due: f64,
    /// Whether the problem's run is over, and the law has planned no further reading.
    pub expired: bool,
    /// One entry per loop.
    pub loops: Vec<LoopStep>,
}

/// What happened in one loop.
#[derive(Clone, Debug, PartialEq)]
pub struct LoopStep {
    /// The input that the actuator applies from now on.
    pub u: Vec<f64>,
    /// Whether the loop transmitted.
    pub sent: bool,
    /// Whether that transmission was lost.
    pub lost: bool,
}

/// Times in ticks that differ by no more are one instant. A caller's clock is a sum of floats.
fn tolerance(now: f64) -> f64 {
    1e-9 * now.clamp(1.0, 1e5)
}

impl<'a> Stepper<'a> {
    /// The loops before time 0. Of the simulator's plants only the network's side is used.
    pub fn new(
        simulator: &'a Simulator<'a>,
        policy: Box<dyn Policy + 'a>,
        hardware: Hardware,
    ) -> Self {
        let (problem, notes) = (simulator.problem, policy.notes().len());
        let loops = problem.loops.len();
        let mut world =
            World::new(simulator, hardware, Options::TOTALS, notes, loops, f64::INFINITY);
        (0..loops).for_each(|index| world.set(index, Timer::Sensor, 0.0));
        Self { problem, policy, world, last: None, due: 0.0 }
    }

    /// Acts at a time in the plant's unit, by default the next tick. Each loop gives what its sensor
    /// reads, and may give a setpoint that from now on replaces the problem's. A step that is
    /// refused for its arguments changes nothing.
    pub fn step(
        &mut self,
        time: Option<f64>,
        readings: &[Vec<f64>],
        setpoints: &[Option<Vec<f64>>],
    ) -> Result<Step, InputError> {
        self.check_values(readings, setpoints)?;
        let now = self.instant(time)?;
        let before: Vec<_> = self
            .world
            .plants
            .iter()
            .map(|plant| (plant.trace.transmissions, plant.trace.lost))
            .collect();
        for (index, plant) in self.world.plants.iter_mut().enumerate() {
            plant.observe(now, &readings[index], setpoints.get(index).and_then(Option::as_deref));
            if plant.watching.is_some() {
                self.world.agenda.add(now, index, Happening::Ring(Timer::Scan));
            }
        }
        self.last = Some(now);
        self.act(now)?;

        // A crossing is only foreseen from the model. The next step looks at the real state.
        let next = self.world.agenda.next_time();
        for index in 0..readings.len() {
            self.world.agenda.cancel(index, Timer::Crossing);
            self.world.agenda.cancel(index, Timer::Scan);
        }
        self.due = self.world.agenda.next_time();
        self.world.slot_uses.clear();

        let expired = now > self.problem.ticks() + tolerance(now)
            && !self.world.agenda.expects_news()
            && self.world.plants.iter().all(|plant| plant.watching.is_none());

        let tick = self.problem.network.tick;
        let loops =
            self.world.plants.iter_mut().zip(before).map(|(plant, (sent, lost))| LoopStep {
                u: plant.input_mut().to_vec(),
                sent: plant.trace.transmissions > sent,
                lost: plant.trace.lost > lost,
            });
        Ok(Step { time: now * tick, due: next * tick, expired, loops: loops.collect() })
    }

    fn act(&mut self, now: f64) -> Result<(), InputError> {
        for _ in 0..EVENTS.saturating_mul(self.problem.loops.len()) {
            let Some(entry) = self.world.agenda.next_by(now + tolerance(now)) else {
                return Ok(());
            };
            self.world.now = entry.time;
            self.world.handle(&mut *self.policy, entry);
        }
        Err(InputError::new("events came too fast to follow"))
    }

    /// The time of a step in ticks, unless it is out of order or passes over an event.
    fn instant(&self, time: Option<f64>) -> Result<f64, InputError> {
        let tick = self.problem.network.tick;
        let next_tick = self.last.map_or(0.0, |last| last.floor() + 1.0);
        let given = time.map_or(next_tick, |time| time / tick);
        let near = |other: &f64| (given - other).abs() <= tolerance(given);
        let now = [given.round(), self.due].into_iter().find(near).unwrap_or(given) + 0.0;
        if !(0.0..1e15).contains(&now) {
            let time = time.unwrap_or_default();
            return Err(InputError::new(format!("t must be a time from 0 on, but is {time:?}")));
        }
        if let Some(last) = self.last.filter(|&last| now <= last) {
            let message = format!("t is {}, but the last step was at {}", now * tick, last * tick);
            return Err(InputError::new(message).help("time must increase; `reset` starts again"));
        }
        if now > self.due + tolerance(now) {
            let message = format!(
                "the law must act at t = {}, but this step is at t = {}",
                self.due * tick,
                now * tick
            );
            return Err(InputError::new(message)
                .help("move the plant only as far as `due`, and give that time as `t`"));
        }
        Ok(now)
    }

    fn check_values(
        &self,
        readings: &[Vec<f64>],
        setpoints: &[Option<Vec<f64>>],
    ) -> Result<(), InputError> {
        let loops = &self.problem.loops;
        for (name, given) in [("x", readings.len()), ("setpoint", setpoints.len())] {
            if given != loops.len() && (given > 0 || name == "x") {
                let message = format!(
                    "the design has {}, but {name} is for {given}",
                    count(loops.len(), "loop")
                );
                return Err(InputError::new(message).help("give a list with an entry per loop"));
            }
        }
        for (each, reading) in loops.iter().zip(readings) {
            let what = if each.c.is_some() { "measured output" } else { "state" };
            check_vector(each, "x", reading, each.outputs(), what)?;
        }
        for (each, setpoint) in loops.iter().zip(setpoints) {
            let Some(setpoint) = setpoint else { continue };
            let Some(tracking) = &each.tracking else {
                return Err(InputError::new(format!(
                    "{} was designed with no setpoint",
                    each.name
                ))
                .help("give the loop a `setpoint` in the problem"));
            };
            check_vector(each, "setpoint", setpoint, tracking.outputs.len(), "tracked output")?;
        }
        Ok(())
    }
}

fn check_vector(
    each: &Loop,
    name: &str,
    values: &[f64],
    length: usize,
    what: &str,
) -> Result<(), InputError> {
    if values.len() != length {
        return Err(InputError::new(format!(
            "{name} has {}, but {} has {}",
            count(values.len(), "number"),
            each.name,
            count(length, what)
        )));
    }
    match values.iter().position(|value| value.is_nan() || value.abs() >= ESCAPED) {
        Some(i) => Err(InputError::new(format!(
            "entry {} of {name} for {} is {:e}; it must be finite and below {ESCAPED:e}",
            i + 1,
            each.name,
            values[i]
        ))),
        None => Ok(()),
    }
}
