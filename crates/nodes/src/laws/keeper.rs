//! The controller at a loop's actuator, whose plans keep the state in a set between measurements.

use super::planner::{Planner, Plans};
use crate::call::ticks;
use crate::part::take;
use crate::{Action, Bound, Call, Event, Memory, Needs, Table, Time};
use reticent_runtime::dense::{dot, feedback};
use reticent_runtime::outlook::Outlook;
use reticent_runtime::periodic::Predictor;

records! {
    /// How long slots can take, when a lost packet is sent again until all of its slot have arrived.
    #[derive(Copy)]
    pub struct Timing {
        /// The most losses in a row.
        pub losses: usize,
        /// The ticks for which a slot can go on after a loop's own packet has arrived.
        pub lingers: usize,
    }

    /// The tube programme. A schedule changes only how far its bounds are lowered.
    pub struct Tightening {
        /// The programme. Each step has the rows of its input, and then the facets of the set.
        pub planner: Planner,
        /// What each row was divided by.
        pub lengths: Table<f64>,
        /// For each age of the last measurement from 1 on, the margin across each facet.
        pub margins: Table<f64>,
    }

    /// What a scheduler needs to look ahead with a loop.
    pub struct Lookout {
        /// `[A B]`.
        pub map: Table<f64>,
        /// The weight of `[x; u]` in a step.
        pub weight: Table<f64>,
        /// The cost matrix after a measurement.
        pub value: Table<f64>,
        /// The set's bounds, less the disturbance of each number of ticks up to the safe interval.
        pub bounds: Table<Bound>,
    }

    /// The controller.
    pub struct Keeper {
        /// The state at time 0.
        pub start: Table<f64>,
        /// The ticks of a plan.
        pub steps: usize,
        /// How long the slots of its cycles can take.
        pub timing: Timing,
        /// The programme, unless the controller is linear.
        pub tube: Option<Tightening>,
        /// The gain of a linear controller, or that on which the programme falls back.
        pub gain: Table<f64>,
        /// The closed loop of a linear one.
        pub closed: Table<f64>,
        /// The least of each input.
        pub lower: Table<f64>,
        /// The most of each.
        pub upper: Table<f64>,
        /// The normals of the set.
        pub normals: Table<f64>,
        /// Its bounds.
        pub bounds: Table<Bound>,
        /// The tables of a scheduler that chooses online.
        pub lookout: Option<Lookout>,
    }
}

impl Timing {
    /// The most ticks from the start of a slot to the arrival of a packet so many slots later.
    pub fn due(self, wait: usize) -> usize {
        wait * (self.losses + 1) + self.losses
    }

    /// The most ticks between the arrivals of turns that are so many slots apart.
    pub fn gap(self, slots: usize) -> usize {
        slots * (self.losses + 1) + self.lingers
    }

    /// The most slots whose gap is within so many ticks.
    pub fn window(self, ticks: usize) -> usize {
        ticks.saturating_sub(self.lingers) / (self.losses + 1)
    }

    /// The gaps in ticks that follow a loop's turn in this slot, without end. For each slot, `waits`
    /// has the slots until its turn.
    pub fn gaps(self, waits: &[usize], mut slot: usize) -> impl Iterator<Item = usize> {
        core::iter::repeat_with(move || {
            let slots = 1 + waits[(slot + 1) % waits.len()];
            slot += slots;
            self.gap(slots)
        })
    }

    /// Likewise from time 0, at which the state is known.
    pub fn first_gaps(self, waits: &[usize], slot: usize) -> impl Iterator<Item = usize> {
        let first = Some(self.due(waits[slot])).filter(|&ticks| ticks > 0);
        first.into_iter().chain(self.gaps(waits, slot + waits[slot]))
    }
}

impl Tightening {
    /// Plans from a state for measurements with these gaps, and returns what the limits add to the
    /// cost. `lowered` has an entry per row.
    pub fn solve(
        &self,
        x: &[f64],
        gaps: impl Iterator<Item = usize>,
        lowered: &mut [f64],
        plans: &mut Plans<'_>,
    ) -> Option<f64> {
        let Planner { steps, bounds, .. } = &self.planner;
        let (each, facets) = (bounds.len() / steps, self.margins.len() / steps);
        lowered.copy_from_slice(bounds);
        // The state that is measured at the end of a gap has met the disturbance of all of it.
        for (step, age) in gaps.flat_map(|gap| 0..gap).take(*steps).enumerate() {
            let margins = &self.margins[age * facets..][..facets];
            for (row, margin) in ((step + 1) * each - facets..).zip(margins) {
                lowered[row] -= margin / self.lengths[row];
            }
        }
        self.planner.solve(x, Some(lowered), plans)
    }
}

/// A controller's memory.
pub(super) struct Kept<'m> {
    /// The cost and the state for each wait, from the last look ahead. The costs come first.
    costs: &'m mut [f64],
    states: &'m mut [f64],
    joint: &'m mut [f64],
    lowered: &'m mut [f64],
    /// A linear controller's plan.
    plan: &'m mut [f64],
    /// The programme's plans, and those that are only priced.
    plans: Option<Plans<'m>>,
    trial: Option<Plans<'m>>,
    /// The tick after that of the last plan; zero before the first.
    planned: &'m mut Time,
}

impl Keeper {
    fn lengths(&self) -> [usize; 5] {
        let (n, m) = (self.start.len(), self.lower.len());
        let waits = 1 + self.lookout.as_ref().map_or(0, |own| own.bounds.len() / self.bounds.len());
        match &self.tube {
            Some(tube) => [waits, waits * n, n + m, tube.lengths.len(), 0],
            None => [waits, waits * n, n + m, 0, self.steps * m],
        }
    }

    /// The memory that it takes, and the events that it needs.
    pub fn needs(&self) -> Needs {
        let own = self.tube.as_ref().map(|tube| tube.planner.needs()).unwrap_or_default();
        let copies = 1 + usize::from(self.lookout.is_some());
        Needs {
            times: 1,
            wholes: copies * own.wholes,
            plan: self.steps,
            timer: true,
            ..Needs::reals(self.lengths().into_iter().chain([copies * own.reals]))
        }
    }

    pub(super) fn kept<'m>(&self, mut memory: Memory<'m>) -> Kept<'m> {
        let [costs, states, joint, lowered, plan] = memory.reals(self.lengths());
        let mut plans = || self.tube.as_ref().map(|tube| tube.planner.plans(&mut memory));
        let (plans, trial) = (plans(), self.lookout.as_ref().and_then(|_| plans()));
        let planned = &mut take(&mut memory.times, 1)[0];
        Kept { costs, states, joint, lowered, plan, plans, trial, planned }
    }

    /// Answers a sample, or the timer at time 0, in this slot of a cycle with these waits.
    pub(super) fn control(
        &self,
        waits: &[usize],
        slot: usize,
        kept: Kept<'_>,
        call: &mut Call<'_>,
    ) {
        match call.event {
            Event::Sample { y, .. } => self.replan(y, self.timing.gaps(waits, slot), kept, call),
            Event::Timer if *kept.planned == 0.0 => {
                self.replan(&self.start, self.timing.first_gaps(waits, slot), kept, call)
            }
            _ => {}
        }
    }

    fn replan(
        &self,
        x: &[f64],
        gaps: impl Iterator<Item = usize>,
        kept: Kept<'_>,
        call: &mut Call<'_>,
    ) {
        let (n, m) = (x.len(), self.lower.len());
        *kept.planned = libm::floor(call.now) + 1.0;
        if self.normals.chunks_exact(n).zip(&*self.bounds).any(|(g, h)| dot(g, x) > *h) {
            call.act(Action::Outside);
        }
        let (Some(tube), Some(mut plans)) = (&self.tube, kept.plans) else {
            let (predictor, estimate) =
                (Predictor::new(&self.gain, &self.closed), &mut kept.states[..n]);
            estimate.copy_from_slice(x);
            kept.plan.chunks_exact_mut(m).for_each(|u| predictor.step(estimate, u, kept.joint));
            return call.act(Action::Apply(kept.plan));
        };
        if tube.solve(x, gaps, kept.lowered, &mut plans).is_none() {
            // Without a solution the state is outside the set, where an old plan is of no use.
            for u in tube.planner.fall_back(&mut false, 0, &mut plans, call).chunks_exact_mut(m) {
                feedback(&self.gain, x, u);
                (0..m).for_each(|i| u[i] = u[i].max(self.lower[i]).min(self.upper[i]));
            }
        }
        call.act(Action::Apply(plans.result));
    }

    /// The deadline in ticks from the true state. It also sets the cost of each wait.
    pub(super) fn look_ahead(&self, x: &[f64], now: Time, kept: Kept<'_>) -> usize {
        let Some(Lookout { map, weight, value, bounds }) = &self.lookout else { return 0 };
        let plan = kept.plans.map_or(kept.plan, |plans| plans.result);
        let played = ticks(libm::floor(now) + 1.0 - *kept.planned).min(self.steps);
        kept.states[..x.len()].copy_from_slice(x);
        let (outlook, rest) =
            (Outlook::new(map, weight, value, &self.normals, bounds), played * self.lower.len());
        outlook.assess(&plan[rest..], kept.states, kept.costs, kept.joint)
    }

    /// What the limits add to the cost of a wait, if these gaps follow it.
    pub(super) fn surcharge(
        &self,
        wait: usize,
        gaps: impl Iterator<Item = usize>,
        kept: Kept<'_>,
    ) -> f64 {
        let (Some(tube), Some(mut trial)) = (&self.tube, kept.trial) else { return 0.0 };
        let x = &kept.states[wait * self.start.len()..][..self.start.len()];
        tube.solve(x, gaps, kept.lowered, &mut trial).unwrap_or(f64::INFINITY)
    }
}
