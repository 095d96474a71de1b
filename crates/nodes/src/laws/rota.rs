//! Loops that are measured in the slots of a cycle: each by its own clock, or under one dispatcher.

use super::keeper::{Keeper, Kept};
use crate::{Access, Action, Call, Event, Memory, Needs, Part, Stateless, Table, Time};
use core::mem::replace;

records! {
    /// A sensor whose turns follow from the time. Slot 0 is at time 0, and each lasts a tick.
    pub struct Rota {
        /// For each slot, the slots until its turn.
        pub waits: Table<usize>,
        /// For each slot, its channel.
        pub channels: Table<usize>,
    }

    /// The controller of such a loop.
    pub struct RotaKeeper {
        /// How it plans.
        pub keeper: Keeper,
        /// For each slot, the slots until its turn.
        pub waits: Table<usize>,
    }

    /// The cycle of a group.
    pub struct Round {
        /// For each loop and slot, the slots until its turn.
        pub waits: Table<usize>,
        /// For each slot, what the worst disturbances add to the cost from there on.
        pub penalties: Table<f64>,
    }

    /// The scheduler of a group, with the controllers of its loops.
    pub struct Dispatcher {
        /// The controllers.
        pub keepers: Table<Keeper>,
        /// For each, where its reals and its indices begin; and last, where they all end.
        pub starts: Table<usize>,
        /// The cycles. At time 0 it is in the first.
        pub rounds: Table<Round>,
        /// The slot at time 0.
        pub first_slot: usize,
        /// The first of its channels.
        pub first_channel: usize,
        /// Whether a slot goes on until all its packets have arrived.
        pub repeats: bool,
        /// Whether it chooses its place again at each slot.
        pub online: bool,
    }

    /// Its place in the cycles.
    #[derive(Default)]
    pub struct RoundPlace {
        /// The cycle.
        pub round: usize,
        /// The slot.
        pub slot: usize,
        /// The tick after the last that it has seen; zero before the first.
        pub seen: Time,
    }
}

/// At time 0 a controller plans from the known state, unless it has had a sample by then.
fn start_controller(call: &mut Call<'_>) {
    if call.now < 1.0 {
        call.act(Action::WakeController(call.now));
    }
}

impl Part for Rota {
    type State = Stateless;

    fn needs(&self) -> Needs {
        Needs::default()
    }

    fn react(&self, _: &mut Stateless, _: Memory<'_>, call: &mut Call<'_>) {
        let Event::Reading { .. } = call.event else { return };
        let slot = Call::phase(call.now, self.waits.len());
        if self.waits[slot] == 0 {
            call.act(Action::Reading(Access::Channel(self.channels[slot])));
        }
        start_controller(call);
        let slots = 1 + self.waits[(slot + 1) % self.waits.len()];
        call.wake_sensor(libm::floor(call.now) + slots as Time);
    }
}

impl Part for RotaKeeper {
    type State = Stateless;

    fn needs(&self) -> Needs {
        self.keeper.needs()
    }

    fn react(&self, _: &mut Stateless, memory: Memory<'_>, call: &mut Call<'_>) {
        // A late sample counts for the slot that was running as it came.
        let time = match call.event {
            Event::Sample { taken, .. } => taken.max(libm::ceil(call.now) - 1.0),
            _ => call.now,
        };
        let slot = Call::phase(time, self.waits.len());
        self.keeper.control(&self.waits, slot, self.keeper.kept(memory), call);
    }
}

impl Round {
    fn slots(&self) -> usize {
        self.penalties.len()
    }

    fn waits(&self, member: usize) -> &[usize] {
        &self.waits[member * self.slots()..][..self.slots()]
    }
}

impl Dispatcher {
    /// The places among which it chooses.
    fn places(&self) -> usize {
        if self.online { self.rounds.iter().map(Round::slots).sum() } else { 0 }
    }

    fn kept<'m>(&self, member: usize, memory: &'m mut Memory<'_>) -> Kept<'m> {
        self.keepers[member].kept(Memory {
            reals: &mut memory.reals[self.starts[2 * member]..],
            times: &mut memory.times[member..],
            wholes: &mut memory.wholes[self.starts[2 * member + 1]..],
            counts: &mut [],
        })
    }

    /// The cost of a place but for the limits; infinite unless it keeps the deadlines.
    fn offer(&self, round: &Round, slot: usize, deadlines: &[usize], reals: &[f64]) -> f64 {
        let (mut cost, alone) = (0.0, deadlines.len() == 1);
        for (member, &deadline) in deadlines.iter().enumerate() {
            let wait = round.waits(member)[slot];
            if self.keepers[member].timing.due(wait) > deadline {
                return f64::INFINITY;
            }
            // A loop with a channel to itself waits as long as it may.
            cost += if alone { -(wait as f64) } else { reals[self.starts[2 * member] + wait] };
        }
        if alone { cost } else { cost + round.penalties[slot] }
    }

    /// Moves to the cheapest place at which every loop's turn comes by its deadline. The current one
    /// is safe, and stays unless another is better.
    fn choose(
        &self,
        at: &mut RoundPlace,
        deadlines: &[usize],
        offers: &mut [f64],
        memory: &mut Memory<'_>,
    ) {
        let places = || {
            let rounds = self.rounds.iter().enumerate();
            rounds.flat_map(|(round, own)| (0..own.slots()).map(move |slot| (round, slot)))
        };
        for (offer, (round, slot)) in offers.iter_mut().zip(places()) {
            *offer = self.offer(&self.rounds[round], slot, deadlines, memory.reals);
        }
        let (current, mut best) = ((at.round, at.slot), f64::INFINITY);
        // Limits only add to a cost, so most places need no programme.
        loop {
            let (mut cost, mut next) = (best, None);
            for (number, (&offer, place)) in offers.iter().zip(places()).enumerate() {
                if offer < cost || (offer == cost && offer < best && place == current) {
                    (cost, next) = (offer, Some((number, place)));
                }
            }
            let Some((number, (round, slot))) = next else { return };
            offers[number] = f64::INFINITY;
            for (member, keeper) in self.keepers.iter().enumerate() {
                if cost < best && deadlines.len() > 1 {
                    let waits = self.rounds[round].waits(member);
                    let gaps = keeper.timing.gaps(waits, slot + waits[slot]);
                    cost += keeper.surcharge(waits[slot], gaps, self.kept(member, memory));
                }
            }
            if cost < best {
                (best, at.round, at.slot) = (cost, round, slot);
            }
        }
    }
}

impl Part for Dispatcher {
    type State = RoundPlace;

    fn needs(&self) -> Needs {
        let count = self.keepers.len();
        Needs {
            reals: self.places() + self.starts[2 * count],
            times: count,
            wholes: 2 * count + self.starts[2 * count + 1],
            plan: self.keepers.iter().map(|keeper| keeper.steps).max().unwrap_or(0),
            reads_all: self.online,
            timer: true,
            ..Needs::default()
        }
    }

    fn react(&self, at: &mut RoundPlace, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let (count, own, tick) = (self.keepers.len(), call.member, libm::floor(call.now));
        // A loop is pending while its packet of this slot has yet to arrive.
        let ([offers], [pending, deadlines]) =
            (memory.reals([self.places()]), memory.wholes([count; 2]));
        if at.seen == 0.0 {
            at.slot = self.first_slot;
        }
        let mut y = match call.event {
            Event::Reading { y, .. } => y,
            Event::Acknowledged { delivered, .. } => {
                return pending[own] *= usize::from(!delivered);
            }
            _ => {
                let (waits, kept) = (self.rounds[at.round].waits(own), self.kept(own, &mut memory));
                return self.keepers[own].control(waits, at.slot, kept, call);
            }
        };
        let seen = replace(&mut at.seen, tick + 1.0);
        if seen <= tick && !(self.repeats && pending.contains(&1)) {
            if seen > 0.0 {
                at.slot = (at.slot + 1) % self.rounds[at.round].slots();
            }
            if seen > 0.0 && self.online && own == 0 {
                for (member, keeper) in self.keepers.iter().enumerate() {
                    let (x, rest) = y.split_at(keeper.start.len());
                    let kept = self.kept(member, &mut memory);
                    (deadlines[member], y) = (keeper.look_ahead(x, call.now, kept), rest);
                }
                self.choose(at, deadlines, offers, &mut memory);
                for (member, &deadline) in deadlines.iter().enumerate() {
                    let wait = self.rounds[at.round].waits(member)[at.slot];
                    let due = self.keepers[member].timing.due(wait);
                    call.act(Action::Note { member, column: 0, value: due as f64 });
                    call.act(Action::Note { member, column: 1, value: deadline as f64 });
                }
            }
            for (member, pending) in pending.iter_mut().enumerate() {
                *pending = usize::from(self.rounds[at.round].waits(member)[at.slot] == 0);
            }
        }
        if pending[own] == 1 {
            let before = (0..own).filter(|&other| self.rounds[at.round].waits(other)[at.slot] == 0);
            call.act(Action::Reading(Access::Channel(self.first_channel + before.count())));
        }
        start_controller(call);
        call.wake_sensor(tick + 1.0);
    }
}
