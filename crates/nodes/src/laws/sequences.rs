//! A scheduler that serves the first slot of the cheapest sequence in a table.

use crate::{Access, Action, Call, Event, Memory, Needs, Part, Table, Time};
use core::ops::Range;
use reticent_runtime::choice::Choice;
use reticent_runtime::dense::feedback;

records! {
    /// The costs of a table's entries: each a constant plus one quadratic form of each block of the state.
    pub struct Costs {
        /// For each block, its numbers of states and of forms.
        pub blocks: Table<usize>,
        /// The forms, packed, and counted through all blocks.
        pub forms: Table<f64>,
        /// For each entry, its form of each block.
        pub picks: Table<u32>,
        /// The constant of each entry.
        pub constants: Table<f64>,
        /// The length of the scratch space of a choice.
        pub scratch: usize,
    }

    /// A loop on a shared channel. Its block of the state is `[x; held input]`.
    pub struct Member {
        /// Where that block begins.
        pub start: usize,
        /// The number of states.
        pub states: usize,
        /// The number of inputs.
        pub inputs: usize,
        /// The length of its slot.
        pub slot: Time,
    }

    /// The scheduler of one channel, which sees the states of its loops.
    pub struct Sequences {
        /// The channel.
        pub channel: usize,
        /// The loops.
        pub members: Table<Member>,
        /// The bound on the cost of each entry.
        pub costs: Costs,
        /// Whether the entries are taken in turn, in place of the cheapest.
        pub in_turn: bool,
        /// For each entry, the loop that it serves and where its gain begins.
        pub entries: Table<usize>,
        /// The gains.
        pub gains: Table<f64>,
    }

    /// A scheduler's last slot.
    #[derive(Default)]
    pub struct LastSlot {
        /// The entry that is next in turn.
        pub turn: usize,
        /// The loop that was served.
        pub served: usize,
    }
}

impl Costs {
    /// The online table.
    #[inline]
    pub fn online(&self) -> Choice<'_> {
        Choice::new(self.blocks.as_chunks().0, &self.forms, &self.picks, &self.constants)
    }
}

impl Member {
    /// The place of its block in the channel's state.
    pub fn place(&self) -> Range<usize> {
        self.start..self.start + self.states + self.inputs
    }

    fn held(&self) -> Range<usize> {
        self.start + self.states..self.place().end
    }
}

impl Sequences {
    /// The entry of a slot at the channel's state, and its bound on the cost from there on.
    #[inline]
    pub fn choose(&self, slot: usize, state: &[f64], scratch: &mut [f64]) -> (usize, f64) {
        let count = self.costs.constants.len();
        let among = if self.in_turn { slot % count..slot % count + 1 } else { 0..count };
        self.costs.online().cheapest(state, among, scratch)
    }

    /// Writes the new input of the loop that an entry serves.
    #[inline]
    pub fn input(&self, entry: usize, state: &[f64], u: &mut [f64]) {
        let place = self.members[self.entries[2 * entry]].place();
        feedback(&self.gains[self.entries[2 * entry + 1]..], &state[place], u);
    }

    /// The state, the input that the last one replaced, and the scratch space.
    fn lengths(&self) -> [usize; 3] {
        let inputs = self.members.iter().map(|member| member.inputs).max().unwrap_or(0);
        [self.members[self.members.len() - 1].place().end, inputs, self.costs.scratch]
    }
}

impl Part for Sequences {
    type State = LastSlot;

    fn needs(&self) -> Needs {
        Needs { reads_all: true, ..Needs::reals(self.lengths()) }
    }

    fn react(&self, last: &mut LastSlot, mut memory: Memory<'_>, call: &mut Call<'_>) {
        let [state, replaced, scratch] = memory.reals(self.lengths());
        if let Event::Acknowledged { delivered: false, .. } = call.event {
            let served = &self.members[last.served];
            state[served.held()].copy_from_slice(&replaced[..served.inputs]);
        }
        let (Event::Reading { mut y, .. }, 0) = (call.event, call.member) else { return };
        for member in self.members.iter() {
            state[member.start..][..member.states].copy_from_slice(&y[..member.states]);
            y = &y[member.states..];
        }
        let (entry, bound) = self.choose(last.turn, state, scratch);
        let (member, turn) =
            (self.entries[2 * entry], (last.turn + 1) % self.costs.constants.len());
        let (served, u) = (&self.members[member], &mut replaced[..self.members[member].inputs]);
        self.input(entry, state, u);
        call.act(Action::Input { member, plan: u, access: Access::Channel(self.channel) });
        state[served.held()].swap_with_slice(u);
        *last = LastSlot { turn, served: member };
        for member in 0..self.members.len() {
            call.act(Action::Note { member, column: 0, value: bound });
        }
        call.wake_sensor(call.now + served.slot);
    }
}
