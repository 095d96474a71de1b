//! A running budget of cost, kept by a controller that polls or by a sensor that watches.

use super::filter::Filter;
use super::holds::Holds;
use crate::call::ticks;
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::replace;
use reticent_runtime::budget::{BudgetLaw, KickMeter};
use reticent_runtime::dense::{add_scaled, multiply, quadratic};
use reticent_runtime::periodic::Predictor;

records! {
    /// The prices of waits, and what the budget earns. Entry `i` is for a wait of `i + 1` ticks.
    pub struct Budget {
        /// The gain of each wait, and its regret.
        pub holds: Holds,
        /// What each wait costs beside that.
        pub offsets: Table<f64>,
        /// The weight of regret.
        pub s: Table<f64>,
        /// The LQR cost matrix.
        pub p: Table<f64>,
        /// The budget earns `slack d'Pd` for the first state and for each kick `d`.
        pub slack: f64,
        /// What it earns at each tick.
        pub income: f64,
        /// The most of it that one decision spends.
        pub share: f64,
        /// Whether that share is instead the price of a message.
        pub by_price: bool,
        /// The entry whose input a watching sensor always sends.
        pub aim: Option<usize>,
        /// `A` of the model by which kicks are measured; empty if they earn nothing.
        pub a: Table<f64>,
        /// Its `B`.
        pub b: Table<f64>,
    }

    /// A controller that holds each input for as long as the budget allows.
    pub struct BudgetPoll {
        /// The law.
        pub law: Budget,
    }

    /// A sensor that sends a new input when the held one would cost too much.
    pub struct BudgetWatch {
        /// The law.
        pub law: Budget,
    }

    /// A sensor that runs its actuator's prediction too, pays for the true regret of that input, and
    /// sends the state when it cannot. So the guarantee does not rest on the prediction.
    pub struct BudgetMirror {
        /// The law.
        pub law: Budget,
        /// The closed loop over one tick.
        pub transition: Table<f64>,
    }

    /// A controller beside its actuator, which plays a gain on its prediction between samples.
    pub struct Predicting {
        /// The number of states.
        pub states: usize,
        /// The gain.
        pub k: Table<f64>,
        /// The closed loop over one tick.
        pub transition: Table<f64>,
    }

    /// A sensor that keeps the budget on a filter's estimate.
    pub struct BudgetFilter {
        /// The law.
        pub law: Budget,
        /// The filter.
        pub filter: Filter,
        /// `[A B]` of the plant.
        pub model: Table<f64>,
        /// The length of a setpoint.
        pub setpoints: usize,
    }

    /// A budget at work.
    #[derive(Default)]
    pub struct Account {
        /// What is left.
        pub budget: f64,
        /// The time of the last sample.
        pub taken: Time,
        /// Whether there was one.
        pub is_open: bool,
        /// Whether the actuator has what was last sent.
        pub is_known: bool,
    }
}

impl Budget {
    /// The online law.
    #[inline]
    pub fn online(&self) -> BudgetLaw<'_> {
        let law =
            BudgetLaw::new(self.holds.online(), &self.offsets, &self.s, self.income, self.share);
        let law = self.aim.map_or(law, |entry| law.aiming(entry));
        if self.by_price { law.by_price() } else { law }
    }

    /// The last sample, the input and the scratch space.
    fn lengths(&self) -> [usize; 3] {
        let Holds { states, inputs, .. } = self.holds;
        [states, inputs, BudgetLaw::scratch_len(states, inputs)]
    }

    /// Opens the budget at the first sample, and credits kicks at later ones. Returns the held input
    /// and the scratch space.
    fn observe<'m>(
        &self,
        account: &mut Account,
        (x, taken): (&[f64], Time),
        memory: &mut Memory<'m>,
    ) -> [&'m mut [f64]; 2] {
        let [last, held, scratch] = memory.reals(self.lengths());
        let ticks = ticks(taken - replace(&mut account.taken, taken));
        if !replace(&mut account.is_open, true) {
            account.budget = self.slack * quadratic(&self.p, x).max(0.0);
        } else if !self.a.is_empty() && ticks <= 2 * self.offsets.len() {
            // A sample later than that earns nothing, which bounds the time of a decision.
            let meter = KickMeter::new(&self.a, &self.b, &self.p, self.slack);
            account.budget += meter.credit(x, last, held, ticks, scratch);
        }
        last.copy_from_slice(x);
        [held, scratch]
    }
}

impl Account {
    /// At a sensor: the reading and the setpoint, if this is one, with the next due a tick later.
    fn reading<'a>(&mut self, call: &mut Call<'a>) -> Option<[&'a [f64]; 2]> {
        match call.event {
            Event::Reading { y, setpoint } => {
                call.wake_sensor(call.now + 1.0);
                return Some([y, setpoint]);
            }
            Event::Acknowledged { delivered, .. } => self.is_known &= delivered,
            _ => {}
        }
        None
    }

    fn must_send(&mut self) -> bool {
        !replace(&mut self.is_known, true)
    }
}

impl Part for BudgetPoll {
    type State = Account;

    fn needs(&self) -> Needs {
        Needs::reals(self.law.lengths())
    }

    fn react(&self, account: &mut Account, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some((x, taken)) = call.polled() else { return };
        let [u, scratch] = self.law.observe(account, (x, taken), &mut memory);
        let wait = self.law.online().poll(x, &mut account.budget, u, scratch);
        call.note(0, account.budget);
        call.reply(u, taken + wait as Time);
    }
}

impl Part for BudgetWatch {
    type State = Account;

    fn needs(&self) -> Needs {
        Needs::reals(self.law.lengths())
    }

    fn react(&self, account: &mut Account, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some([x, _]) = account.reading(call) else { return };
        let [u, scratch] = self.law.observe(account, (x, call.now), &mut memory);
        if self.law.online().watch(x, account.must_send(), &mut account.budget, u, scratch) {
            call.send_input(u, Access::Fair);
        }
        call.note(0, account.budget);
    }
}

impl Part for BudgetMirror {
    type State = Account;

    fn needs(&self) -> Needs {
        Needs::reals(self.law.lengths().into_iter().chain([self.law.holds.states]))
    }

    fn react(&self, account: &mut Account, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let Some([x, _]) = account.reading(call) else { return };
        let [u, scratch] = self.law.observe(account, (x, call.now), &mut memory);
        let (predictor, estimate) =
            (Predictor::new(&self.law.holds.gains, &self.transition), memory.reals);
        predictor.step(estimate, u, scratch);
        if self.law.online().vet(x, account.must_send(), &mut account.budget, u, scratch) {
            estimate.copy_from_slice(x);
            predictor.step(estimate, u, scratch);
            call.act(Action::Reading(Access::Fair));
        }
        call.note(0, account.budget);
    }
}

impl Predicting {
    fn lengths(&self) -> [usize; 3] {
        [self.states, self.k.len() / self.states, self.states]
    }
}

impl Part for Predicting {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs { timer: true, ..Needs::reals(self.lengths()) }
    }

    fn react(&self, _: &mut Stateless, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [estimate, u, scratch] = memory.reals(self.lengths());
        match call.event {
            Event::Sample { y, .. } => estimate.copy_from_slice(y),
            Event::Timer => {}
            _ => return,
        }
        Predictor::new(&self.k, &self.transition).step(estimate, u, scratch);
        call.act(Action::Apply(u));
        call.act(Action::WakeController(call.now + 1.0));
    }
}

impl BudgetFilter {
    /// The held input and the one before it, the deviation that the last tick should have led to,
    /// the deviation with the input above the steady one, the last setpoint, and the scratch space.
    fn lengths(&self) -> [usize; 6] {
        let [n, m, scratch] = self.law.lengths();
        [m, m, n, n + m, self.setpoints, scratch]
    }
}

/// Take LQR at every tick on the same filter as the reference. The filter's error is the same in
/// both loops, so their difference `e` obeys `e+ = (A - BK) e + B (u - u_LQR)` from zero, and by the
/// regret identity it costs at most the sum of the regrets: at most what the budget earns.
impl Part for BudgetFilter {
    type State = Account;

    fn needs(&self) -> Needs {
        Needs::reals(self.lengths().into_iter().chain(self.filter.lengths()))
    }

    fn react(&self, account: &mut Account, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [held, before, expected, joint, aimed, scratch] = memory.reals(self.lengths());
        if let Event::Acknowledged { delivered: false, .. } = call.event {
            held.copy_from_slice(before);
        }
        let Some([y, setpoint]) = account.reading(call) else { return };
        let first = !replace(&mut account.is_open, true);
        let [deviation, steady] = self.filter.observe(first, [y, setpoint, held], &mut memory);
        // Under noise the income pays for surprises, and only the start and a new setpoint earn.
        if self.law.income == 0.0 || first || setpoint != aimed {
            add_scaled(expected, -1.0, deviation);
            account.budget += self.law.slack * quadratic(&self.law.p, expected).max(0.0);
        }
        aimed.copy_from_slice(setpoint);

        let (x, u) = joint.split_at_mut(deviation.len());
        x.copy_from_slice(deviation);
        u.copy_from_slice(held);
        add_scaled(u, -1.0, steady);
        if self.law.online().watch(x, account.must_send(), &mut account.budget, u, scratch) {
            before.copy_from_slice(held);
            held.copy_from_slice(u);
            add_scaled(held, 1.0, steady);
            call.send_input(held, Access::Fair);
        }
        multiply(&self.model, joint, expected);
        call.note(0, account.budget);
    }
}
