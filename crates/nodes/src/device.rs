//! A part at work on a target, with the checks that real readings need.

use crate::{Action, Call, Event, Memory, Part, Table, Time};
use reticent_runtime::dense::dot;

/// A reading counts as overdue this many ticks after its time.
const LATENESS: Time = 1e-6;
/// A limit counts as broken beyond this fraction of its bound.
const EXCESS: f64 = 1e-6;

/// What went wrong in a call. Any of it voids the guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// The reading was taken later than the part asked for, or not at all. The law goes on.
    pub overdue: bool,
    /// A reading or an input is not finite, and was not used.
    pub not_finite: bool,
    /// The state is outside its limits, or the region for which the law is proved. The law goes on.
    pub outside: bool,
    /// The part does not serve this loop, or the reading has the wrong length. Nothing was done.
    pub bad_call: bool,
}

impl Status {
    /// Whether nothing went wrong.
    pub fn is_ok(self) -> bool {
        self == Self::default()
    }

    /// The flags as the bits of C's status.
    pub fn bits(self) -> u8 {
        let flags = [self.bad_call, self.outside, self.not_finite, self.overdue];
        flags.into_iter().fold(0, |bits, flag| bits << 1 | u8::from(flag))
    }
}

records! {
    /// A loop, as the part that serves it knows it.
    pub struct Served {
        /// Its number, counted from 0.
        pub index: usize,
        /// The length of its reading.
        pub readings: usize,
        /// The length of its setpoint.
        pub setpoints: usize,
        /// `G` of the limits `G y <= h` on the reading.
        pub rows: Table<f64>,
        /// `h`.
        pub bounds: Table<f64>,
    }
}

impl Served {
    fn admits(&self, y: &[f64]) -> bool {
        let mut limits = self.rows.chunks_exact(y.len()).zip(&*self.bounds);
        !limits.any(|(row, bound)| dot(y, row) > bound + EXCESS * bound.abs())
    }
}

/// A part with its loops.
pub struct Station<P: 'static> {
    /// Its tables.
    pub part: &'static P,
    /// Its loops.
    pub loops: &'static [Served],
    /// Whether it reads sensors.
    pub reads: bool,
}

/// A sensor or a controller with its memory, whose lengths are the part's [needs](crate::Needs) and
/// its number of loops.
pub struct Device<
    P: Part + 'static,
    const REALS: usize,
    const TIMES: usize,
    const WHOLES: usize,
    const COUNTS: usize,
    const LOOPS: usize,
> {
    station: &'static Station<P>,
    state: P::State,
    reals: [f64; REALS],
    times: [Time; TIMES],
    wholes: [usize; WHOLES],
    counts: [u32; COUNTS],
    due: [Time; LOOPS],
}

impl<P: Part, const R: usize, const T: usize, const W: usize, const C: usize, const L: usize>
    Device<P, R, T, W, C, L>
{
    /// The device that serves this loop, at time 0, if one of these stations does.
    pub fn serving(stations: &'static [Station<P>], index: usize) -> Option<Self> {
        let station = stations.iter().find(|station| member(station.loops, index).is_some())?;
        Some(Self {
            station,
            state: P::State::default(),
            reals: [0.0; R],
            times: [0.0; T],
            wholes: [0; W],
            counts: [0; C],
            due: [first_due(station.reads); L],
        })
    }

    /// The loops that it serves. An action's `member` is a place in this list.
    pub fn loops(&self) -> &'static [Served] {
        self.station.loops
    }

    /// When a loop's next reading is due; infinite if this part has asked for none.
    pub fn due(&self, index: usize) -> Time {
        member(self.station.loops, index).map_or(Time::INFINITY, |member| self.due[member])
    }

    /// See [`Part::guard`].
    pub fn guard(&self, y: &[f64]) -> f64 {
        self.station.part.guard(&self.state, &self.reals, y)
    }

    /// Tells it of an event at a loop. What it asks for goes to `act`.
    pub fn call(
        &mut self,
        index: usize,
        now: Time,
        event: Event<'_>,
        act: &mut dyn FnMut(Action<'_>),
    ) -> Status {
        let Self { station, state, reals, times, wholes, counts, due } = self;
        let Some(member) = member(station.loops, index) else {
            return Status { bad_call: true, ..Status::default() };
        };
        let needs = station.part.needs();
        let memory = Memory {
            reals: &mut reals[..needs.reals],
            times: &mut times[..needs.times],
            wholes: &mut wholes[..needs.wholes],
            counts: &mut counts[..needs.counts],
        };
        let mut call = Call::new(member, now, event, act);
        supervise(station.loops, station.reads, needs, &mut due[member], &mut call, |call| {
            station.part.react(state, memory, call)
        })
    }
}

fn member(loops: &[Served], index: usize) -> Option<usize> {
    loops.iter().position(|served| served.index == index)
}

/// When the first reading is due at a part that reads sensors, or that does not.
pub(crate) fn first_due(reads: bool) -> Time {
    if reads { 0.0 } else { Time::INFINITY }
}

/// Checks a call's reading, lets the part react, and checks what it asks for.
pub(crate) fn supervise(
    loops: &[Served],
    reads: bool,
    needs: crate::Needs,
    due: &mut Time,
    call: &mut Call<'_>,
    react: impl FnOnce(&mut Call<'_>),
) -> Status {
    let (mut status, mut event) = (Status::default(), call.event);
    let (member, now) = (call.member, call.now);
    let own = &loops[member..=member];
    let (seen, y, setpoint, taken) = match event {
        Event::Reading { y, setpoint } => {
            (if needs.reads_all && member == 0 { loops } else { own }, y, Some(setpoint), now)
        }
        Event::Sample { y, taken } => (own, y, None, taken),
        _ => (&own[..0], &[][..], None, Time::NEG_INFINITY),
    };
    if y.len() != seen.iter().map(|served| served.readings).sum::<usize>()
        || setpoint.is_some_and(|setpoint| setpoint.len() != own[0].setpoints)
        || !(0.0..Time::INFINITY).contains(&now)
    {
        return Status { bad_call: true, ..status };
    }
    let is_gap = |value: &f64| value.is_nan() && needs.takes_gaps;
    let mut values = y.iter().chain(setpoint.unwrap_or_default());
    status.not_finite = !values.all(|value| value.is_finite() || is_gap(value));
    // A part that reads the sensor itself has taken the reading that it misses.
    let is_missed = !reads && matches!(event, Event::Missed { .. });
    status.overdue = taken > *due + LATENESS || (is_missed && due.is_finite());
    seen.iter().fold(y, |rest, served| {
        let (y, rest) = rest.split_at(served.readings);
        status.outside |= !served.admits(y);
        rest
    });
    match event {
        Event::Reading { .. } if status.not_finite => {
            *due = now + 1.0;
            call.wake_sensor(*due);
            return status;
        }
        Event::Reading { .. } => *due = Time::INFINITY,
        Event::Sample { .. } if status.not_finite => event = Event::Missed { taken },
        _ => {}
    }
    let mut act = |action: Action<'_>| {
        let values = match &action {
            Action::Input { plan, .. } | Action::Apply(plan) => *plan,
            Action::Entry { value, .. } => core::slice::from_ref(value),
            _ => &[],
        };
        match action {
            _ if !values.iter().all(|value| value.is_finite()) => return status.not_finite = true,
            Action::Outside | Action::FellBack => status.outside = true,
            Action::WakeSensor(time) => *due = time,
            _ => {}
        }
        call.act(action);
    };
    react(&mut Call::new(member, now, event, &mut act));
    status
}
