//! The certificate and its check.
//!
//! Each entry names one that can follow it, whose bound is lower by more than the slot's cost,
//! whatever the delay. So the least bound in the table falls by that much in every slot.

use super::cover::{Cover, Idle, MOST_ORDER};
use super::law::{Channel, Law};
use super::robust::Phase;
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee};
use reticent_math::Matrix;
use reticent_math::format::at_most;
use reticent_model::{Loop, Problem};
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};

/// What shows that the law's bounds hold. The polytopes are rebuilt from the plants.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// For each loop, the degree of the polynomials in its delay.
    pub orders: Vec<usize>,
    /// For each channel and entry, the entry that holds the rest of its sequence.
    pub next: Vec<Vec<usize>>,
}

/// A phase's bound is positive, and above the slot's cost plus the next bound for every delay.
pub(super) fn decreases(
    name: &str,
    cover: &Cover,
    idle: Option<&Idle>,
    Phase { p, gain }: &Phase,
    next: &Matrix,
) -> Result<(), Failure> {
    check::positive(name, p, p)?;
    let (bounds, map) = match (idle, gain) {
        (Some(idle), None) => (vec![idle.bound(next)], idle.a.abs()),
        (None, Some(gain)) => {
            let vertex = &cover.vertices[0];
            (cover.bounds(gain, next), vertex.a.abs() + vertex.b.abs() * gain.abs())
        }
        _ => return Err(Failure(format!("{name} must have a gain exactly if it is served"))),
    };
    let size = p + check::size_of_congruence(next, &map);
    let name = format!("the decrease of {name}");
    bounds.iter().try_for_each(|bound| check::positive(&name, &(p - bound), &size))
}

fn check_shapes(
    problem: &Problem,
    channel: &Channel,
    next: &[usize],
    in_turn: bool,
) -> Result<(), Failure> {
    for part in &channel.loops {
        let (n, m) = problem.loops[part.index].plant.b.shape();
        check::length("a list of gains", &part.gains, part.costs.len())?;
        part.costs.iter().try_for_each(|p| check::symmetric("a bound", p, n + m))?;
        part.gains.iter().flatten().try_for_each(|gain| check::shape("a gain", gain, m, n + m))?;
    }
    let count = channel.entries.len();
    require(count > 0, "a table is empty")?;
    check::length("the list of following entries", next, count)?;
    for (i, (entry, &next)) in channel.entries.iter().zip(next).enumerate() {
        check::length("an entry's list of picks", &entry.picks, channel.loops.len())?;
        let exist =
            entry.picks.iter().zip(&channel.loops).all(|(&pick, part)| pick < part.costs.len());
        require(
            exist && entry.serves < channel.loops.len(),
            "an entry names a loop or a bound that does not exist",
        )?;
        require(next < count, "a following entry is not in the table")?;
        require(!in_turn || next == (i + 1) % count, "the entries do not follow in turn")?;
    }
    Ok(())
}

/// The bound on the cost of all loops from the start.
pub(super) fn cost_bound(problem: &Problem, law: &Law) -> f64 {
    let of_channel = |channel: usize| {
        let mut packed = law.packed(problem, channel);
        packed.choose(0, &packed.start.clone()).1
    };
    (0..law.channels.len()).map(of_channel).sum()
}

pub(super) fn check(
    problem: &Problem,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    let (loops, tick) = (&problem.loops, problem.network.tick);
    require(
        law.channels.len() <= super::channels(problem),
        "the law takes more channels than there are",
    )?;
    let mut scheduled: Vec<_> =
        law.channels.iter().flat_map(|channel| &channel.loops).map(|part| part.index).collect();
    scheduled.sort_unstable();
    require(scheduled.into_iter().eq(0..loops.len()), "not every loop is on exactly one channel")?;
    check::length("the list of orders", &certificate.orders, loops.len())?;
    require(
        certificate.orders.iter().all(|order| (1..=MOST_ORDER).contains(order)),
        "an order is out of range",
    )?;
    check::length("the certificate's list of channels", &certificate.next, law.channels.len())?;

    for (channel, next) in law.channels.iter().zip(&certificate.next) {
        check_shapes(problem, channel, next, law.in_turn)?;
        for (place, part) in channel.loops.iter().enumerate() {
            let each: &Loop = &loops[part.index];
            let cover =
                Cover::new(each, tick, Some(certificate.orders[part.index])).map_err(Failure)?;
            let (mut seen, mut idles) = (HashSet::new(), HashMap::new());
            for (i, (entry, &next)) in channel.entries.iter().zip(next).enumerate() {
                let (pick, following) = (entry.picks[place], channel.entries[next].picks[place]);
                let length = loops[channel.loops[entry.serves].index].slot(tick) * tick;
                let waits = (entry.serves != place).then_some(length.to_bits());
                if seen.insert((pick, following, waits)) {
                    let idle = waits
                        .map(|key| &*idles.entry(key).or_insert_with(|| Idle::new(each, length)));
                    let phase =
                        Phase { p: part.costs[pick].clone(), gain: part.gains[pick].clone() };
                    let name = format!("the bound of entry {i} for {}", each.name);
                    decreases(&name, &cover, idle, &phase, &part.costs[following])?;
                }
            }
        }
    }
    Ok(Guarantee(format!(
        "no two transmissions collide, every state tends to zero from every start however the delays vary within their intervals, and the total cost from x0 is at most {}",
        at_most(cost_bound(problem, law))
    )))
}
