//! Minimum attention control: the input and the longest hold, chosen together.

use crate::call::snap;
use crate::{Call, Memory, Needs, Part, Stateless, Table, Time};
use reticent_runtime::attention::{AttentionLaw, Choice, Levels};

records! {
    /// A controller that takes the last hold up to which one input brings `|Px|` down far enough.
    pub struct Attention {
        /// The number of states.
        pub states: usize,
        /// `P`.
        pub p: Table<f64>,
        /// The gain to fall back on.
        pub k: Table<f64>,
        /// The factor in `|u| <= input_bound |x|`.
        pub input_bound: f64,
        /// The holds, from the first, that the gain passes from every state.
        pub assured: usize,
        /// The holds, in the plant's time unit.
        pub holds: Table<Time>,
        /// The length of a tick.
        pub tick: Time,
        /// The factor by which each must bring it down.
        pub decays: Table<f64>,
        /// `PF` of each, where it leads from `x` to `F x + G u`.
        pub free: Table<f64>,
        /// The rows of the identity and then of each `PG`, every row followed by its negative.
        pub normals: Table<f64>,
        /// For each, a row that bounds the rounding in `PFx`.
        pub roundings: Table<f64>,
        /// Whether the input is always that of the gain.
        pub keeps_gain: bool,
        /// If the input of least `u'Hu / 2 + u'Cx` is taken, each `L^-1` for `H = L L'`.
        pub inverse_factors: Table<f64>,
        /// Each `C`.
        pub crosses: Table<f64>,
    }
}

impl Attention {
    fn online(&self) -> AttentionLaw<'_> {
        let Self { inverse_factors, crosses, .. } = self;
        let levels = Levels::new(&self.decays, &self.free, &self.normals, &self.roundings);
        let choice = match (self.keeps_gain, crosses.is_empty()) {
            (true, _) => Choice::Feedback,
            (false, true) => Choice::LeastNorm,
            (false, false) => Choice::LeastCost { inverse_factors, crosses },
        };
        AttentionLaw::new(
            self.states,
            &self.p,
            &self.k,
            self.input_bound,
            self.assured,
            levels,
            choice,
        )
    }

    /// The input for a sample, and the place of its hold in the list.
    pub fn decide<'m>(&self, x: &[f64], mut memory: Memory<'m>) -> (&'m [f64], usize) {
        let [u] = memory.reals([self.k.len() / self.states]);
        let level = self.online().decide(x, u, memory.reals, memory.wholes);
        (u, level)
    }
}

impl Part for Attention {
    type State = Stateless;

    fn needs(&self) -> Needs {
        let inputs = self.k.len() / self.states;
        Needs { wholes: inputs, ..Needs::reals([inputs, self.online().scratch_len()]) }
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let (u, level) = self.decide(x, memory);
        call.note(0, self.holds[level]);
        call.reply(u, taken + snap(self.holds[level] / self.tick));
    }
}
