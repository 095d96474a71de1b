//! Waits that keep a Lyapunov function below a filter of its own past.

use super::formulas::Formulas;
use crate::{Action, Call, Memory, Needs, Part, Table, Time};
use core::mem::replace;
use reticent_runtime::dense::quadratic;
use reticent_runtime::filtered::{Filter, FilteredLaw};

choices! {
    /// How the past of `V` gives the ceiling.
    pub enum Past {
        /// The mean of `V` and its last values.
        Mean,
        /// One number, renewed from itself and `V`.
        Recursive,
        /// One number above the ultimate level, which only decays.
        Reference,
    }
}

records! {
    /// The rule for waiting. Times are in the plant's unit.
    pub struct Ceiling {
        /// `V = x'Px`.
        pub p: Table<f64>,
        /// The levels of `V`, ascending.
        pub levels: Table<f64>,
        /// For each level equally many pairs: a rate at which `V` falls, and for how long.
        pub bounds: Table<f64>,
        /// The rate at which the ceiling falls.
        pub rate: f64,
        /// The most that the disturbance adds to the derivative of `V`.
        pub push: f64,
        /// The level below which the ceiling does not fall.
        pub ultimate: f64,
        /// The filter.
        pub past: Past,
        /// The numbers that it remembers.
        pub remembered: usize,
        /// A recursive filter's weight on itself.
        pub kept: f64,
        /// Its weight on `V`.
        pub fresh: f64,
    }

    /// A controller of formulas that polls by that rule.
    pub struct CeilingPoll {
        /// The controller.
        pub formulas: Formulas,
        /// The rule.
        pub rule: Ceiling,
    }

    /// A controller's last sample.
    #[derive(Default)]
    pub struct LastSample {
        /// Whether there was one.
        pub exists: bool,
        /// Its time.
        pub taken: Time,
    }
}

impl Ceiling {
    /// The wait after a sample, which may be the first, and the rate of the bound that allows it.
    #[inline]
    pub fn decide(&self, first: bool, x: &[f64], memory: &mut [f64]) -> (f64, f64) {
        let Self { rate, push, ultimate, .. } = *self;
        let filter = match self.past {
            Past::Mean => Filter::Mean,
            Past::Recursive => Filter::Recursive([self.kept, self.fresh]),
            Past::Reference => Filter::Reference,
        };
        let (p, levels, bounds) = (&self.p, &self.levels, self.bounds.as_chunks().0);
        let law = FilteredLaw { p, levels, bounds, rate, push, ultimate, filter };
        if first {
            law.start(x, memory);
        }
        let (wait, chosen) = law.decide(x, memory);
        (wait, bounds[chosen][0])
    }
}

impl Part for CeilingPoll {
    type State = LastSample;

    fn needs(&self) -> Needs {
        Needs::reals([self.rule.remembered, self.formulas.reals_len()])
    }

    fn react(&self, last: &mut LastSample, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let (Some((x, taken)), Self { formulas, rule }) = (call.polled(), self) else { return };
        let [past] = memory.reals([rule.remembered]);
        let [u, state] = formulas.command(x, taken - replace(&mut last.taken, taken), memory.reals);
        let v = quadratic(&rule.p, state);
        if v > rule.levels[rule.levels.len() - 1] {
            call.act(Action::Outside);
        }
        call.note(0, v);
        let (wait, _) = rule.decide(!replace(&mut last.exists, true), state, past);
        call.reply(u, taken + wait / formulas.tick);
    }
}
