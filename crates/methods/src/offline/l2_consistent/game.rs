//! The game of one loop over one run.

use super::Settings;
use crate::frame::Single;
use reticent_math::{Lq, Matrix};
use reticent_model::{InputError, Key, values};

/// The most numbers in the predictors of a law.
const STORED: usize = 100_000;
/// The same when the weights vary, for then no predictor can serve two ticks.
const STORED_VARYING: usize = 2_000_000;

/// The next state and the cost of one tick, from the same variables.
#[derive(Clone, Debug)]
pub(super) struct Stage {
    pub map: Matrix,
    pub weight: Matrix,
}

impl Stage {
    fn new(lq: &Lq) -> Self {
        Self { map: lq.map(), weight: lq.weight() }
    }

    /// The cost of this tick plus `x'Nx` after it.
    pub fn before(&self, value: &Matrix) -> Matrix {
        value.congruence(&self.map) + &self.weight
    }
}

/// The controller minimises, and the disturbance maximises, the cost less `gamma^2` times the
/// disturbance's energy.
#[derive(Clone, Debug)]
pub struct Game {
    /// The number of ticks.
    pub horizon: usize,
    /// The most predictors that a law may hold. With none to spare, the solution is stationary.
    pub capacity: usize,
    pub(super) states: usize,
    pub(super) inputs: usize,
    pub(super) terminal: Matrix,
    /// The energy of a unit disturbance over one tick.
    energy: f64,
    /// For each of the first ticks, the stage in `[x; u; w]` and that in `[x; w]`. The last stays.
    stages: Vec<[Stage; 2]>,
}

impl Game {
    /// The game of a loop, with the weights in the settings.
    pub fn new(single: Single<'_>, settings: &Settings) -> Result<Self, InputError> {
        let (n, m, l) = (single.states(), single.inputs(), single.disturbances());
        let horizon = (single.problem.ticks().ceil() as usize).max(1);
        let weight = |value, key: Key| values::weight(value, n, "state", &key, None);
        let (key, varies) = (Key::setting("state_weights"), settings.state_weights.len() > 1);
        let capacity = if varies { STORED_VARYING } else { STORED } / (n * (n + m));
        if varies && horizon > capacity {
            return Err(key
                .error(format!("with varying weights the run may have at most {capacity} ticks"))
                .help("shorten `duration`, or lengthen the tick"));
        }
        let only_w = Matrix::stack(&[&Matrix::zeros(m, l), &Matrix::identity(l)]);
        let stage = |q: Matrix| {
            let lq = Lq { q, ..single.lq() }.with_free_inputs(&single.plant.e);
            let lq = if single.plant.dt.is_some() { lq } else { lq.sample(single.tick()) };
            [Stage::new(&lq), Stage::new(&lq.through(&only_w))]
        };
        let mut stages = Vec::new();
        for (i, value) in settings.state_weights.iter().enumerate() {
            stages.push(stage(weight(value, key.index(i))?));
        }
        if stages.is_empty() {
            stages.push(stage(single.q.clone()));
        }
        let terminal = match &settings.terminal_weight {
            Some(value) => weight(value, Key::setting("terminal_weight"))?,
            None => Matrix::zeros(n, n),
        };
        let energy = if single.plant.dt.is_some() { 1.0 } else { single.tick() };
        Ok(Self { horizon, capacity, states: n, inputs: m, terminal, energy, stages })
    }

    /// The stage of a tick, in `[x; u; w]`.
    pub(super) fn stage(&self, tick: usize) -> &Stage {
        &self.stages[tick.min(self.stages.len() - 1)][0]
    }

    /// The same without an input, in `[x; w]`. The error of a prediction obeys it.
    pub(super) fn open_stage(&self, tick: usize) -> &Stage {
        &self.stages[tick.min(self.stages.len() - 1)][1]
    }

    /// Whether the weights differ from tick to tick.
    pub(super) fn varies(&self) -> bool {
        self.stages.len() > 1
    }

    pub(super) fn disturbances(&self) -> usize {
        self.open_stage(0).map.ncols() - self.states
    }

    /// What the disturbance pays for `|w|^2` over one tick.
    pub(super) fn price(&self, gamma: f64) -> f64 {
        gamma * gamma * self.energy
    }
}
