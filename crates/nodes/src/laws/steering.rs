//! Steering from set to set by held inputs, each from a small linear programme.

use crate::call::ticks;
use crate::{Action, Call, Memory, Needs, Part, Stateless, Table, Time};
use reticent_runtime::dense::dot;
use reticent_runtime::ladder::Ladder;
use reticent_runtime::steer::{AsFaces, AsStage, Course, Faces, Stage, Workspace};
use reticent_runtime::tube::Tube;

/// A state counts as outside a set of about unit size beyond this.
const EXCESS: f64 = 1e-6;

records! {
    /// The set `normals x <= bounds`.
    pub struct Set {
        /// The outward normals.
        pub normals: Table<f64>,
        /// Their bounds.
        pub bounds: Table<f64>,
    }

    /// One step of `x+ = A x + B u + w`, with its limits.
    pub struct Step {
        /// `A`.
        pub a: Table<f64>,
        /// `B`.
        pub b: Table<f64>,
        /// Points in groups. `w` is a sum of one point from the hull of each group.
        pub pushes: Table<f64>,
        /// The points in a group.
        pub corners: usize,
        /// The limits on the state.
        pub x: Set,
        /// The limits on the input.
        pub u: Set,
        /// Those on the state that still bind the next one when another step follows.
        pub after: Set,
    }

    /// A plant through time, and the size of its programmes.
    pub struct Steering {
        /// The number of states.
        pub states: usize,
        /// The distinct steps.
        pub steps: Table<Step>,
        /// The step of each tick. The last one lasts.
        pub order: Table<usize>,
        /// A typical size of each input.
        pub units: Table<f64>,
        /// The most rows of a set or of the limits on the state.
        pub end_rows: usize,
        /// The most rows of the limits of a hold.
        pub rows: usize,
    }

    /// A controller that descends through the multiples of one set.
    pub struct Rungs {
        /// The plant, of one step.
        pub plant: Steering,
        /// The size of a state is the largest of these normals times it. The bounds are zero.
        pub gauge: Set,
        /// The sizes of the rungs, rising from 1.
        pub scales: Table<f64>,
        /// The hold of each, in ticks.
        pub holds: Table<usize>,
        /// The size that each hold is sure to reach.
        pub aims: Table<f64>,
        /// Above the first rung, a hold of up to this many ticks is taken if it reaches the aim too.
        pub stretch: usize,
    }

    /// A controller that takes the longest hold which ends within a tube of sets.
    pub struct Tubular {
        /// The plant.
        pub plant: Steering,
        /// The distinct sets.
        pub sets: Table<Set>,
        /// The set of each tick, up to and including the horizon.
        pub order: Table<usize>,
        /// The most ticks in a hold.
        pub longest: usize,
        /// The ticks of holds planned for the whole run, which it follows until a message is missed.
        pub planned: Table<usize>,
        /// Their inputs.
        pub inputs: Table<f64>,
    }

    /// How far a plan has been followed.
    #[derive(Default)]
    pub struct Progress {
        /// The next hold.
        pub hold: usize,
        /// The tick at which it begins.
        pub due: usize,
    }
}

impl AsFaces for Set {
    #[inline]
    fn faces(&self) -> Faces<'_> {
        Faces { normals: &self.normals, bounds: &self.bounds }
    }
}

impl AsStage for Step {
    #[inline]
    fn stage(&self) -> Stage<'_> {
        let Self { a, b, pushes, corners, x, u, after } = self;
        Stage { a, b, pushes, corners: *corners, x: x.faces(), u: u.faces(), after: after.faces() }
    }
}

impl Steering {
    /// The memory of a decision.
    pub fn needs(&self) -> Needs {
        let m = self.units.len();
        let reals = Workspace::reals_len(self.states, m, self.end_rows, self.rows);
        Needs { wholes: m + 1, ..Needs::reals([m, reals]) }
    }

    /// The held input, and the workspace.
    fn lend<'m>(&self, mut memory: Memory<'m>) -> (&'m mut [f64], Workspace<'m>) {
        let [u] = memory.reals([self.units.len()]);
        (u, Workspace::new(self.states, self.end_rows, memory.reals, memory.wholes))
    }
}

impl Rungs {
    /// The input for a state, the ticks of its hold, and whether the state is above the top rung.
    pub fn decide<'m>(&self, x: &[f64], memory: Memory<'m>) -> (&'m [f64], usize, bool) {
        let (Self { plant, scales, holds, aims, .. }, (u, mut work)) =
            (self, self.plant.lend(memory));
        let course = Course { stages: &[plant.steps[0].stage()], order: &[0], units: &plant.units };
        let ladder = Ladder {
            course,
            gauge: self.gauge.faces(),
            scales,
            holds,
            aims,
            stretch: self.stretch,
        };
        let steps = ladder.decide(x, u, &mut work);
        (u, steps, ladder.size(x) > scales[scales.len() - 1] * (1.0 + EXCESS))
    }
}

impl Part for Rungs {
    type State = Stateless;

    fn needs(&self) -> Needs {
        self.plant.needs()
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let (u, steps, is_outside) = self.decide(x, memory);
        if is_outside {
            call.act(Action::Outside);
        }
        call.reply(u, taken + steps as Time);
    }
}

impl Tubular {
    /// The input for a state at a tick, and the ticks of its hold.
    pub fn decide<'m>(&self, tick: usize, x: &[f64], memory: Memory<'m>) -> (&'m [f64], usize) {
        let (Self { plant, sets, order, .. }, (u, mut work)) = (self, self.plant.lend(memory));
        let course = Course { stages: &plant.steps, order: &plant.order, units: &plant.units };
        let steps =
            Tube { course, sets, order, longest: self.longest }.decide(tick, x, u, &mut work);
        (u, steps)
    }

    /// Whether a state is in the set of its tick.
    fn holds(&self, tick: usize, x: &[f64]) -> bool {
        self.order.get(tick).is_some_and(|&number| {
            let Set { normals, bounds } = &self.sets[number];
            normals.chunks_exact(x.len()).zip(bounds.iter()).all(|(g, h)| dot(g, x) <= h + EXCESS)
        })
    }
}

impl Part for Tubular {
    type State = Progress;

    fn needs(&self) -> Needs {
        self.plant.needs()
    }

    fn react(&self, progress: &mut Progress, memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let (tick, m) = (ticks(taken), self.plant.units.len());
        if let Some(&steps) = self.planned.get(progress.hold).filter(|_| tick == progress.due) {
            memory.reals[..m].copy_from_slice(&self.inputs[progress.hold * m..][..m]);
            *progress = Progress { hold: progress.hold + 1, due: tick + steps };
            return call.reply(&memory.reals[..m], taken + steps as Time);
        }
        if !self.holds(tick, x) {
            call.act(Action::Outside);
        }
        let (u, steps) = self.decide(tick, x, memory);
        call.reply(u, taken + steps as Time);
    }
}
