//! The soundness campaign: every method on seeded random problems, each designed, checked, and run
//! against the worst that its guarantee allows.

mod adversary;
mod draft;
mod methods;
mod plant;
mod promises;
mod trial;

use crate::Error;
use crate::bench::duration;
use draft::Draft;
use methods::{DESCRIPTIONS, Describe};
use plant::Kind;
use reticent_math::random::Random;
use reticent_model::Problem;
use std::time::Instant;
use trial::Verdict;

/// Which problems to try.
#[derive(Clone, Debug)]
pub struct Campaign {
    /// The methods; all if there is none.
    pub names: Vec<String>,
    /// The problems for each method.
    pub count: usize,
    /// A problem depends only on this, its method and its number.
    pub seed: u64,
    /// Whether to name each problem that is slow, or not certified and why.
    pub reasons: bool,
    /// The number of a problem to print, in place of trying any.
    pub show: Option<usize>,
}

/// What one method made of its problems.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    /// For each kind of plant, the problems certified and those tried.
    pub kinds: [(usize, usize); Kind::ALL.len()],
    /// Each fault, as a problem file under a comment that names it.
    pub faults: Vec<String>,
    /// The seconds of all problems.
    pub seconds: f64,
    /// The seconds of the slowest.
    pub slowest: f64,
}

impl Tally {
    /// The problems certified.
    pub fn certified(&self) -> usize {
        self.kinds.iter().map(|kind| kind.0).sum()
    }
}

impl Campaign {
    /// Reads `[NAME...] [--count N] [--seed S] [--reasons] [--show NUMBER]`.
    pub fn from_arguments(arguments: &[String]) -> Result<Self, Error> {
        let mut campaign =
            Self { names: Vec::new(), count: 1000, seed: 1, reasons: false, show: None };
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let mut number = || {
                let parsed = arguments.next().and_then(|text| text.parse::<usize>().ok());
                parsed.ok_or_else(|| Error::Invalid(format!("{argument} needs a whole number")))
            };
            match argument.as_str() {
                "--count" => campaign.count = number()?,
                "--seed" => campaign.seed = number()? as u64,
                "--show" => campaign.show = Some(number()?),
                "--reasons" => campaign.reasons = true,
                name => campaign.names.push(name.into()),
            }
        }
        Ok(campaign)
    }

    /// Prints a Markdown table, and each fault on standard error. Returns whether there was none.
    pub fn print(&self) -> Result<bool, Error> {
        let all = DESCRIPTIONS.iter().map(|(name, _)| *name).filter(|_| self.names.is_empty());
        let names: Vec<&str> = all.chain(self.names.iter().map(String::as_str)).collect();
        if let Some(number) = self.show {
            for name in names {
                println!("{}", self.problem(name, number)?.to_toml());
            }
            return Ok(true);
        }
        let kinds = Kind::ALL.map(Kind::name).join(" | ");
        println!("| Method | {kinds} | All | Faults | Mean | Slowest |");
        println!("{}|", "|---".repeat(Kind::ALL.len() + 5));
        let mut sound = true;
        for name in names {
            let tally = self.of(name)?;
            tally.faults.iter().for_each(|fault| eprintln!("{fault}"));
            sound &= tally.faults.is_empty();
            let share = |(part, all): (usize, usize)| {
                format!("{:.1}", 100.0 * part as f64 / all.max(1) as f64)
            };
            println!(
                "| `{name}` | {} | {} | {} | {} | {} |",
                tally.kinds.map(share).join(" | "),
                share((tally.certified(), self.count)),
                tally.faults.len(),
                duration(tally.seconds / self.count.max(1) as f64),
                duration(tally.slowest)
            );
        }
        Ok(sound)
    }

    /// Tries the problems of one method.
    pub fn of(&self, name: &str) -> Result<Tally, Error> {
        let mut tally = Tally::default();
        for number in 0..self.count {
            let (problem, start) = (self.problem(name, number)?, Instant::now());
            let (verdict, seconds) = (trial::judge(problem), start.elapsed().as_secs_f64());
            (tally.seconds, tally.slowest) = (tally.seconds + seconds, tally.slowest.max(seconds));
            let (kind, label) = (Kind::of(number), format!("{name} {number}"));
            let (certified, tried) = &mut tally.kinds[kind as usize];
            *tried += 1;
            if self.reasons && seconds > 1.0 {
                eprintln!("{label} ({}) takes {}", kind.name(), duration(seconds));
            }
            match verdict {
                Verdict::Certified => *certified += 1,
                Verdict::Declined(reason) if self.reasons => {
                    eprintln!("{label} ({}): {reason}", kind.name());
                }
                Verdict::Declined(_) => {}
                Verdict::Fault(fault) => tally.faults.push(format!(
                    "# {label} ({}): {}\n{}",
                    kind.name(),
                    fault.what.replace('\n', " "),
                    fault.problem.to_toml()
                )),
            }
        }
        Ok(tally)
    }

    fn problem(&self, name: &str, number: usize) -> Result<Problem, Error> {
        let (place, describe) = description(name)?;
        let random = Random::new(self.seed, ((place as u64) << 32) + number as u64);
        let draft = Draft::new(name, Kind::of(number), random);
        describe(&draft);
        let keys = draft.keys.into_inner();
        Problem::from_keys(&keys)
            .map_err(|error| Error::Invalid(format!("{name} {number}: {error}\n{keys}")))
    }
}

fn description(name: &str) -> Result<(usize, Describe), Error> {
    let place = DESCRIPTIONS.iter().position(|(own, _)| *own == name);
    place
        .map(|place| (place, DESCRIPTIONS[place].1))
        .ok_or_else(|| Error::Invalid(format!("the campaign has no method `{name}`")))
}
