//! The time for which a held input keeps a Lyapunov function falling: announced, or watched for.

use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::take;
use reticent_runtime::decay::DecayLaw;
use reticent_runtime::dense::{dot, feedback};
use reticent_runtime::modal::{Effort, ModalLaw};

/// A watching sensor looks for its rule's zero this many times per announced wait.
const LOOKS: f64 = 32.0;

records! {
    /// The tables of a rule: the exact one, that with a term per mode, or neither. Times are in the
    /// plant's unit.
    #[derive(Default)]
    pub struct Decay {
        /// A wait that is safe from every state.
        pub shortest: f64,
        /// The longest wait.
        pub longest: f64,
        /// For the exact rule: the maps to its coordinates and to the velocity, and `2P`.
        pub frame: Table<f64>,
        /// Four matrices for each step of `finest`, twice that, and so on.
        pub rungs: Table<f64>,
        /// The shortest step.
        pub finest: f64,
        /// For the modal rule: the poles, the diagonal of its form, and four matrices.
        pub modal: Table<f64>,
        /// How often its room is split.
        pub splits: usize,
        /// The rounds that improve each split.
        pub rounds: usize,
        /// The steps of bisection in each round.
        pub halvings: usize,
    }

    /// A controller that announces the time of the next sample.
    pub struct DecayPoll {
        /// The rule.
        pub rule: Decay,
        /// The number of states.
        pub states: usize,
        /// The gain.
        pub k: Table<f64>,
        /// The length of a tick.
        pub tick: Time,
    }

    /// A sensor that sends at the zero of the rule, but rests for the shortest wait first. The time
    /// announced for the exact rule is a deadline, so a zero between two looks is safe.
    pub struct DecayWatch {
        /// The law with the exact rule.
        pub law: DecayPoll,
        /// The rule that is watched, as a form in the state and the last sample.
        pub form: Table<f64>,
    }

    /// The times of a sensor that watches.
    #[derive(Default)]
    pub struct Vigil {
        /// When it last sent.
        pub sent: Time,
        /// When it must send at the latest.
        pub deadline: Time,
        /// Whether it rests.
        pub is_resting: bool,
    }
}

impl Decay {
    /// The length of the scratch space of a decision.
    pub const fn scratch_len(states: usize) -> usize {
        DecayLaw::scratch_len(states)
    }

    /// The time for which the input of this sample is held.
    pub fn wait(&self, sample: &[f64], scratch: &mut [f64]) -> f64 {
        let Self { shortest, longest, splits, rounds, halvings, .. } = *self;
        if !self.modal.is_empty() {
            ModalLaw::new(&self.modal, Effort { splits, rounds, halvings }, (shortest, longest))
                .wait(sample, scratch)
        } else if !self.rungs.is_empty() {
            DecayLaw::new(&self.frame, &self.rungs, self.finest, (shortest, longest))
                .wait(sample, scratch)
        } else {
            shortest
        }
    }
}

impl DecayPoll {
    /// The last sample, the input and the scratch space.
    fn lengths(&self) -> [usize; 3] {
        [self.states, self.k.len() / self.states, Decay::scratch_len(self.states)]
    }

    /// Keeps a sample, and returns its input and its wait in ticks.
    fn decide<'m>(&self, x: &[f64], mut memory: Memory<'m>) -> (&'m [f64], Time) {
        let [sample, u, scratch] = memory.reals(self.lengths());
        sample.copy_from_slice(x);
        feedback(&self.k, x, u);
        (u, self.rule.wait(x, scratch) / self.tick)
    }
}

impl Part for DecayPoll {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::reals(self.lengths())
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let (u, wait) = self.decide(x, memory);
        call.reply(u, taken + wait);
    }
}

impl Part for DecayWatch {
    type State = Vigil;

    fn needs(&self) -> Needs {
        Needs { guard: true, ..self.law.needs() }
    }

    fn react(&self, vigil: &mut Vigil, memory: Memory<'_>, call: &mut Call<'_>) {
        if let Event::Acknowledged { delivered: false, .. } = call.event {
            vigil.deadline = vigil.deadline.min(vigil.sent + 1.0);
        }
        let (Event::Reading { y: x, .. }, now) = (call.event, call.now) else { return };
        let has_rested = take(&mut vigil.is_resting);
        if has_rested && now < vigil.deadline && self.guard(vigil, memory.reals, x) < 0.0 {
            call.act(Action::Watch((vigil.deadline - vigil.sent) / LOOKS));
            return call.wake_sensor(vigil.deadline);
        }
        let (u, wait) = self.law.decide(x, memory);
        *vigil = Vigil { sent: now, deadline: now + wait, is_resting: true };
        call.send_input(u, Access::Fair);
        call.wake_sensor(now + self.law.rule.shortest / self.law.tick);
    }

    fn guard(&self, _: &Vigil, reals: &[f64], x: &[f64]) -> f64 {
        let (n, sample) = (x.len(), &reals[..x.len()]);
        let rows = x.iter().chain(sample).zip(self.form.chunks_exact(2 * n));
        let gap: f64 = rows.map(|(z, row)| z * (dot(x, row) + dot(sample, &row[n..]))).sum();
        // A loop at rest has nothing to send.
        gap - f64::MIN_POSITIVE
    }
}
