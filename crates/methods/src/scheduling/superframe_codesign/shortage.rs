//! Why no schedule was found, and how many slots would do.

use super::frames::{self, Slot};
use super::model;
use super::search::Search;
use super::settings::LONGEST;
use crate::frame::Infeasible;
use reticent_math::format::{count, number, percent};
use reticent_model::{Problem, Superframe};

/// The work of each search with other slots.
const BUDGET: f64 = 5e5;

/// Whether no cycle can exist: the slots cannot make up for the growth of the modes.
pub fn is_hopeless(search: &Search<'_>, discount: f64) -> bool {
    let demand = |block: usize| {
        let needs = search.solver(block).needs.iter();
        let (own, shared): (Vec<_>, Vec<_>) = needs.partition(|need| need.actuator.is_some());
        let growths = [own, shared].map(|needs| {
            needs.iter().map(|need| (need.growth + discount.ln()).max(0.0)).sum::<f64>()
        });
        growths[0].max(growths[1])
    };
    let slots = frames::first(&search.network, search.actuators);
    let supply: f64 = slots.iter().map(|slot| -(1.0 - slot.success(&search.network)).ln()).sum();
    (0..search.blocks.len()).map(demand).sum::<f64>() > supply
}

/// The actuator of a block that meets its fastest mode, and the size of that mode.
fn neediest(problem: &Problem, search: &Search<'_>, block: usize) -> (String, f64) {
    let (place, needs) = (&search.blocks[block].place, search.solver(block).needs.iter());
    let need =
        needs.reduce(|most, need| if need.growth > most.growth + 1e-6 { need } else { most });
    let name = &problem.loops[place.index].name;
    let who = match need.and_then(|need| need.actuator) {
        Some(j) => format!("u{} of {name}", model::actuators(problem)[place.actuators[j]].1 + 1),
        None => name.clone(),
    };
    (who, need.map_or(0.0, |need| (0.5 * need.growth).exp()))
}

/// The reason, after a search of this period has failed.
pub fn explain(
    problem: &Problem,
    failed: &Search<'_>,
    period: Option<usize>,
    discount: f64,
) -> Infeasible {
    let (network, actuators) = (failed.network, failed.actuators);
    if !failed.work.allows(0.0) {
        return Infeasible::because(
            "the search ran out of its budget before it had solved one schedule; reduce the plant's order, or sample it more slowly",
        );
    }
    let fresh = |network: Superframe| {
        let noise = |block: &model::Block| block.noise.clone();
        Search::new(problem, failed.blocks, network, (discount, BUDGET), noise).ok()
    };
    let best = frames::first(&network, actuators)[0];
    let kind = if best == Slot::Guaranteed { "guaranteed slot" } else { "contention slot" };
    let starved = fresh(network).and_then(|mut search| {
        let always = [vec![best; actuators]];
        let block =
            (0..failed.blocks.len()).find(|&block| search.block_cycle(block, &always).is_err());
        block.filter(|_| search.work.allows(0.0))
    });
    if let Some(block) = starved {
        let (who, size) = neediest(problem, failed, block);
        if size <= 1.0 + 1e-6 {
            return Infeasible(format!(
                "the Riccati equation of {who} did not converge, even with a {kind} in every frame; its slowest modes may be too slow for so short a frame"
            ));
        }
        if (1.0 - best.success(&network)) * size * size < 1.0 {
            return Infeasible(format!(
                "no gain was found for {who}, even with a {kind} in every frame; the inputs may barely reach its mode that grows by the factor {} in a frame, or it may have several such modes and lose too many commands",
                number(size)
            ));
        }
        return Infeasible(format!(
            "no number of slots would do: even with a {kind} in every frame, {who} loses {} of its commands, too many for a mode that grows by the factor {} in a frame; lower the loss or shorten the frame",
            percent(1.0 - best.success(&network)),
            number(size)
        ));
    }
    let works = |network: Superframe, period: Option<usize>| {
        fresh(network).is_some_and(|mut search| {
            !is_hopeless(&search, discount) && search.best(period, LONGEST).is_some()
        })
    };
    let with = |slots: usize| match best {
        Slot::Guaranteed => Superframe { guaranteed: slots, ..network },
        _ => Superframe { contention: slots, ..network },
    };
    let present = if best == Slot::Guaranteed { network.guaranteed } else { network.contention };
    let more: Vec<usize> = (present + 1..actuators).collect();
    let enough = present + 1 + more.partition_point(|&slots| !works(with(slots), period));
    let needs = (0..failed.blocks.len()).map(|block| neediest(problem, failed, block));
    let (who, size) =
        needs.reduce(|most, need| if need.1 > most.1 { need } else { most }).unwrap_or_default();
    let verdict = match period {
        _ if is_hopeless(failed, discount) => "no repeated schedule exists".into(),
        Some(period) => format!("no schedule of period {period} was found"),
        None => "no schedule was found".into(),
    };
    let longer = period.is_some() && works(network, None);
    Infeasible(format!(
        "{verdict} for {} in {}: the most demanding is {who}, with a mode that grows by the factor {} in a frame; {} would do{}",
        count(actuators, "actuator"),
        count(network.slots(), "slot"),
        number(size),
        count(enough, kind),
        if longer { ", and so would another `period`" } else { "" }
    ))
}
