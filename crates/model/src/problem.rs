//! The validated problem: every shape agrees, and every default is filled in.

use crate::{
    Delay, Disturbance, Formulas, InputError, Key, Network, Pids, Scenario, Tracking, read,
};
use reticent_math::sampling::snap;
use reticent_math::sets::Polytope;
use reticent_math::{Lq, Matrix, Time};
use serde_json::{Map, Value};

/// Loops, their network, the scenario to simulate, and the choice of method.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// The user's title.
    pub title: Option<String>,
    /// The loops, with copies spelled out. There is at least one.
    pub loops: Vec<Loop>,
    /// The network.
    pub network: Network,
    /// What is simulated.
    pub scenario: Scenario,
    /// The method and its settings, which the method itself checks.
    pub method: MethodChoice,
}

/// The `[method]` table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MethodChoice {
    /// The method's name, unless the default is wanted.
    pub name: Option<String>,
    /// The other keys.
    pub settings: Map<String, Value>,
}

/// A plant with its cost, its limits and its start.
#[derive(Clone, Debug, PartialEq)]
pub struct Loop {
    /// The name in messages and plots.
    pub name: String,
    /// The `[[loop]]` table that it came from, for errors.
    pub key: Key,
    /// The dynamics; for a plant of formulas, the nominal ones linearised at the origin.
    pub plant: Plant,
    /// The formulas of a plant that is nonlinear or uncertain, and of its controller.
    pub formulas: Option<Formulas>,
    /// The user's PID controllers.
    pub pids: Option<Pids>,
    /// Setpoints and loads.
    pub tracking: Option<Tracking>,
    /// The initial state.
    pub x0: Vec<f64>,
    /// The weight of the state, semidefinite.
    pub q: Matrix,
    /// The weight of the input, semidefinite.
    pub r: Matrix,
    /// The cross weight: the cost has the term `2 x'Nu`.
    pub n: Option<Matrix>,
    /// The user's gain, `u = -K x`.
    pub k: Option<Matrix>,
    /// Limits on the state.
    pub x_limits: Option<Polytope>,
    /// Limits on the input.
    pub u_limits: Option<Polytope>,
    /// Limits on the disturbance, a bounded set.
    pub w_limits: Option<Polytope>,
    /// The set that the state should reach.
    pub x_target: Option<Polytope>,
    /// The set that the input should reach.
    pub u_target: Option<Polytope>,
    /// Sets whose inside the state must never enter.
    pub obstacles: Vec<Polytope>,
    /// The set of starts that a guarantee must cover. It holds `x0`.
    pub x0_limits: Option<Polytope>,
    /// Limits on the measurement noise, a bounded set.
    pub v_limits: Option<Polytope>,
    /// For a plant or limits that vary: increasing times, each with the loop as it is from the first
    /// tick at or after it. The other fields give the loop as it starts.
    pub changes: Vec<(f64, Loop)>,
    /// The covariance of white noise `w`, drawn at each tick.
    pub w_covariance: Option<Matrix>,
    /// The sensor gives `y = C x + v`. Without `C` it gives the whole state.
    pub c: Option<Matrix>,
    /// The covariance of white noise `v`, drawn at each tick.
    pub v_covariance: Option<Matrix>,
    /// The processor cycles of one run of the controller.
    pub cycles: Option<f64>,
    /// The delay of this loop's transmissions, in the plant's time unit.
    pub delay: Delay,
}

/// `A x + B u + E w`, which is the next state if there is a `dt`, and otherwise the derivative.
#[derive(Clone, Debug, PartialEq)]
pub struct Plant {
    /// The state matrix.
    pub a: Matrix,
    /// The input matrix.
    pub b: Matrix,
    /// The disturbance matrix.
    pub e: Matrix,
    /// The step of a discrete plant, which is the network's tick.
    pub dt: Option<f64>,
}

impl Problem {
    /// Checks keys that name no other file.
    pub fn from_keys(keys: &Value) -> Result<Self, InputError> {
        read::problem(keys, None)
    }

    /// The length of the run in ticks; not always whole, if all plants are continuous.
    pub fn ticks(&self) -> f64 {
        snap(self.scenario.duration / self.network.tick)
    }

    /// The number of channels, if the loops have to share them.
    pub fn shared_channels(&self) -> Option<usize> {
        self.network.channels.filter(|&channels| channels < self.loops.len())
    }

    /// The same problem with its priority queue forwarding this many packets, in the shortest period
    /// that allows. For continuous plants.
    pub fn with_queue_length(&self, packets: usize) -> Self {
        let mut changed = self.clone();
        if let Some(queue) = &mut changed.network.queue {
            let tick = queue.period(packets);
            (queue.open, changed.network.tick, changed.network.channels) =
                (false, tick, Some(packets));
            changed.loops.iter_mut().for_each(|each| each.delay = Delay { min: tick, max: tick });
        }
        changed
    }

    /// The fraction of the processor that all loops take when each runs at this period.
    pub fn load(&self, period: f64) -> f64 {
        let cycles: f64 = self.loops.iter().filter_map(|each| each.cycles).sum();
        self.network
            .processor
            .as_ref()
            .map_or(0.0, |processor| cycles / (processor.capacity * period))
    }

    /// Whether that load always fits the processor.
    pub fn fits_processor(&self, period: f64) -> bool {
        self.network
            .processor
            .as_ref()
            .is_none_or(|processor| self.load(period) <= processor.least_free() * (1.0 + 1e-12))
    }

    /// Whether a disturbance is declared for this loop or simulated on it.
    pub fn disturbs(&self, each: &Loop) -> bool {
        each.w_covariance.is_some()
            || each.phases().any(|phase| phase.w_limits.is_some())
            || self.scenario.disturbance.is_signal()
    }

    /// One loop on an ideal link, under its declared disturbance alone, with other random numbers
    /// and for at most this many ticks: a problem on which a design may try its settings.
    pub fn rehearsal(&self, each: &Loop, ticks: f64) -> Self {
        let network = Network::ideal(self.network.tick);
        let scenario = Scenario {
            duration: self.ticks().min(ticks) * network.tick,
            seed: !self.scenario.seed,
            disturbance: Disturbance::Declared,
        };
        let loops = vec![Loop { delay: Delay::NONE, ..each.clone() }];
        Self { title: None, loops, network, scenario, method: MethodChoice::default() }
    }
}

impl Loop {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.plant.a.nrows()
    }

    /// The number of inputs.
    pub fn inputs(&self) -> usize {
        self.plant.b.ncols()
    }

    /// The number of disturbances.
    pub fn disturbances(&self) -> usize {
        self.plant.e.ncols()
    }

    /// The number of values that the sensor gives.
    pub fn outputs(&self) -> usize {
        self.c.as_ref().map_or(self.states(), Matrix::nrows)
    }

    /// About how many numbers its matrices hold.
    pub(crate) fn entries(&self) -> usize {
        (1 + self.changes.len()) * (self.states() + self.inputs() + self.disturbances()).pow(2)
    }

    /// About how many numbers' worth of memory all else in it takes.
    pub(crate) fn other_entries(&self) -> usize {
        let of_phase = |each: &Self| {
            let limits = [&each.x_limits, &each.u_limits, &each.w_limits, &each.v_limits];
            let others = [&each.x0_limits, &each.x_target, &each.u_target];
            let sets = limits.into_iter().chain(others).flatten().chain(&each.obstacles);
            let matrices = sets.map(|set| &set.g).chain(&each.c).chain(&each.v_covariance);
            let steps = each.tracking.iter().flat_map(|all| all.setpoints.iter().chain(&all.loads));
            matrices.map(|matrix| matrix.as_slice().len()).sum::<usize>()
                + steps.map(|step| 4 + step.value.len()).sum::<usize>()
                + each.formulas.as_ref().map_or(0, Formulas::characters)
                + each.name.len() / 8
        };
        self.phases().map(of_phase).sum()
    }

    /// The loop as it starts, and after each change.
    pub fn phases(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.changes.iter().map(|(_, phase)| phase))
    }

    /// How many changes have taken effect at a time in ticks.
    pub fn changes_by(&self, now: f64, tick: f64) -> usize {
        self.changes.partition_point(|(time, _)| snap(time / tick) <= now.floor())
    }

    /// The loop as it is at a time in ticks.
    pub fn at(&self, now: f64, tick: f64) -> &Self {
        self.changes_by(now, tick).checked_sub(1).map_or(self, |last| &self.changes[last].1)
    }

    /// Whether the state or the input is ever limited.
    pub fn is_limited(&self) -> bool {
        self.phases().any(|phase| phase.x_limits.is_some() || phase.u_limits.is_some())
    }

    /// Whether the plant is continuous or discrete.
    pub fn time(&self) -> Time {
        if self.plant.dt.is_some() { Time::Discrete } else { Time::Continuous }
    }

    /// The dynamics and cost as the user gave them.
    pub fn lq(&self) -> Lq {
        let lq =
            Lq::new(self.plant.a.clone(), self.plant.b.clone(), self.q.clone(), self.r.clone());
        Lq { n: self.n.clone().unwrap_or(lq.n), ..lq }
    }

    /// The exact dynamics and cost of one hold of this length, in the plant's time unit. For a
    /// discrete plant it is rounded to whole steps.
    pub fn held(&self, length: f64) -> Lq {
        self.hold(self.lq(), length)
    }

    /// Like [`Loop::held`], with a held disturbance as further inputs after `u`.
    pub fn held_with_disturbance(&self, length: f64) -> Lq {
        self.hold(self.lq().with_free_inputs(&self.plant.e), length)
    }

    /// The matrix through which a disturbance held for this length moves the state.
    pub fn disturbance_map(&self, length: f64) -> Matrix {
        let inputs = self.inputs();
        self.held_with_disturbance(length)
            .b
            .block(0..self.states(), inputs..inputs + self.disturbances())
    }

    fn hold(&self, lq: Lq, length: f64) -> Lq {
        match self.plant.dt {
            Some(dt) => lq.held((length / dt).round() as usize),
            None => lq.sample(length),
        }
    }

    /// The length of its setpoint.
    pub fn setpoints(&self) -> usize {
        self.tracking.as_ref().map_or(0, |tracking| tracking.outputs.len())
    }

    /// A time as a number of ticks, rounded up to when a discrete plant can act on it.
    #[inline]
    pub fn ticks_until(&self, time: f64, tick: f64) -> f64 {
        let ticks = snap(time / tick);
        if self.plant.dt.is_some() && ticks as i64 as f64 != ticks { ticks.ceil() } else { ticks }
    }

    /// For how many ticks a transmission takes a shared channel: the longest delay, or one tick.
    pub fn slot(&self, tick: f64) -> f64 {
        if self.delay.max > 0.0 { self.ticks_until(self.delay.max, tick) } else { 1.0 }
    }

    /// Whether one design serves both loops, as it does for copies.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        self.key == other.key
    }
}
