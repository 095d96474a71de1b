//! The exact search for several loops: the product of their automata, with a dwell clock each.

use super::automaton::{Automaton, Cycle, Scope, TIE};
use super::grid::fits;

/// The most entries of the table of one pass.
const MOST_ENTRIES: f64 = 4e6;

/// What a loop does during a step.
struct State {
    controller: usize,
    /// The steps of the stay that came before.
    clock: usize,
    /// The states that may follow.
    next: Vec<usize>,
}

/// A clock counts up to the longest dwell time, and then goes round in the last stride.
fn clock_length(automaton: &Automaton, i: usize) -> usize {
    (0..automaton.loads.len())
        .filter(|&j| j != i)
        .map(|j| automaton.least_stay(i, j))
        .fold(automaton.strides[i], usize::max)
}

fn states(automaton: &Automaton) -> Vec<State> {
    let count = automaton.loads.len();
    let first = |i: usize| (0..i).map(|j| clock_length(automaton, j)).sum::<usize>();
    let mut states = Vec::new();
    for i in 0..count {
        let (length, stride) = (clock_length(automaton, i), automaton.strides[i]);
        for clock in 1..=length {
            let may_switch =
                |&j: &usize| j != i && clock % stride == 0 && clock >= automaton.least_stay(i, j);
            let mut next = vec![first(i) + if clock < length { clock } else { length - stride }];
            next.extend((0..count).filter(may_switch).map(first));
            states.push(State { controller: i, clock: clock - 1, next });
        }
    }
    // A loop that never switches need not end a stride with the cycle.
    for controller in 0..count {
        states.push(State { controller, clock: 0, next: vec![states.len()] });
    }
    states
}

/// The states of all loops together, numbered with the first loop's as the lowest digit.
struct Product {
    loops: Vec<Vec<State>>,
    loads: Vec<f64>,
    next: Vec<Vec<usize>>,
}

impl Product {
    /// Leaves out every move to a state whose load is above `most`.
    fn new(automata: &[Automaton], most: f64) -> Self {
        let loops: Vec<_> = automata.iter().map(states).collect();
        let (mut loads, mut next) = (vec![0.0], vec![vec![0]]);
        for (automaton, states) in automata.iter().zip(&loops) {
            let size = loads.len();
            let pairs = || states.iter().flat_map(|state| (0..size).map(move |k| (state, k)));
            loads =
                pairs().map(|(state, k)| loads[k] + automaton.loads[state.controller]).collect();
            let moves = |(state, k): (&State, usize)| {
                let all = state.next.iter().flat_map(|a| next[k].iter().map(move |b| a * size + b));
                all.filter(|&to| fits(loads[to], most)).collect()
            };
            next = pairs().map(moves).collect();
        }
        Self { loops, loads, next }
    }

    fn part(&self, state: usize, index: usize) -> &State {
        let below: usize = self.loops[..index].iter().map(Vec::len).product();
        &self.loops[index][state / below % self.loops[index].len()]
    }

    /// For each step after `start` and each state, the greatest use and the state before.
    fn table(&self, free: &[f64], start: usize, first: usize, table: &mut [(f64, usize)]) {
        let size = self.loads.len();
        table.fill((f64::NEG_INFINITY, 0));
        table[first].0 = 0.0;
        for (t, &level) in (0..table.len() / size - 1).zip(free.iter().cycle().skip(start)) {
            for from in 0..size {
                let used = table[t * size + from].0 + self.loads[from];
                if used.is_finite() && fits(self.loads[from], level) {
                    for &to in &self.next[from] {
                        if used > table[(t + 1) * size + to].0 + TIE {
                            table[(t + 1) * size + to] = (used, from);
                        }
                    }
                }
            }
        }
    }
}

/// Replaces `cycles` by those of greatest mean load together. Returns false at once, and changes
/// nothing, if that would take more than the `budget`.
pub fn optimise(
    automata: &[Automaton],
    free: &[f64],
    scope: Scope<'_>,
    budget: usize,
    cycles: &mut [Cycle],
) -> bool {
    let longest = scope.lengths.last().copied().unwrap_or(0);
    let own =
        |a: &Automaton| (0..a.loads.len()).map(|i| clock_length(a, i) as f64 + 1.0).sum::<f64>();
    let branching: f64 = automata.iter().map(|a| a.loads.len() as f64).product();
    if automata.iter().map(own).product::<f64>() * branching.max(longest as f64) > MOST_ENTRIES {
        return false;
    }
    let product = Product::new(automata, free.iter().copied().fold(0.0, f64::max));
    // Few states fit where the least is free, so the cycle is cut there.
    let tightest = (0..free.len()).min_by(|&a, &b| free[a].total_cmp(&free[b]));
    let (size, start) = (product.loads.len(), tightest.filter(|_| scope.wrap).unwrap_or(0));
    let firsts: Vec<usize> = (0..size)
        .filter(|&state| fits(product.loads[state], free[start]))
        .filter(|&state| {
            scope.wrap || (0..automata.len()).all(|i| product.part(state, i).clock == 0)
        })
        .collect();
    let moves: usize = product.next.iter().map(|next| next.len() + 1).sum();
    if firsts.len() as f64 * longest as f64 * moves as f64 > budget as f64 {
        return false;
    }

    let mut best: f64 = cycles.iter().zip(automata).map(|(c, a)| c.mean_load(&a.loads)).sum();
    let mut table = vec![(0.0, 0); (longest + 1) * size];
    for first in firsts {
        product.table(free, start, first, &mut table);
        for &length in scope.lengths {
            // Without a wrap, the last stay may still run into the first, whose clock starts anew.
            let closes = |&last: &usize| {
                automata.iter().enumerate().all(|(i, automaton)| {
                    let (last, first) = (product.part(last, i), product.part(first, i));
                    last.controller == first.controller
                        && last.clock % automaton.strides[last.controller] == 0
                })
            };
            let ends: Vec<usize> =
                if scope.wrap { vec![first] } else { (0..size).filter(closes).collect() };
            for mut state in ends {
                let mean = table[length * size + state].0 / length as f64;
                if mean > best + TIE {
                    best = mean;
                    let mut path = vec![0; length];
                    for t in (0..length).rev() {
                        state = table[(t + 1) * size + state].1;
                        path[t] = state;
                    }
                    for (i, cycle) in cycles.iter_mut().enumerate() {
                        let own = path.iter().map(|&state| product.part(state, i).controller);
                        *cycle = Cycle::of_steps(own.collect(), start);
                    }
                }
            }
        }
    }
    true
}
