//! The schedule of all loops on one processor.

use super::automaton::{Automaton, Cycle, Scope, TIE};
use super::product;
use crate::shared::progress::Progress;

/// The most moves that the searches for one schedule try.
const BUDGET: usize = 200_000_000;
/// The most times that each loop answers the others.
const ROUNDS: usize = 4;

/// A cycle for each loop.
#[derive(Clone, Debug)]
pub struct Schedule {
    /// The cycles.
    pub cycles: Vec<Cycle>,
    /// The mean load of all loops.
    pub mean_load: f64,
    /// Whether the search was complete.
    pub optimal: bool,
}

/// The schedule of least rejection, or a good one if the search is too large. `None` if none fits.
pub fn search(automata: &[Automaton], free: &[f64], scope: Scope<'_>) -> Option<Schedule> {
    let mut budget = BUDGET;
    let (cycles, optimal) = match automata {
        [only] => (vec![only.best(free, scope, &mut budget)?], budget > 0),
        _ => {
            let mut cycles = in_turn(automata, free, scope, &mut budget)?;
            let optimal = product::optimise(automata, free, scope, BUDGET, &mut cycles);
            (cycles, optimal)
        }
    };
    let mean_load = cycles.iter().zip(automata).map(|(c, a)| c.mean_load(&a.loads)).sum();
    Some(Schedule { cycles, mean_load, optimal })
}

/// Each loop is scheduled within its share, and then in turn within what the others leave.
fn in_turn(
    automata: &[Automaton],
    free: &[f64],
    scope: Scope<'_>,
    budget: &mut usize,
) -> Option<Vec<Cycle>> {
    let length = *scope.lengths.last()?;
    let scope = Scope { lengths: &[length], ..scope };
    let mut progress = Progress::new("scheduling", (1 + ROUNDS) * automata.len());
    let least = |automaton: &Automaton| automaton.loads.iter().copied().fold(f64::MAX, f64::min);
    let total: f64 = automata.iter().map(least).sum();
    let mut cycles = Vec::new();
    for automaton in automata {
        let share: Vec<f64> = free.iter().map(|level| level * least(automaton) / total).collect();
        cycles.push(automaton.best(&share, scope, budget)?);
        progress.step();
    }
    let mut left: Vec<f64> = free.iter().copied().cycle().take(length).collect();
    let add = |left: &mut [f64], sign: f64, cycle: &Cycle, automaton: &Automaton| {
        let steps = left.iter_mut().zip(cycle.controllers());
        steps.for_each(|(level, i)| *level += sign * automaton.loads[i]);
    };
    cycles.iter().zip(automata).for_each(|(cycle, a)| add(&mut left, -1.0, cycle, a));
    for _ in 0..ROUNDS {
        let mut improved = false;
        for (cycle, automaton) in cycles.iter_mut().zip(automata) {
            add(&mut left, 1.0, cycle, automaton);
            let now = cycle.mean_load(&automaton.loads);
            if let Some(answer) = automaton.best(&left, scope, budget)
                && answer.mean_load(&automaton.loads) > now + TIE
            {
                (*cycle, improved) = (answer, true);
            }
            add(&mut left, -1.0, cycle, automaton);
            progress.step();
        }
        if !improved {
            break;
        }
    }
    Some(cycles)
}
