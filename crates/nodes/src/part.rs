//! The interface of a kind of law.

use crate::{Call, Time};

/// The tables of a sensor or a controller, which may serve several loops.
pub trait Part {
    /// The numbers and flags that it keeps between calls. They start at zero.
    type State: Default;

    /// Its memory, and the events that it needs.
    fn needs(&self) -> Needs;

    /// Answers an event.
    fn react(&self, state: &mut Self::State, memory: Memory<'_>, call: &mut Call<'_>);

    /// For a sensor that [watches](crate::Action::Watch): negative until it must read. `reals` is
    /// its memory.
    fn guard(&self, _state: &Self::State, _reals: &[f64], _y: &[f64]) -> f64 {
        -1.0
    }
}

records! {
    /// The state of a part that has none.
    #[derive(Default)]
    pub struct Stateless {}
}

/// What a part needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// The length of [`Memory::reals`].
    pub reals: usize,
    /// The length of [`Memory::times`].
    pub times: usize,
    /// The length of [`Memory::wholes`].
    pub wholes: usize,
    /// The length of [`Memory::counts`].
    pub counts: usize,
    /// The most ticks of a plan that it gives an actuator, if more than one.
    pub plan: usize,
    /// Whether it is a scheduler that sees the readings of all its loops.
    pub reads_all: bool,
    /// Whether it takes a sample in which lost values are NaN.
    pub takes_gaps: bool,
    /// Whether it has a guard.
    pub guard: bool,
    /// The values of an answer, if it is a sensor that gets them.
    pub answer: usize,
    /// Whether it is a controller with a timer.
    pub timer: bool,
    /// The most entries that it sends in one call.
    pub entries: usize,
    /// Whether its programme is too badly conditioned for single precision.
    pub double: bool,
}

impl Needs {
    /// Only lists of reals, of these lengths.
    pub fn reals(lengths: impl IntoIterator<Item = usize>) -> Self {
        Self { reals: lengths.into_iter().sum(), ..Self::default() }
    }
}

/// The lists that a part keeps between calls, and its scratch space. They start at zero.
pub struct Memory<'a> {
    /// Real numbers.
    pub reals: &'a mut [f64],
    /// Times.
    pub times: &'a mut [Time],
    /// Indices.
    pub wholes: &'a mut [usize],
    /// Small counts.
    pub counts: &'a mut [u32],
}

impl<'a> Memory<'a> {
    /// The same memory, from which lists can be taken without using it up.
    pub(crate) fn reborrow(&mut self) -> Memory<'_> {
        Memory { reals: self.reals, times: self.times, wholes: self.wholes, counts: self.counts }
    }

    /// Takes lists of these lengths from the front of the reals.
    #[inline]
    pub fn reals<const N: usize>(&mut self, lengths: [usize; N]) -> [&'a mut [f64]; N] {
        lengths.map(|length| take(&mut self.reals, length))
    }

    /// Likewise from the indices.
    #[inline]
    pub fn wholes<const N: usize>(&mut self, lengths: [usize; N]) -> [&'a mut [usize]; N] {
        lengths.map(|length| take(&mut self.wholes, length))
    }
}

#[inline]
pub(crate) fn take<'a, T>(pool: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    let (taken, rest) = core::mem::take(pool).split_at_mut(length);
    *pool = rest;
    taken
}
