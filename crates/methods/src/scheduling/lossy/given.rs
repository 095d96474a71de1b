//! Cycles from the user's sets, groups or scalars.

use super::design::{self, Plant, Proved};
use super::settings::from_zero;
use super::{Cycle, Settings, block_ticks, cycle, law, worst_growth};
use crate::frame::Infeasible;
use crate::scheduling::shares;
use reticent_math::cone::Program;
use reticent_math::format::{number, percent};
use reticent_math::{Matrix, whole};
use reticent_model::Problem;
use std::rc::Rc;

/// The scales at which the best proportions of a cycle are rounded to whole factors.
const ROUNDINGS: usize = 2000;

/// The cycle that the settings ask for, with each loop's gain and proof. A proof is missing only
/// where the given scalars would suffice, but no form has them.
pub fn cycle(
    problem: &Problem,
    settings: &Settings,
    plants: &[Rc<Plant>],
) -> Result<(Cycle, Vec<Option<Proved>>), Infeasible> {
    let (block_ticks, channels) = (block_ticks(problem), shares::channels(problem));
    let needs = design::least_shares(plants, block_ticks);
    let cycle = match (settings.cycle.as_deref().map(from_zero), &settings.groups) {
        (Some(sets), _) => {
            let factors = settings.factors.clone().or_else(|| factors(&sets, &needs, channels));
            Cycle::of_sets(needs.len(), &sets, &factors.unwrap_or_else(|| vec![1; sets.len()]))
        }
        (None, Some(groups)) => overlaid(&groups.members(needs.len()), &needs)?,
        (None, None) => design::shortest_cycle(plants, block_ticks, channels)
            .ok_or_else(|| too_needy(problem, &needs))?,
    };
    let prove = |(i, plant): (usize, &Rc<Plant>)| {
        let turns = &cycle.turns[i];
        let by_rates = plant.by_rates(block_ticks, turns.len(), cycle.blocks, 1.0);
        let proved = if settings.scalars.is_some() {
            (turns.len() >= cycle::needed(needs[i], cycle.blocks)).then_some(by_rates)
        } else {
            let gaps = law::gaps(turns, cycle.blocks, block_ticks);
            by_rates.or_else(|| plant.by_stages(block_ticks, &gaps)).map(Some)
        };
        proved.ok_or_else(|| unproved(problem, i, plant, &cycle))
    };
    let proved = plants.iter().enumerate().map(prove).collect::<Result<_, _>>()?;
    Ok((cycle, proved))
}

/// Factors with which every loop exceeds its share. A linear programme gives the proportions of
/// widest margin, which are rounded at ever larger scales.
fn factors(sets: &[Vec<usize>], needs: &[f64], channels: usize) -> Option<Vec<usize>> {
    let mut serving = vec![Vec::new(); needs.len()];
    for (at, set) in sets.iter().enumerate() {
        set.iter().for_each(|&i| serving[i].push(at));
    }
    let suffice = |factors: &Vec<usize>| {
        let blocks = factors.iter().sum();
        let served = serving.iter().map(|sets| sets.iter().map(|&at| factors[at]).sum::<usize>());
        blocks <= cycle::longest(channels)
            && served.zip(needs).all(|(served, &need)| served >= cycle::needed(need, blocks))
    };
    let mut program = Program::new();
    let (parts, margin) = (program.matrix(sets.len(), 1), program.scalar());
    program.require_nonnegative(&parts);
    program.require_zero(parts.inner(&Matrix::from_fn(sets.len(), 1, |_, _| 1.0)) - 1.0);
    for (sets, &need) in serving.iter().zip(needs) {
        let share = sets.iter().fold(-&margin, |sum, &at| sum + parts.block(at..at + 1, 0..1));
        program.require_nonnegative(share - need);
    }
    let parts = program.maximize(&margin).ok()?.value(&parts);
    let scales =
        std::iter::successors(Some(0.0), |scale: &f64| Some((scale + 0.5).max(1.01 * scale)));
    let rounded = |scale: f64| {
        parts.as_slice().iter().map(|part| (part * scale).round().max(1.0) as usize).collect()
    };
    scales
        .take(ROUNDINGS)
        .take_while(|&scale| scale <= cycle::longest(channels) as f64)
        .map(rounded)
        .find(suffice)
}

/// The shortest cycle of each group on a channel of its own, all stretched to one length. A group
/// whose shares do not fit takes equal turns.
fn overlaid(groups: &[Vec<usize>], needs: &[f64]) -> Result<Cycle, Infeasible> {
    let counts = |group: &Vec<usize>| {
        let needs: Vec<f64> = group.iter().map(|&i| needs[i]).collect();
        match cycle::shortest(&needs, 1) {
            Some(blocks) => {
                (blocks, needs.iter().map(|&need| cycle::needed(need, blocks)).collect())
            }
            None => (group.len(), vec![1; group.len()]),
        }
    };
    let own: Vec<(usize, Vec<usize>)> = groups.iter().map(counts).collect();
    let blocks =
        whole::lcm(own.iter().map(|own| own.0), cycle::longest(groups.len())).ok_or_else(|| {
            Infeasible::because(
                "the cycles of the groups have too long a common length; remove `groups`",
            )
        })?;
    let mut turns = vec![Vec::new(); needs.len()];
    for (channel, (group, (length, counts))) in groups.iter().zip(own).enumerate() {
        let mut free = 0..blocks;
        for (&i, count) in group.iter().zip(counts) {
            turns[i] =
                free.by_ref().take(count * blocks / length).map(|block| [block, channel]).collect();
        }
    }
    Ok(Cycle { blocks, turns })
}

/// The refusal of the shares that given scalars imply.
fn too_needy(problem: &Problem, needs: &[f64]) -> Infeasible {
    match needs.iter().position(|&need| cycle::needed(need, 1) > 1) {
        Some(i) => Infeasible(format!(
            "by its `scalars`, {} needs more than a whole channel, so no number of channels would do; remove `scalars`",
            problem.loops[i].name
        )),
        None => {
            let suffice = |channels| cycle::shortest(needs, channels).is_some();
            shares::do_not_fit(problem, needs, shares::fewest(problem, suffice))
        }
    }
}

/// Why a loop is not proved in a cycle, with the losses that defeat it if those are known.
fn unproved(problem: &Problem, index: usize, plant: &Plant, cycle: &Cycle) -> Infeasible {
    let (block_ticks, turns, name) =
        (block_ticks(problem), &cycle.turns[index], &problem.loops[index].name);
    let need = plant.rates.share(block_ticks);
    let mut reason = format!(
        "the cycle gives {name} {} of a channel, but its rates need {}",
        percent(turns.len() as f64 / cycle.blocks as f64),
        if need < 1.0 {
            format!("more than {}", percent(need))
        } else {
            "more than a whole one".into()
        }
    );
    let growth = worst_growth(&plant.stage, &plant.k, block_ticks, cycle.blocks, turns);
    if growth > 1.0 && growth.is_finite() {
        reason += &format!(
            ", and it grows by a factor of {} in each cycle if only the last packet of each block arrives",
            number(growth)
        );
    }
    if plant.rates.unsound_exponent(block_ticks, turns.len(), cycle.blocks) < 0.0 {
        reason +=
            " (the paper's test accepts the cycle, but overlooks the ticks that a block loses)";
    }
    Infeasible(reason + "; without settings, the cycle is chosen for you")
}
