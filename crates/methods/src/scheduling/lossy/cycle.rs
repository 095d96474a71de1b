//! Cycles: the shortest for given shares, and the places of the turns in one.

use super::{MOST_BLOCKS, MOST_TURNS, Rates};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A share is exceeded by at least this fraction, far more than rounding explains.
const BEYOND: f64 = 1e-7;

/// Who has which channel in each block.
#[derive(Clone, Debug)]
pub struct Cycle {
    /// The number of blocks.
    pub blocks: usize,
    /// For each loop, its turns `[block, channel]`, ascending.
    pub turns: Vec<Vec<[usize; 2]>>,
}

/// The fewest of these blocks that exceed a share.
pub(super) fn needed(share: f64, blocks: usize) -> usize {
    (share * (1.0 + BEYOND) * blocks as f64).min(blocks as f64) as usize + 1
}

/// The most blocks of a cycle on these channels.
pub(super) fn longest(channels: usize) -> usize {
    MOST_BLOCKS.min(MOST_TURNS / channels)
}

/// The fewest blocks in which every loop can exceed its share, unless they are too many.
pub fn shortest(shares: &[f64], channels: usize) -> Option<usize> {
    let fits = shares.iter().all(|&share| needed(share, 1) == 1)
        && shares.iter().sum::<f64>() < channels as f64;
    let mut blocks = 1;
    // The turns needed only grow with the blocks, so no shorter cycle is stepped over.
    while fits && blocks <= longest(channels) {
        let turns: usize = shares.iter().map(|&share| needed(share, blocks)).sum();
        if turns <= channels * blocks {
            return Some(blocks);
        }
        blocks = turns.div_ceil(channels);
    }
    None
}

/// The turns of each loop in a cycle that is long enough. Spare ones go to the slowest loops.
pub(super) fn counts(
    rates: &[Rates],
    block_ticks: usize,
    blocks: usize,
    channels: usize,
) -> Vec<usize> {
    let mut counts: Vec<usize> =
        rates.iter().map(|rates| needed(rates.share(block_ticks), blocks)).collect();
    // The exponents are negative, so their bits are in the reverse of their order.
    let entry =
        |i: usize, count| Reverse((rates[i].exponent(block_ticks, count, blocks).to_bits(), i));
    let mut slowest: BinaryHeap<_> =
        (0..rates.len()).filter(|&i| counts[i] < blocks).map(|i| entry(i, counts[i])).collect();
    for _ in counts.iter().sum()..channels * blocks {
        let Some(Reverse((_, i))) = slowest.pop() else { break };
        counts[i] += 1;
        if counts[i] < blocks {
            slowest.push(entry(i, counts[i]));
        }
    }
    counts
}

impl Cycle {
    /// Gives each loop its count of turns, at most `blocks`, by filling one channel after another.
    ///
    /// The blocks are filled in the order of their reversed bits, which spreads each loop's turns;
    /// exactly evenly if the counts and `blocks` are powers of two.
    pub(super) fn spread(counts: &[usize], blocks: usize) -> Self {
        let mut by_time: Vec<usize> = (0..blocks).collect();
        by_time.sort_by_key(|place| place.reverse_bits());
        let mut block_at = vec![0; blocks];
        by_time.iter().enumerate().for_each(|(block, &place)| block_at[place] = block);

        let mut order: Vec<usize> = (0..counts.len()).collect();
        order.sort_by_key(|&i| Reverse(counts[i]));
        let (mut turns, mut filled) = (vec![Vec::new(); counts.len()], 0);
        for i in order {
            turns[i] = (filled..filled + counts[i])
                .map(|at| [block_at[at % blocks], at / blocks])
                .collect();
            turns[i].sort_unstable();
            filled += counts[i];
        }
        Self { blocks, turns }
    }

    /// Serves each set of loops, counted from 0, for its factor of blocks.
    pub fn of_sets(loops: usize, sets: &[Vec<usize>], factors: &[usize]) -> Self {
        let (mut turns, mut blocks) = (vec![Vec::new(); loops], 0);
        for (set, factor) in sets.iter().zip(factors) {
            for (channel, &i) in set.iter().enumerate() {
                turns[i].extend((blocks..blocks + factor).map(|block| [block, channel]));
            }
            blocks += factor;
        }
        Self { blocks, turns }
    }
}
