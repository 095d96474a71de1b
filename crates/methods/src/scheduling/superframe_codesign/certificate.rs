//! The certificate and its check.
//!
//! Each entry names one that can follow it, whose expected cost is lower. So the least cost in the
//! table falls in expectation whichever entry is cheapest. The prediction moves as the plant does,
//! plus corrections that the observers bound in mean square.

use super::filter::{self, Observer};
use super::frames::Slot;
use super::law::{Entry, Law, Rule};
use super::model::{self, Block, Stage};
use super::settings::Settings;
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee};
use crate::shared::noise;
use reticent_math::format::{at_least, at_most, number};
use reticent_math::{Matrix, definite};
use reticent_model::Problem;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// What shows that the law is stable in mean square.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// For each entry, the one that holds the rest of its sequence.
    pub next: Vec<usize>,
    /// For entries in turn, matrices that take the place of each block's discounted costs.
    pub lyapunov: Option<Vec<Vec<Matrix>>>,
    /// For each loop whose state is not measured exactly, an observer.
    pub observers: Vec<Option<Observer>>,
}

/// `now` is positive, and above the expected `next` a frame later. Returns the difference.
pub(super) fn decrease(
    name: &str,
    stage: &Stage,
    [now, next]: [&Matrix; 2],
    success: &[f64],
    gain: &Matrix,
) -> Result<Matrix, Failure> {
    check::positive(name, now, now)?;
    let drop = now - stage.after(next, success, gain);
    check::positive(&format!("the decrease of {name}"), &drop, &size(stage, [now, next], gain))?;
    Ok(drop)
}

fn size(stage: &Stage, [now, next]: [&Matrix; 2], gain: &Matrix) -> Matrix {
    let joint = Matrix::stack(&[&Matrix::identity(gain.ncols()), &gain.abs()]);
    now.abs() + check::size_of_congruence(next, &(stage.map.abs() * joint))
}

fn check_shapes(blocks: &[Block], law: &Law, certificate: &Certificate) -> Result<(), Failure> {
    check::length("the list of blocks", &law.blocks, blocks.len())?;
    if let Some(lyapunov) = &certificate.lyapunov {
        require(law.rule == Rule::InTurn, "only entries in turn may have matrices of their own")?;
        check::length("the list of Lyapunov matrices", lyapunov, blocks.len())?;
    }
    for (number, (block, part)) in blocks.iter().zip(&law.blocks).enumerate() {
        require(part.place == block.place, "the blocks are not those of the plants")?;
        let (n, m) = (block.place.states.len(), block.place.actuators.len());
        let own = certificate.lyapunov.as_ref().map_or(&part.costs, |all| &all[number]);
        check::length("a list of gains", &part.gains, part.costs.len())?;
        check::length("a list of Lyapunov matrices", own, part.costs.len())?;
        part.costs.iter().chain(own).try_for_each(|p| check::symmetric("a cost matrix", p, n))?;
        part.gains.iter().try_for_each(|gain| check::shape("a gain", gain, m, n))?;
    }
    let count = law.entries.len();
    require(count > 0, "the table is empty")?;
    check::length("the list of following entries", &certificate.next, count)?;
    require(
        certificate.next.iter().all(|&next| next < count),
        "a following entry is not in the table",
    )?;
    for entry in &law.entries {
        check::length("an entry's list of picks", &entry.picks, blocks.len())?;
        let exist =
            entry.picks.iter().zip(&law.blocks).all(|(&pick, part)| pick < part.costs.len());
        require(exist && entry.constant.is_finite(), "an entry picks a cost that does not exist")?;
    }
    match law.rule {
        Rule::Cheapest => require(
            law.entries.is_sorted_by_key(|entry| entry.constant),
            "the constants do not ascend",
        ),
        Rule::InTurn => require(
            (0..count).all(|i| certificate.next[i] == (i + 1) % count),
            "the entries do not follow in turn",
        ),
        Rule::Greedy(_) => Err(Failure("a greedy choice has no proof".into())),
    }
}

/// The slot of each actuator, if the entry fits the superframe.
fn frame(problem: &Problem, entry: &Entry, actuators: usize) -> Result<Vec<Slot>, Failure> {
    let (network, mut frame) = (model::network(problem), vec![Slot::Idle; actuators]);
    for (served, slot, room) in [
        (&entry.guaranteed, Slot::Guaranteed, network.guaranteed),
        (&entry.contention, Slot::Contention, network.contention),
    ] {
        require(served.len() <= room, "an entry takes more slots than a frame has")?;
        for &j in served {
            require(
                frame.get(j) == Some(&Slot::Idle),
                "an actuator has two slots, or does not exist",
            )?;
            frame[j] = slot;
        }
    }
    Ok(frame)
}

pub(super) fn check(
    problem: &Problem,
    settings: &Settings,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    let (blocks, network) = (model::blocks(problem, None), model::network(problem));
    require(law.holds == model::holds(problem), "the law is for another kind of actuator")?;
    check_shapes(&blocks, law, certificate)?;
    check::length("the list of filters", &law.filters, problem.loops.len())?;
    check::length("the list of observers", &certificate.observers, problem.loops.len())?;
    for (i, each) in problem.loops.iter().enumerate() {
        law.filters[i].check(problem, each, certificate.observers[i].as_ref())?;
    }

    let lyapunov = |block: usize, entry: usize| {
        let own = certificate.lyapunov.as_ref().map_or(&law.blocks[block].costs, |all| &all[block]);
        &own[law.entries[entry].picks[block]]
    };
    // The least fraction by which the function falls, and the most cost per unit that it falls.
    let (mut fall, mut price, mut seen) = (1.0_f64, 0.0_f64, HashSet::new());
    let actuators = model::actuators(problem).len();
    for (i, (entry, &next)) in law.entries.iter().zip(&certificate.next).enumerate() {
        let frame = frame(problem, entry, actuators)?;
        for (b, (block, part)) in blocks.iter().zip(&law.blocks).enumerate() {
            let (picks, slots) =
                ([entry.picks[b], law.entries[next].picks[b]], block.place.slots(&frame));
            if !seen.insert((b, picks, slots.clone())) {
                continue;
            }
            let success: Vec<_> = slots.iter().map(|slot| slot.success(&network)).collect();
            let (stage, gain, costs) =
                (&block.stage, &part.gains[picks[0]], picks.map(|pick| &part.costs[pick]));
            let name =
                format!("the cost of entry {i} for {}", problem.loops[block.place.index].name);
            let left = costs[0]
                - stage.cost(&success, gain)
                - stage.after(costs[1], &success, gain) * settings.discount();
            check::nonnegative(
                &format!("what is left of {name}"),
                &left,
                &size(stage, costs, gain),
            )?;
            let drop = decrease(&name, stage, [lyapunov(b, i), lyapunov(b, next)], &success, gain)?;
            let ranges = definite::ratio_range(&drop, lyapunov(b, i))
                .zip(definite::ratio_range(&model::expected(&block.weight, &success, gain), &drop));
            let ((least, _), (_, most)) =
                ranges.ok_or_else(|| Failure(format!("{name} is singular")))?;
            (fall, price) = (fall.min(least), price.max(most));
        }
    }
    let is_noisy = problem.loops.iter().any(|each| each.w_covariance.is_some());
    require(
        is_noisy || law.entries.iter().all(|entry| entry.constant == 0.0),
        "an entry has a cost of noise, but there is none",
    )?;
    Ok(claim(problem, law, certificate, &blocks, lyapunov, (fall, price)))
}

fn claim<'a>(
    problem: &Problem,
    law: &Law,
    certificate: &Certificate,
    blocks: &[Block],
    lyapunov: impl Fn(usize, usize) -> &'a Matrix,
    (fall, price): (f64, f64),
) -> Guarantee {
    let (loops, tick, count) = (|| problem.loops.iter(), problem.network.tick, law.entries.len());
    let total = |entry: usize, covariances: &[Matrix]| -> f64 {
        covariances
            .iter()
            .enumerate()
            .map(|(b, covariance)| lyapunov(b, entry).inner(covariance))
            .sum()
    };
    if !loops().all(|each| filter::is_exact(problem, each)) {
        let noise = if loops().any(|each| each.v_covariance.is_some()) {
            "the declared measurement noise and "
        } else {
            ""
        };
        return Guarantee(format!(
            "with {noise}sensor values lost at the rate {}, the state and the error of its estimate stay bounded in mean square; apart from what noise and that error add, the expected cost to go falls by at least {} % in every frame",
            number(model::network(problem).sensor_loss),
            at_least(100.0 * fall)
        ));
    }
    if loops().any(|each| each.w_covariance.is_some()) {
        // The state is the prediction plus one frame's noise, which then moves the next prediction.
        let surprises: Vec<_> = blocks.iter().map(Block::surprise).collect();
        let rise = |(entry, &next): (&Entry, &usize)| {
            total(next, &surprises) + (law.entries[next].constant - entry.constant)
        };
        let rise = match law.rule {
            Rule::InTurn => {
                (0..count).map(|entry| total(entry, &surprises)).sum::<f64>() / count as f64
            }
            _ => law.entries.iter().zip(&certificate.next).map(rise).fold(0.0, f64::max),
        };
        let unseen = loops().map(|each| {
            let (covariance, within) = noise::of_tick(each, tick);
            each.held(tick).q.inner(&covariance) + within
        });
        return Guarantee(format!(
            "the state stays bounded in mean square, and the expected long-run cost per frame is at most {}",
            at_most(price * rise + unseen.sum::<f64>())
        ));
    }
    // Nothing is known in the first frame, and the exact state from the second on.
    let second = |block: &Block| {
        let x = block.a().apply(&block.place.part(&problem.loops[block.place.index].x0));
        Matrix::from_column(&x) * Matrix::from_row(&x)
    };
    let seconds: Vec<_> = blocks.iter().map(second).collect();
    let to_go = match law.rule {
        Rule::InTurn => total(1 % count, &seconds),
        _ => (0..count).map(|entry| total(entry, &seconds)).fold(f64::INFINITY, f64::min),
    };
    let first: f64 = loops().map(|each| each.held(tick).q.quadratic(&each.x0)).sum();
    Guarantee(format!(
        "from every start the state tends to zero in mean square, and the expected total cost from x0 is at most {}",
        at_most(first + price * to_go)
    ))
}
