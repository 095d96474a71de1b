//! The safe intervals of all loops, the cycles that keep them, and the place at which to start.

use super::controller::Programme;
use super::cycles::{self, NoCycle};
use super::interval::{ROOMY_STATES, safe_set};
use super::law::{self, Cycle, Group, Law, Local};
use super::proof::{Proof, Sampled};
use super::settings::{Cost, Settings};
use super::worst::Worst;
use crate::frame::{Designed, Infeasible, PerLoop, Single};
use crate::scheduling::shares;
use crate::shared::disturbance;
use crate::shared::mpc::Feedback;
use crate::shared::work::Work;
use reticent_math::format::count;
use reticent_model::{Loop, Problem};

/// The work of the search for a cycle that is needed, and for one that is merely another choice.
const WORK: (f64, f64) = (2e6, 2e3);
/// The most slots of a cycle whose shifts are all priced.
const PRICED: usize = 64;
const MOST_NOTES: usize = 4;

pub fn design(
    problem: &Problem,
    settings: &Settings,
) -> Result<Designed<Law, PerLoop<Proof>>, Infeasible> {
    let (mut loops, mut proofs, mut notes) = (Vec::new(), Vec::new(), Vec::new());
    let needed = law::timing(problem, 1).gap(1);
    for copies in problem.loops.chunk_by(Loop::is_copy_of) {
        let attempt = |each: &Loop| match safe_set(Single { problem, each }, settings)? {
            (Local { safe_ticks, .. }, ..) if safe_ticks < needed => Err(Infeasible(format!(
                "the invariant set, less the disturbance, is out of reach after {}, but losses can delay a measurement for {needed}",
                count(safe_ticks, "tick")
            ))),
            found => Ok(found),
        };
        let (local, proof, note) = attempt(&copies[0]).map_err(|reason| {
            let advice = Some(&copies[0])
                .filter(|each| each.states() <= ROOMY_STATES)
                .and_then(|each| disturbance::advice(each, |each| attempt(each).is_ok()));
            let advice = advice.map_or(String::new(), |advice| format!("; {advice}"));
            Infeasible(format!("for {}, {reason}{advice}", copies[0].name))
        })?;
        loops.extend(vec![local; copies.len()]);
        proofs.extend(vec![proof; copies.len()]);
        notes.extend(note.filter(|_| notes.len() < MOST_NOTES));
    }
    let groups = match settings.cycles() {
        Some(cycles) => vec![stated(problem, &loops, Group::new(cycles))?],
        None => groups(problem, &loops)?,
    };
    let groups = groups
        .into_iter()
        .map(|group| priced(problem, settings, &loops, group))
        .collect::<Result<_, _>>()?;
    let law = Law { loops, groups, online: settings.online };
    Ok(Designed { law, certificate: Ok(PerLoop { loops: proofs }), notes })
}

fn stated(problem: &Problem, loops: &[Local], group: Group) -> Result<Group, Infeasible> {
    super::certificate::keeps_intervals(problem, loops, &group)
        .map_err(|failure| Infeasible(failure.0))?;
    Ok(group)
}

/// Groups with their cycles on the network's channels, or the fewest channels that have some.
fn groups(problem: &Problem, loops: &[Local]) -> Result<Vec<Group>, Infeasible> {
    let windows = |width: usize| -> Vec<usize> {
        loops.iter().map(|local| law::timing(problem, width).window(local.safe_ticks)).collect()
    };
    let narrow = windows(1);
    if problem.shared_channels().is_none() {
        let alone = |(index, &window): (usize, &usize)| {
            Group::new(vec![(0..window).map(|slot| vec![index; usize::from(slot == 0)]).collect()])
        };
        return Ok(narrow.iter().enumerate().map(alone).collect());
    }
    let on = |channels: usize| {
        if let Some(cycles) = cycles::rounded(&narrow, channels) {
            return Ok(cycles.into_iter().map(|cycle| with_full_cycle(cycle, &narrow)).collect());
        }
        let (wide, mut work) = (windows(channels), Work::new("searching cycles", WORK.0));
        match cycles::search(&wide, channels, &mut work) {
            Ok(cycle) => Ok(vec![Group::new(vec![cycle])]),
            // Under loss, loops that keep to their channels might still fit.
            Err(_) if wide != narrow && cycles::density(&narrow) <= channels as f64 => {
                Err(NoCycle::Found)
            }
            Err(reason) => Err(reason),
        }
    };
    on(shares::channels(problem)).map_err(|reason| {
        let needs: Vec<f64> = narrow.iter().map(|&window| 1.0 / window as f64).collect();
        let fewest = shares::fewest(problem, |channels| on(channels).is_ok());
        let refusal = shares::do_not_fit_for("their limits", problem, &needs, fewest);
        Infeasible(match reason {
            _ if cycles::density(&narrow) > shares::channels(problem) as f64 => refusal.0,
            NoCycle::Exists => format!(
                "{refusal}; an exhaustive search shows that their turns cannot be interleaved"
            ),
            NoCycle::Found => {
                format!("{refusal}; the search for a cycle was cut short, so one may exist")
            }
        })
    })
}

/// The group of a cycle on one channel, with a second cycle that leaves no slot idle.
fn with_full_cycle(cycle: Cycle, windows: &[usize]) -> Group {
    let members = law::members(&cycle);
    let own: Vec<usize> = members.iter().map(|&index| windows[index]).collect();
    let full = cycles::search(&own, 1, &mut Work::new("searching cycles", WORK.1)).ok();
    let full = full.filter(|full| members.len() > 1 && full.len() <= PRICED);
    let full = full.map(|full| full.iter().map(|slot| vec![members[slot[0]]]).collect::<Cycle>());
    let other = full.filter(|full| *full != cycle);
    Group::new([cycle].into_iter().chain(other).collect())
}

fn plant(problem: &Problem, loops: &[Local], index: usize) -> Result<(Sampled, Worst), Infeasible> {
    let (each, local) = (&problem.loops[index], &loops[index]);
    let plant = Sampled::new(Single { problem, each }, &local.region)
        .map_err(|failure| Infeasible(failure.0))?;
    let k = local.k.clone().or_else(|| Some(Feedback::optimal(&plant.stage, &local.p)?.0.k));
    let k = k.ok_or_else(|| {
        Infeasible::because("some input has no cost and no effect; give R more weight")
    })?;
    let worst = Worst::new(&plant, &k, each.w_limits.as_ref());
    Ok((plant, worst))
}

/// Each loop's cost of a tick under the worst disturbances, on the cycle in which the law starts.
pub fn worst_average_costs(problem: &Problem, law: &Law) -> Result<Vec<f64>, Infeasible> {
    let mut costs = vec![0.0; law.loops.len()];
    for cycle in law.groups.iter().map(|group| &group.cycles[group.start[0]]) {
        for index in law::members(cycle) {
            costs[index] = plant(problem, &law.loops, index)?.1.average(&law::waits(cycle, index));
        }
    }
    Ok(costs)
}

/// The group with the cheapest start. Cycles are ranked by their worst average cost first.
fn priced(
    problem: &Problem,
    settings: &Settings,
    loops: &[Local],
    mut group: Group,
) -> Result<Group, Infeasible> {
    let (members, timing) = (law::members(&group.cycles[0]), law::timing(problem, group.width()));
    if members.len() == 1 || group.cycles.iter().any(|cycle| cycle.len() > PRICED) {
        return Ok(group);
    }
    let plants =
        members.iter().map(|&index| plant(problem, loops, index)).collect::<Result<Vec<_>, _>>()?;
    let (worst, ranks) = (settings.cost == Cost::Worst, group.cycles.len() > 1);
    let averages = |cycle: Cycle| {
        let own = members.iter().zip(&plants).filter(|_| worst || ranks);
        (
            own.map(|(&index, plant)| plant.1.average(&law::waits(&cycle, index)))
                .collect::<Vec<_>>(),
            cycle,
        )
    };
    let mut ranked: Vec<_> = group.cycles.into_iter().map(averages).collect();
    ranked.sort_by(|a, b| a.0.iter().sum::<f64>().total_cmp(&b.0.iter().sum()));

    // The average outweighs any start, so the start lies in the first cycle.
    let (averages, cycle) = &ranked[0];
    let (mut costs, mut penalties) = (vec![0.0; cycle.len()], vec![0.0; cycle.len()]);
    for (member, (&index, (plant, pricer))) in members.iter().zip(&plants).enumerate() {
        let (local, x0, waits) =
            (&loops[index], &problem.loops[index].x0, law::waits(cycle, index));
        let predictive = || Programme::new(plant, &local.set, &local.p, local.horizon);
        let mut programme = local.k.is_none().then(predictive).flatten();
        for slot in 0..cycle.len() {
            if let Some(programme) = &mut programme {
                costs[slot] +=
                    programme.price(x0, timing.first_gaps(&waits, slot)).unwrap_or(f64::INFINITY);
            }
            if worst {
                costs[slot] += pricer.transient(&waits, slot, x0, averages[member]);
                penalties[slot] +=
                    pricer.transient(&waits, slot, &vec![0.0; x0.len()], averages[member]);
            }
        }
    }
    let cheaper = |best: usize, slot: usize| {
        if costs[slot] < costs[best] - 1e-9 * costs[best].abs() { slot } else { best }
    };
    group.start = [0, (0..costs.len()).fold(0, cheaper)];
    group.cycles = ranked
        .into_iter()
        .map(|(_, cycle)| cycle)
        .take(if worst { 1 } else { usize::MAX })
        .collect();
    group.penalties = worst.then(|| vec![penalties]);
    Ok(group)
}
