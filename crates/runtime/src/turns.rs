//! A loop's turns in a cycle of equal blocks, which repeats for ever.

/// The turns `[block, channel]` of one loop, both counted from 0, with the blocks ascending.
#[derive(Clone, Copy, Debug)]
pub struct Turns<'a> {
    block_ticks: usize,
    blocks: usize,
    turns: &'a [[usize; 2]],
}

impl<'a> Turns<'a> {
    /// The turns in a cycle of `blocks` blocks of `block_ticks` ticks. Both numbers are positive.
    pub const fn new(block_ticks: usize, blocks: usize, turns: &'a [[usize; 2]]) -> Self {
        Self { block_ticks, blocks, turns }
    }

    /// The first tick from `tick` on at which the loop sends, and its channel then. `None` if it
    /// has no turn.
    #[inline]
    pub fn next_from(&self, tick: usize) -> Option<(usize, usize)> {
        let period = self.block_ticks * self.blocks;
        let within = tick % period;
        let over = self.turns.partition_point(|turn| (turn[0] + 1) * self.block_ticks <= within);
        let (start, &[block, channel]) = match self.turns.get(over) {
            Some(turn) => (tick - within, turn),
            None => (tick - within + period, self.turns.first()?),
        };
        Some((tick.max(start + block * self.block_ticks), channel))
    }
}
