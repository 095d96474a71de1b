//! The check of a whole law.
//!
//! A measured state lies in its set, so a plan exists that keeps it there for the safe interval.
//! Every cycle measures it again by then, and a jump within the cycles keeps every deadline.

use super::controller::is_affordable;
use super::law::{self, Group, LONGEST_CYCLE, Law, Local};
use super::proof::{MOST_FACETS, Proof, Sampled};
use super::settings::Settings;
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee, Single};
use crate::scheduling::shares;
use crate::shared::mpc::{Feedback, LONGEST_HORIZON};
use reticent_math::definite;
use reticent_math::format::count;
use reticent_model::Problem;

fn check_loop(
    single: Single<'_>,
    settings: &Settings,
    local: &Local,
    proof: &Proof,
) -> Result<(), Failure> {
    let Local { set, safe_ticks, horizon, k, p, region } = local;
    let (plant, n) = (Sampled::new(single, region)?, single.states());
    let well_formed = set.is_well_formed(n) && (n + 1..=MOST_FACETS).contains(&set.h.len());
    require(well_formed && set.surrounds_origin(), "the set is malformed, or misses the origin")?;
    require(set.contains(&single.x0, 0.0), "x0 lies outside the set")?;
    let longest = settings.longest().min(plant.longest());
    require((1..=longest).contains(safe_ticks), "the interval is out of range")?;
    let stated = settings.horizon.is_none_or(|stated| stated == *horizon);
    require(
        stated && (*safe_ticks..=LONGEST_HORIZON).contains(horizon),
        "the horizon is out of range",
    )?;
    check::shape("P", p, n, n)?;
    require(k.is_some() == settings.is_linear(&single), "the controller is not the stated kind")?;
    if let Some(k) = k {
        let proved = matches!(proof, Proof::Linear { k: proved, .. } if proved == k);
        require(
            proved && single.k.as_ref().is_none_or(|own| own == k),
            "K is not the loop's, or not the proof's",
        )?;
    } else {
        // Any plan can be written around any gain, but only the optimal one is well conditioned.
        require(is_affordable(&plant, set, *horizon), "the programme is too large")?;
        let is_optimal = Feedback::optimal(&plant.stage, p).is_some_and(|(feedback, before)| {
            let closed = plant.stage.closed_loop(&feedback.k);
            definite::relative_size(&(&before - p), &before.abs()) <= 1e-6
                && closed.spectral_radius() < 1.0
        });
        require(is_optimal, "P does not solve the Riccati equation")?;
    }
    proof.check(&plant, set, *safe_ticks)
}

/// No cycle of a group leaves a loop unmeasured beyond its interval, whatever is lost.
pub fn keeps_intervals(problem: &Problem, loops: &[Local], group: &Group) -> Result<(), Failure> {
    let timing = law::timing(problem, group.width());
    for cycle in &group.cycles {
        for index in law::members(cycle) {
            let gap = timing.gap(1 + law::waits(cycle, index).into_iter().max().unwrap_or(0));
            let (name, safe) = (&problem.loops[index].name, loops[index].safe_ticks);
            require(
                gap <= safe,
                format!(
                    "a cycle can leave {name} unmeasured for {gap} ticks, but it is safe for {safe}"
                ),
            )?;
        }
    }
    Ok(())
}

pub fn check(
    problem: &Problem,
    settings: &Settings,
    law: &Law,
    proofs: &[Proof],
) -> Result<Guarantee, Failure> {
    check::length("the law's list of loops", &law.loops, problem.loops.len())?;
    check::length("the certificate's list of loops", proofs, problem.loops.len())?;
    for (i, single) in Single::all(problem).enumerate() {
        check_loop(single, settings, &law.loops[i], &proofs[i])
            .map_err(|failure| Failure(format!("for {}, {failure}", single.name)))?;
    }
    require(law.online == settings.online, "the law is not of the stated kind")?;
    let (mut served, stated) = (Vec::new(), settings.cycles());
    for Group { cycles, start, penalties } in &law.groups {
        require(
            cycles.get(start[0]).is_some_and(|cycle| start[1] < cycle.len()),
            "the start is in no cycle",
        )?;
        let members = law::members(&cycles[0]);
        for cycle in cycles {
            let ordered = cycle.iter().all(|slot| slot.is_sorted_by(|a, b| a < b));
            let complete = !members.is_empty() && law::members(cycle) == members;
            require(ordered && complete && cycle.len() <= LONGEST_CYCLE, "a cycle is malformed")?;
            require(
                stated.as_ref().is_none_or(|stated| stated.contains(cycle)),
                "a cycle is not a stated one",
            )?;
        }
        let fits = |all: &Vec<Vec<f64>>| all.iter().map(Vec::len).eq(cycles.iter().map(Vec::len));
        require(penalties.as_ref().is_none_or(fits), "the penalties do not match the cycles")?;
        served.extend(members);
    }
    served.sort_unstable();
    require(served.into_iter().eq(0..law.loops.len()), "not every loop is in exactly one group")?;
    let channels: usize = law.groups.iter().map(Group::width).sum();
    require(channels <= shares::channels(problem), "the cycles need more channels than there are")?;
    law.groups.iter().try_for_each(|group| keeps_intervals(problem, &law.loops, group))?;

    let ticks = law.loops.iter().map(|local| local.safe_ticks);
    let (least, most) = (ticks.clone().min().unwrap_or(0), ticks.max().unwrap_or(0));
    let range =
        if least == most { count(most, "tick") } else { format!("{least} to {most} ticks") };
    Ok(Guarantee(format!(
        "the limits hold at all times from an x0 that the controller knows, on {}, with each loop measured {}",
        count(channels, "channel"),
        if law.online {
            "by its deadline".into()
        } else {
            format!("within its safe interval of {range}")
        }
    )))
}
