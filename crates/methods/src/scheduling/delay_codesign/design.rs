//! The loops of each channel, its table, and the reason if there is none.

use super::certificate::Certificate;
use super::law::{Channel, Entry, Law, Part};
use super::plants::Plants;
use super::search::{Candidate, Plan, Search};
use super::settings::{Objective, Scheduler, Settings};
use crate::frame::{Designed, Infeasible};
use crate::shared::schedules::renumber;
use crate::shared::work::Work;
use reticent_math::format::{count, number};
use reticent_model::{Loop, Problem};
use std::collections::HashMap;

/// The work of a design, and of each trial with more channels.
const BUDGET: (f64, f64) = (2e6, 5e5);
/// The most loops on a channel; the table grows with their square.
pub const MOST_LOOPS: usize = 200;

/// Splits the loops into a group for each channel, with few companions for the most urgent.
fn groups(problem: &Problem, channels: usize, most: usize) -> Vec<Vec<usize>> {
    let tick = problem.network.tick;
    // The growth of a plant within its own slot.
    let urgency =
        |each: &Loop| each.held(each.slot(tick) * tick).a.spectral_radius().ln().max(1e-6);
    let copies = problem.loops.chunk_by(Loop::is_copy_of);
    let mut ranked: Vec<_> =
        copies.flat_map(|copies| vec![urgency(&copies[0]); copies.len()]).zip(0..).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut groups = vec![(0.0, Vec::new()); channels];
    for (urgency, index) in ranked {
        // The most urgent loop of a group waits for all the others.
        let load = |(first, loops): &(f64, Vec<usize>)| first * loops.len() as f64;
        let open = groups.iter_mut().filter(|(_, loops)| loops.len() < most);
        if let Some((first, loops)) = open.min_by(|a, b| load(a).total_cmp(&load(b))) {
            *first = urgency.max(*first);
            loops.push(index);
        }
    }
    groups.iter_mut().for_each(|(_, loops)| loops.sort_unstable());
    groups.into_iter().map(|(_, loops)| loops).collect()
}

struct Designer<'a> {
    problem: &'a Problem,
    settings: &'a Settings,
    plants: Plants,
}

impl Designer<'_> {
    fn groups(&self, channels: usize) -> Vec<Vec<usize>> {
        groups(self.problem, channels, self.settings.period.unwrap_or(MOST_LOOPS))
    }

    fn search<'s>(&'s mut self, loops: &'s [usize], budget: f64) -> Search<'s> {
        let (problem, objective) = (self.problem, self.settings.objective);
        // Each channel gets its share, but enough for one sequence of a small plant.
        let share = loops.len() as f64 / problem.loops.len() as f64;
        let work = Work::new("sequences", budget * share.max(0.02));
        Search { problem, plants: &mut self.plants, loops, objective, work }
    }

    /// Why these loops of a channel have no design.
    fn shortage(&mut self, failing: &[usize], channels: usize) -> Infeasible {
        let (problem, period) = (self.problem, self.settings.period);
        for index in failing.iter().copied().chain(0..problem.loops.len()) {
            let mut work = Work::new("sequences", BUDGET.0);
            if self.plants.first_phase(index, &[index], &mut work).is_none() {
                let Loop { name, delay, .. } = &problem.loops[index];
                return Infeasible(format!(
                    "no number of channels would do: even in every slot, no gain was found that stabilises {name} for all delays from {} to {}; that interval is too wide, or the inputs barely reach an unstable mode",
                    number(delay.min),
                    number(delay.max)
                ));
            }
        }
        let name = &problem.loops[failing[0]].name;
        if self.settings.sequence.is_some() {
            return Infeasible(format!(
                "under this sequence no gains were found that stabilise {name} for all delays; serve it more often, or leave out `sequence`"
            ));
        }
        let mut works = |channels: usize, period: Option<usize>| {
            self.groups(channels)
                .iter()
                .all(|loops| self.search(loops, BUDGET.1).best(period).failing.is_empty())
        };
        let more: Vec<usize> = (channels + 1..problem.loops.len()).collect();
        let enough = channels + 1 + more.partition_point(|&channels| !works(channels, period));
        let longer = period.is_some() && works(channels, None);
        Infeasible(format!(
            "no sequence was found for {} on {}: {name} waits too long for its slot to be stable under all delays; {} would do{}",
            count(problem.loops.len(), "loop"),
            count(channels, "channel"),
            count(enough, "channel"),
            if longer { ", and so would another `period`" } else { "" }
        ))
    }
}

pub fn design(
    problem: &Problem,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let mut designer =
        Designer { problem, settings, plants: Plants::new(problem, settings.order)? };
    let (mut channels, mut next, mut notes) = (Vec::new(), Vec::new(), Vec::new());
    for loops in designer.groups(super::channels(problem)) {
        let mut search = designer.search(&loops, BUDGET.0);
        let best = match &settings.sequence {
            Some(sequence) => search.candidate(sequence.iter().map(|number| number - 1).collect()),
            None => search.best(settings.period.filter(|_| loops.len() > 1)),
        };
        if !best.failing.is_empty() && !search.work.allows(0.0) {
            return Err(Infeasible(format!(
                "the search ran out of its budget before it found gains for {}; reduce the plant's order, or narrow its delay",
                problem.loops[best.failing[0]].name
            )));
        }
        if !best.failing.is_empty() {
            drop(search);
            return Err(designer.shortage(&best.failing, super::channels(problem)));
        }
        let plans = table(&mut search, settings, &best, &mut notes);
        let numbers: HashMap<_, _> = plans.iter().zip(0..).collect();
        next.push(plans.iter().map(|plan| numbers[&search.next(plan)]).collect());
        channels.push(channel(&search, &plans));
    }
    notes.dedup();
    if problem.loops.iter().any(|each| each.k.is_some()) {
        notes.push("delay-codesign designs its own gains, so K is not used.".into());
    }
    let law = Law { in_turn: settings.scheduler == Scheduler::Fixed, channels };
    let orders = (0..problem.loops.len()).map(|index| designer.plants.order(index)).collect();
    Ok(Designed { notes, ..Designed::new(law, Certificate { orders, next }) })
}

/// The plans of a channel's table: the shifts of the best in their order, and then any others.
fn table(
    search: &mut Search<'_>,
    settings: &Settings,
    best: &Candidate,
    notes: &mut Vec<String>,
) -> Vec<Plan> {
    let mut all: Vec<_> = best.met.iter().flat_map(|plan| search.shifts(plan)).collect();
    let is_stated = settings.sequence.is_some();
    all.truncate(if is_stated { 1 } else { all.len() });
    if !best.is_optimal && !is_stated {
        notes.push(
            "There are too many sequences to try them all. The table holds the shifts of the best that was found, which may not be optimal.".into(),
        );
    }
    let costs: Vec<f64> = all.iter().map(|plan| search.cost(plan)).collect();
    let mut first =
        all[(0..all.len()).min_by(|&i, &j| costs[i].total_cmp(&costs[j])).unwrap_or(0)].clone();
    if settings.objective == Objective::WorstCase {
        search.work = Work::new("worst cases", BUDGET.0);
        let (least, is_complete) = search.least_worst_case(&all, best.sequence.len());
        if let Some((plan, bound)) = least {
            notes.push(format!(
                "With a Lyapunov function that depends on the delay, the least bound over starts of unit length is {}; the certificate does not rest on it.",
                number(bound)
            ));
            first = plan;
        }
        if !is_complete {
            notes.push("Not every worst-case programme could be solved, so the sequence may not be optimal.".into());
        }
    }
    let mut plans = search.shifts(&first);
    if settings.scheduler == Scheduler::All {
        all.retain(|plan| !plans.contains(plan));
        plans.extend(all);
    }
    plans
}

fn channel(search: &Search<'_>, plans: &[Plan]) -> Channel {
    let entry = |plan: &Plan| Entry { serves: search.serves(plan), picks: plan.clone() };
    let mut entries: Vec<_> = plans.iter().map(entry).collect();
    let part = |(place, &index): (usize, &usize)| {
        let used = renumber(entries.iter_mut().map(|entry| &mut entry.picks[place]));
        let phases = used.iter().map(|&phase| search.plants.solved(index, phase).phase.clone());
        let (costs, gains) = phases.map(|phase| (phase.p, phase.gain)).unzip();
        Part { index, costs, gains }
    };
    Channel { loops: search.loops.iter().enumerate().map(part).collect(), entries }
}

/// For each sequence, each loop's least bound over starts of unit length by the paper's Theorem 1,
/// or `None` where it has none. Loops are counted from 0.
pub fn worst_case_bounds(
    problem: &Problem,
    sequences: &[Vec<usize>],
) -> Result<Vec<Vec<Option<f64>>>, Infeasible> {
    let mut plants = Plants::new(problem, None)?;
    let of_sequence = |sequence: &Vec<usize>| {
        let bound = |index| {
            plants.worst_case(index, sequence, &mut Work::new("worst cases", 10.0 * BUDGET.0))
        };
        (0..problem.loops.len()).map(bound).collect()
    };
    Ok(sequences.iter().map(of_sequence).collect())
}
