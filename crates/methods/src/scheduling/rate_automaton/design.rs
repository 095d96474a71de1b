//! Finds the banks and their schedule.

use super::automaton::{Automaton, Scope, TIE};
use super::bank::{self, Member, Rung};
use super::certificate::{self, Certificate};
use super::decay::dwell_time;
use super::grid::{self, DETUNING, Grid};
use super::law::{Law, LoopLaw};
use super::schedule::{self, Schedule};
use super::settings::Settings;
use crate::frame::{Designed, Infeasible};
use reticent_math::format::{at_most, number, percent};
use reticent_math::whole;
use reticent_model::{Loop, Problem, Processor};

/// The most controllers in a bank that is designed.
const LEVELS: usize = 6;
/// How many rungs a bank may span. Controllers that are alike can switch sooner.
const SPREADS: [usize; 3] = [4, 1, 0];
/// The loops that a refusal names.
const NAMED: usize = 5;
/// The most jobs that a run can follow, beyond a few in each tick.
const MOST_JOBS: f64 = 3e5;

/// Where a loop's controllers come from.
#[derive(Clone)]
enum Source {
    Stated(Vec<Member>),
    Ladder(Vec<Rung>),
}

struct Designer<'a> {
    problem: &'a Problem,
    processor: &'a Processor,
    settings: &'a Settings,
    grid: Grid,
    sources: Vec<Source>,
}

impl Designer<'_> {
    fn load(&self, cycles: f64, beat: [usize; 2]) -> f64 {
        cycles / (self.processor.capacity * self.grid.period_of(beat))
    }

    /// The least share of the processor with which each loop can run.
    fn needs(&self) -> Vec<f64> {
        let need = |(each, source): (&Loop, &Source)| match source {
            Source::Stated(bank) => {
                bank.iter().map(|(c, _)| self.load(c.cycles, c.beat)).fold(f64::MAX, f64::min)
            }
            Source::Ladder(rungs) => {
                self.load(each.cycles.unwrap_or(0.0), bank::slowest_beat(rungs, &self.grid))
            }
        };
        self.problem.loops.iter().zip(&self.sources).map(need).collect()
    }

    /// Some of the free levels, with the least and the greatest.
    fn levels(&self) -> Vec<f64> {
        let mut levels = self.grid.free.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        (0..LEVELS).map(|k| levels[k * (levels.len() - 1) / (LEVELS - 1)]).collect()
    }

    /// A loop that designs its bank has a period for its share of each level. None is shorter than
    /// both a tick and a quarter of the longest.
    fn banks(&self, spread: usize, aligned: bool) -> Vec<Vec<Member>> {
        let (needs, levels, grid) = (self.needs(), self.levels(), &self.grid);
        let total: f64 = needs.iter().sum();
        let bank = |(i, each): (usize, &Loop)| match &self.sources[i] {
            Source::Stated(bank) => bank.clone(),
            Source::Ladder(rungs) => {
                let slowest = bank::slowest_beat(rungs, grid);
                let longest = grid.period_of(slowest);
                let shortest = self.problem.network.tick.min(0.25 * longest);
                let beat = |level: &f64| {
                    let period = (longest * total / level).max(shortest);
                    let whole = grid.aligned_beat(period).filter(|_| aligned);
                    let mut beats = whole.into_iter().chain([grid.beat(period, true, DETUNING)]);
                    beats.find(|&beat| grid.period_of(beat) <= longest).unwrap_or(slowest)
                };
                let mut beats: Vec<_> = levels.iter().map(beat).collect();
                beats.dedup();
                bank::pick(rungs, &beats, spread, each.cycles.unwrap_or(0.0), grid)
            }
        };
        self.problem.loops.iter().enumerate().map(bank).collect()
    }

    fn automaton(&self, bank: &[Member]) -> Automaton {
        let dwell = |i: usize, j: usize| {
            let (from, to) = (&bank[i].1, &bank[j].1);
            self.grid.steps_for(match &self.settings.dwell {
                Some(stated) => stated[(i, j)],
                None => dwell_time(&from.m, from.rate, &to.m, self.settings.contraction),
            })
        };
        Automaton {
            loads: bank.iter().map(|(c, _)| self.load(c.cycles, c.beat)).collect(),
            strides: bank.iter().map(|(controller, _)| controller.beat[0]).collect(),
            dwell: (0..bank.len())
                .map(|i| (0..bank.len()).map(|j| dwell(i, j)).collect())
                .collect(),
        }
    }

    /// The banks with the least rejection, and of those the ones of widest spread.
    fn best(&self) -> Option<(Vec<Vec<Member>>, Schedule)> {
        let (steps, settings) = (self.grid.free.len(), self.settings);
        let lengths: Vec<usize> = (1..=settings.unfoldings).map(|count| count * steps).collect();
        let scope = Scope { lengths: &lengths, wrap: settings.wrap };
        let (mut best, mut tried) = (None::<(_, Schedule)>, Vec::new());
        for (spread, aligned) in SPREADS.into_iter().flat_map(|s| [(s, true), (s, false)]) {
            let banks = self.banks(spread, aligned);
            let kinds: Vec<_> = banks.iter().flatten().map(|(c, d)| (c.beat, d.rate)).collect();
            if tried.contains(&kinds) {
                continue;
            }
            tried.push(kinds);
            let automata: Vec<_> = banks.iter().map(|bank| self.automaton(bank)).collect();
            if let Some(found) = schedule::search(&automata, &self.grid.free, scope)
                && best.as_ref().is_none_or(|(_, best)| found.mean_load > best.mean_load + TIE)
            {
                best = Some((banks, found));
            }
        }
        best
    }

    fn overload(&self) -> Infeasible {
        let (needs, least) = (self.needs(), self.processor.least_free());
        let total: f64 = needs.iter().sum();
        let mut shares: Vec<_> = self.problem.loops.iter().zip(needs).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        let name = |(each, need): &(&Loop, f64)| format!("{} needs {}", each.name, percent(*need));
        let mut parts: Vec<String> = shares.iter().take(NAMED).map(name).collect();
        if shares.len() > 1 {
            parts.push(format!("all {} loops together {}", shares.len(), percent(total)));
        }
        // Another capacity moves the stages of tasks, and with them the grid.
        let cure = if least > 0.0 {
            let capacity = self.processor.capacity * total / least * (1.0 + DETUNING);
            format!("a capacity of {} would do", at_most(capacity))
        } else {
            "no capacity would do while the tasks take all of it".into()
        };
        let (neediest, tick) = (shares[0].0, self.problem.network.tick);
        let cause = if neediest.plant.a.spectral_radius() * tick > 1.0 {
            format!(
                "{} has modes faster than a tick, which limit its periods unless they are left out of the model; ",
                neediest.name
            )
        } else {
            String::new()
        };
        Infeasible(format!(
            "no schedule fits the processor: with the lightest controller {}, but at times only {} is free; {cause}{cure}",
            parts.join(", "),
            percent(least)
        ))
    }
}

pub fn design(
    problem: &Problem,
    processor: &Processor,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let grid = Grid::new(&grid::merge_close(&processor.free, settings.merge), settings.step);
    let mut sources = Vec::new();
    for copies in problem.loops.chunk_by(Loop::is_copy_of) {
        let mut ladder = None;
        for each in copies {
            sources.push(match (&settings.bank_of(each)[..], &ladder) {
                ([], Some(rungs)) => Source::Ladder(Vec::clone(rungs)),
                ([], None) => {
                    Source::Ladder(ladder.insert(bank::ladder(each, problem.network.tick)?).clone())
                }
                (stated, _) => Source::Stated(bank::stated(each, stated, &grid)?),
            });
        }
    }
    let designer = Designer { problem, processor, settings, grid, sources };
    let (banks, schedule) = designer.best().ok_or_else(|| designer.overload())?;

    let steps = designer.grid.free.len();
    let switching = schedule.cycles.iter().filter(|cycle| cycle.stays.len() > 1);
    let unfoldings = whole::lcm(switching.map(|cycle| cycle.length() / steps), usize::MAX);
    let (mut loops, mut decays) = (Vec::new(), Vec::new());
    for (bank, cycle) in banks.into_iter().zip(&schedule.cycles) {
        let (controllers, proofs) = bank.into_iter().unzip();
        loops.push(LoopLaw::new(controllers, cycle));
        decays.push(proofs);
    }
    let law = Law { step: designer.grid.step, steps, unfoldings: unfoldings.unwrap_or(1), loops };
    let jobs = law.jobs_per_time() * problem.scenario.duration;
    if jobs > MOST_JOBS + 4.0 * problem.ticks() * problem.loops.len() as f64 {
        return Err(Infeasible(format!(
            "the schedule would run {} jobs in the simulation, too many to follow; shorten `duration` or `tick`",
            number(jobs)
        )));
    }
    let certificate = Certificate {
        loops: decays,
        rejection: grid::mean_level(&processor.free) - schedule.mean_load,
        optimal: schedule.optimal,
    };
    let mut designed = match certificate::check(problem, processor, settings, &law, &certificate) {
        Err(failure) if settings.dwell.is_some() => Designed::unproven(law, failure.0),
        _ => Designed::new(law, certificate),
    };
    if !schedule.optimal {
        designed.notes.push("The search was too large to finish, so this schedule is the best found and may not be optimal. A longer `step` or fewer `unfoldings` make it smaller.".into());
    }
    Ok(designed)
}
