//! The law at its nodes.

use super::controller;
use super::law::{self, Group, Law};
use super::proof::Sampled;
use crate::frame::{Failure, Nodes, Side, Single};
use reticent_model::{Loss, Problem};
use reticent_nodes::laws::keeper::{Keeper, Timing};
use reticent_nodes::laws::rota::{Dispatcher, Rota, RotaKeeper, Round};

/// A sensor and a controller for each loop, if the slot follows from the time. Otherwise the
/// controllers need to know their scheduler's place, and each group is one part.
pub fn nodes(problem: &Problem, law: &Law) -> Result<Nodes, Failure> {
    let keeper = |index: usize, timing: Timing| {
        let (each, local) = (&problem.loops[index], &law.loops[index]);
        let plant = Sampled::new(Single { problem, each }, &local.region)?;
        controller::keeper(&plant, local, &each.x0, timing, law.online)
            .ok_or_else(|| Failure("some input has no cost and no effect".into()))
    };
    let (mut nodes, mut first_channel) = (Nodes::default(), 0);
    for group in &law.groups {
        let (members, timing) =
            (law::members(&group.cycles[0]), law::timing(problem, group.width()));
        let keepers =
            members.iter().map(|&index| keeper(index, timing)).collect::<Result<Vec<_>, _>>()?;
        if law.online || problem.network.loss != Loss::None {
            let part = dispatcher(problem, group, keepers, first_channel, law.online);
            nodes = nodes.with(Side::Both, members, part);
        } else {
            let mut cycle = group.cycles[group.start[0]].clone();
            cycle.rotate_left(group.start[1]);
            for (index, keeper) in members.into_iter().zip(keepers) {
                let waits = law::waits(&cycle, index);
                let place = |slot: &Vec<usize>| slot.iter().position(|&own| own == index);
                let channels =
                    cycle.iter().map(|slot| first_channel + place(slot).unwrap_or(0)).collect();
                nodes = nodes
                    .with(Side::Sensor, [index], Rota { waits: waits.clone().into(), channels })
                    .with(Side::Controller, [index], RotaKeeper { keeper, waits: waits.into() });
            }
        }
        first_channel += group.width();
    }
    Ok(nodes.noting(if law.online { &["wait", "deadline"] } else { &[] }))
}

fn dispatcher(
    problem: &Problem,
    group: &Group,
    keepers: Vec<Keeper>,
    first_channel: usize,
    online: bool,
) -> Dispatcher {
    let (members, [first, first_slot]) = (law::members(&group.cycles[0]), group.start);
    let round = |number: usize| {
        let cycle = &group.cycles[number];
        let penalties = group.penalties.as_ref().map(|all| all[number].clone());
        Round {
            waits: members.iter().flat_map(|&index| law::waits(cycle, index)).collect(),
            penalties: penalties.unwrap_or_else(|| vec![0.0; cycle.len()]).into(),
        }
    };
    let others = (0..group.cycles.len()).filter(|&number| online && number != first);
    let mut starts = vec![[0, 0]];
    for needs in keepers.iter().map(Keeper::needs) {
        let [reals, wholes] = starts[starts.len() - 1];
        starts.push([reals + needs.reals, wholes + needs.wholes]);
    }
    Dispatcher {
        keepers: keepers.into(),
        starts: starts.concat().into(),
        rounds: std::iter::once(first).chain(others).map(round).collect(),
        first_slot,
        first_channel,
        repeats: problem.network.loss != Loss::None,
        online,
    }
}
