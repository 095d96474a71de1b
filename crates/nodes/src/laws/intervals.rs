//! A controller that plans, and answers its sensor with the intervals of the errors that the plan
//! can absorb.

use super::planner::Planner;
use crate::call::ticks;
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::dense::{dot, feedback};
use reticent_runtime::intervals::{self, Shape};

choices! {
    /// How a box is made large.
    pub enum BoxShape {
        /// The largest product of the widths.
        Widths,
        /// The largest product of the sides.
        Sides,
        /// Widths in fixed proportion.
        ScaledWidths,
        /// Sides in fixed proportion.
        ScaledSides,
    }
}

records! {
    /// A sensor that is silent while each state is within its interval.
    pub struct IntervalWatch {
        /// The number of states.
        pub states: usize,
        /// The steps that have intervals: all of a plan but the first, or none.
        pub steps: usize,
    }

    /// A controller that makes a plan, and a box for each of its steps but the first.
    pub struct Boxing {
        /// The programme. After the inputs, its result has the states, the weighted distances to the
        /// targets, and the values of the rows along the plan and for as long again.
        pub planner: Planner,
        /// The number of states.
        pub states: usize,
        /// How the boxes are made; there are none if absent.
        pub shape: Option<BoxShape>,
        /// What an error adds to each row at each step.
        pub errors: Table<f64>,
        /// The bounds of those rows.
        pub bounds: Table<f64>,
        /// The gain on which it falls back beyond its last plan.
        pub gain: Table<f64>,
        /// The rows of the limits on the input.
        pub input_rows: Table<f64>,
        /// Their bounds.
        pub input_bounds: Table<f64>,
        /// The most by which breaking ties can raise a plan's cost.
        pub tie: f64,
    }

    /// The last plan, as one end knows it.
    #[derive(Default)]
    pub struct LastPlan {
        /// The time of its first state.
        pub taken: Time,
        /// Whether it still holds.
        pub holds: bool,
    }
}

impl IntervalWatch {
    /// Whether each state is within its interval at a step of the plan. For each step, `intervals`
    /// has the upper ends and then the lower ones.
    pub fn is_quiet(&self, intervals: &[f64], step: usize, x: &[f64]) -> bool {
        let n = self.states;
        (1..=self.steps).contains(&step) && {
            let ends = &intervals[(step - 1) * 2 * n..];
            (0..n).all(|j| (ends[n + j]..=ends[j]).contains(&x[j]))
        }
    }
}

impl Part for IntervalWatch {
    type State = LastPlan;

    fn needs(&self) -> Needs {
        let answer = 2 * self.states * self.steps;
        Needs { answer, ..Needs::reals([answer]) }
    }

    fn react(&self, last: &mut LastPlan, memory: Memory<'_>, call: &mut Call<'_>) {
        match call.event {
            Event::Answer { values, taken } => {
                *last = LastPlan { taken, holds: values.len() == memory.reals.len() };
                if last.holds {
                    memory.reals.copy_from_slice(values);
                }
            }
            Event::Reading { y, .. } => {
                last.holds &= self.is_quiet(memory.reals, ticks(call.now - last.taken), y);
                if !last.holds {
                    call.act(Action::Reading(Access::Fair));
                }
                call.wake_sensor(call.now + 1.0);
            }
            _ => {}
        }
    }
}

impl Boxing {
    /// The sensor that it answers.
    pub fn sensor(&self) -> IntervalWatch {
        let steps = self.shape.map_or(0, |_| self.planner.steps - 1);
        IntervalWatch { states: self.states, steps }
    }

    /// The sides of the boxes, their intervals, the slack of the rows and the scratch space.
    fn lengths(&self) -> [usize; 4] {
        let (ends, rows) = (2 * self.states * self.sensor().steps, self.bounds.len());
        if ends == 0 { [0; 4] } else { [ends, ends, rows, intervals::reals_len(self.states, rows)] }
    }

    /// In its memory: the sides of the boxes, their intervals, and the programme's result.
    pub fn outcome<'m>(&self, reals: &'m [f64]) -> [&'m [f64]; 3] {
        let lengths = self.lengths();
        let ends = lengths[0];
        [&reals[..ends], &reals[ends..2 * ends], &reals[lengths.iter().sum()..]]
    }

    /// The inputs, the states, the weighted distances and the values of the rows in a result.
    pub fn parts<'r>(&self, result: &'r [f64]) -> [&'r [f64]; 4] {
        let (n, Planner { inputs: m, steps, .. }) = (self.states, &self.planner);
        let (plan, rest) = result.split_at(steps * m);
        let (states, rest) = rest.split_at(steps * n);
        let (distances, values) = rest.split_at(steps * (n + m));
        [plan, states, distances, values]
    }

    /// The cost of the plan from a step on. While the errors keep to their boxes, some plan from the
    /// true state costs no more.
    pub fn cost_from(&self, result: &[f64], step: usize) -> f64 {
        let first = step.min(self.planner.steps) * (self.states + self.planner.inputs);
        let rest = &self.parts(result)[2][first..];
        dot(rest, rest)
    }

    /// Writes what the plan leaves of each row for an error at a step.
    pub fn slack_at(&self, result: &[f64], step: usize, slack: &mut [f64]) {
        let values = &self.parts(result)[3][step * (self.bounds.len() / self.planner.steps)..];
        for ((slack, bound), value) in slack.iter_mut().zip(&*self.bounds).zip(values) {
            *slack = (bound - value).max(0.0);
        }
    }

    /// Makes a plan and its boxes. If there is no plan it returns false, and leaves them as they were.
    pub fn plan(&self, x: &[f64], memory: &mut Memory<'_>) -> bool {
        let (n, [sides, ends, slack, scratch]) = (self.states, memory.reals(self.lengths()));
        let (mut plans, [indices]) = (self.planner.plans(memory), memory.wholes([n + 1]));
        if self.planner.solve(x, None, &mut plans).is_none() {
            return false;
        }
        let shape = match self.shape {
            Some(BoxShape::Widths) => Shape::Widths,
            Some(BoxShape::Sides) => Shape::Sides,
            Some(BoxShape::ScaledWidths) => Shape::ScaledWidths,
            Some(BoxShape::ScaledSides) => Shape::ScaledSides,
            None => return true,
        };
        let boxes = sides.chunks_exact_mut(2 * n).zip(ends.chunks_exact_mut(2 * n));
        for (step, (sides, ends)) in (1..).zip(boxes) {
            self.slack_at(plans.result, step, slack);
            intervals::inscribe(shape, (&self.errors, slack), sides, scratch, indices);
            for (j, planned) in self.parts(plans.result)[1][step * n..][..n].iter().enumerate() {
                (ends[j], ends[n + j]) = (planned + sides[j], planned - sides[n + j]);
            }
        }
        true
    }

    /// The gain's input, scaled into its limits.
    fn pad(&self, x: &[f64], u: &mut [f64]) {
        feedback(&self.gain, x, u);
        let limits = self.input_rows.chunks_exact(u.len()).zip(&*self.input_bounds);
        let excess = limits.map(|(row, bound)| dot(row, u) / bound).fold(1.0, f64::max);
        u.iter_mut().for_each(|u| *u /= excess);
    }
}

impl Part for Boxing {
    type State = LastPlan;

    fn needs(&self) -> Needs {
        let own = self.planner.needs();
        Needs {
            wholes: own.wholes + self.states + 1,
            plan: self.planner.steps,
            // The inputs weigh a hundred millionth of the distances.
            double: true,
            ..Needs::reals(self.lengths().into_iter().chain([own.reals]))
        }
    }

    fn react(&self, last: &mut LastPlan, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Event::Sample { y: x, taken } = call.event else { return };
        let elapsed = ticks(taken - replace(&mut last.taken, taken));
        let promised = self.cost_from(self.outcome(memory.reals)[2], elapsed);
        let is_solved = self.plan(x, &mut memory.reborrow());
        let ([_, ends, ..], mut plans) =
            (memory.reals(self.lengths()), self.planner.plans(&mut memory));
        if is_solved {
            last.holds = true;
            if !ends.is_empty() {
                call.act(Action::Answer(ends));
            }
            call.note(0, self.cost_from(plans.result, 0));
            call.note(1, promised + self.tie);
        } else {
            let open = self.planner.fall_back(&mut last.holds, elapsed, &mut plans, call);
            open.chunks_exact_mut(self.planner.inputs).for_each(|u| self.pad(x, u));
        }
        call.send_input(self.parts(plans.result)[0], Access::Fair);
    }
}
