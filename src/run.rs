//! The main job: design, check, simulate, and compare with periodic control.

use crate::files::Staged;
use crate::{
    Baseline, Design, Directions, Error, Hardware, LoopSummary, Problem, Response, Status, Summary,
    Timing, Trace, report,
};
use reticent_math::format::{count, number};
use reticent_methods::frame::{Execution, Infeasible, Proof, execute};
use reticent_methods::{baseline, registry};
use reticent_model::InputError;
use reticent_sim::{LoopTrace, response};
use std::path::Path;
use std::time::Instant;

/// Everything that [`run`] found.
pub struct Run {
    pub(crate) problem: reticent_model::Problem,
    pub(crate) execution: Option<Execution>,
    pub(crate) baseline: Option<baseline::Baseline>,
    summary: Summary,
}

/// Designs a controller, checks its certificate, and simulates it beside the best periodic one.
pub fn run(problem: &Problem) -> Result<Run, Error> {
    let checked = problem.document.problem().map_err(Error::input)?;
    Run::new(checked, problem.notes.clone())
        .map_err(|error| Error::input(problem.document.locate(error)))
}

impl Run {
    fn new(mut problem: reticent_model::Problem, notes: Vec<String>) -> Result<Self, InputError> {
        let is_default = problem.method.name.is_none();
        let method = registry::settle(&mut problem)?;
        let (hardware, start) = (method.fit(&problem)?.hardware, Instant::now());
        let outcome =
            execute(method, &problem)?.map_err(|reason| (reason, start.elapsed().as_secs_f64()));
        let baseline = outcome
            .as_ref()
            .ok()
            .and_then(|done| baseline::search(&problem, done, report::PLOTTED_LOOPS));
        let mut run = Self::assemble(problem, hardware, outcome, baseline, notes);
        if is_default && run.summary.saving.is_some_and(|saving| saving <= 1.0) {
            let hint = "This method is only the default. `reticent compare` tunes all that fit.";
            run.summary.notes.push(hint.into());
        }
        Ok(run)
    }

    /// The run from its parts. A refusal comes with the seconds that it took.
    pub(crate) fn assemble(
        problem: reticent_model::Problem,
        hardware: reticent_sim::Hardware,
        outcome: Result<Execution, (Infeasible, f64)>,
        baseline: Option<baseline::Baseline>,
        notes: Vec<String>,
    ) -> Self {
        let summary = Summary {
            title: problem.title.clone(),
            method: problem.method.name.clone().unwrap_or_default(),
            status: Status::Infeasible,
            guarantee: outcome
                .as_ref()
                .err()
                .map(|(reason, _)| format!("There is no design: {reason}."))
                .unwrap_or_default(),
            transmissions: None,
            cost: None,
            violations: 0,
            margin: None,
            first_violations: Vec::new(),
            baseline: None,
            saving: None,
            comparison: None,
            notes,
            packets: None,
            bytes: None,
            utilisation: None,
            tick: problem.network.tick,
            duration: problem.scenario.duration,
            hardware: Hardware::new(hardware),
            loops: Vec::new(),
            figures: Default::default(),
            timing: Timing {
                design_s: outcome.as_ref().err().map_or(0.0, |(_, seconds)| *seconds),
                decision_s: None,
            },
        };
        let execution = outcome.ok();

        let summary = match &execution {
            Some(execution) => summarise(summary, &problem, execution, baseline.as_ref()),
            None => summary,
        };
        Self { problem, execution, baseline, summary }
    }

    pub(crate) fn into_summary(self) -> Summary {
        self.summary
    }

    /// The status, the guarantee and the totals.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Whether the problem is infeasible, the certificate failed its check, or the run broke the
    /// guarantee. A design that is merely unproven has not failed.
    pub fn failed(&self) -> bool {
        self.execution.as_ref().is_none_or(|execution| matches!(execution.proof, Proof::Failed(_)))
    }

    /// The design, unless the problem is infeasible.
    pub fn design(&self) -> Option<Design> {
        self.execution.as_ref().map(|execution| Design::new(&self.problem, &*execution.design))
    }

    /// The trace of each loop; none if the problem is infeasible.
    pub fn traces(&self) -> Vec<Trace<'_>> {
        let runs = self.execution.iter().map(|execution| &execution.trace);
        runs.flat_map(|run| run.loops.iter().map(move |record| Trace { run, record })).collect()
    }

    /// The report: one HTML page that needs nothing else.
    pub fn report(&self) -> String {
        report::page(self)
    }

    /// Writes `design.json`, `summary.json`, `trace-N.csv` and `report.html` into a folder, which
    /// is made if need be. They replace those of an earlier run, once all are complete.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        let mut files = Staged::new(folder.as_ref())?;
        if let Some(design) = self.design() {
            files.add_text("design.json", &design.to_json())?;
        }
        for (number, trace) in (1..).zip(self.traces()) {
            files.add(&format!("trace-{number}.csv"), |file| trace.write_csv(file))?;
        }
        files.add_text("report.html", &self.report())?;
        files.add_text("summary.json", &self.summary.to_json())?;
        // Without an earlier summary, files with such names are the user's own.
        let earlier_run = folder.as_ref().join("summary.json").exists();
        files.commit(|name| earlier_run && Self::may_write(name))
    }

    /// Whether some runs write a file of this name, and others do not.
    pub(crate) fn may_write(name: &str) -> bool {
        let number = name.strip_prefix("trace-").and_then(|rest| rest.strip_suffix(".csv"));
        name == "design.json" || number.is_some_and(|number| number.parse::<usize>().is_ok())
    }
}

impl std::fmt::Debug for Run {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Run").field("summary", &self.summary).finish_non_exhaustive()
    }
}

fn summarise(
    mut summary: Summary,
    problem: &reticent_model::Problem,
    execution: &Execution,
    best: Option<&baseline::Baseline>,
) -> Summary {
    let trace = &execution.trace;
    let total = |count: fn(&LoopTrace) -> reticent_sim::Directions| {
        let sum: reticent_sim::Directions = trace.loops.iter().map(count).sum();
        Some(Directions { up: sum.up, down: sum.down })
    };
    let each = |(i, (each, record)): (usize, (&reticent_model::Loop, &LoopTrace))| LoopSummary {
        responses: responses(each, record, best.map(|best| &best.trace.loops[i]), trace.tick),
        name: each.name.clone(),
        transmissions: record.transmissions,
        lost: record.lost,
        blocked: record.blocked,
        cost: record.cost,
    };
    let baseline = best.map(|best| Baseline {
        period: best.period,
        transmissions: best.trace.transmissions(),
        cost: best.trace.cost(),
        violations: best.violations,
        does_as_well: best.does_as_well,
    });
    summary.notes.extend(execution.notes.iter().cloned());
    if best.is_some_and(|best| !best.exhaustive) {
        summary.notes.push(
            "With so many loops, the baseline's period was searched on a coarse grid.".into(),
        );
    }
    let comparable = baseline
        .as_ref()
        .filter(|best| best.violations == 0 && trace.stop.is_none() && trace.transmissions() > 0);
    Summary {
        status: Status::of(&execution.proof),
        guarantee: execution.proof.sentence().into(),
        transmissions: Some(trace.transmissions()),
        cost: Some(trace.cost()),
        violations: execution.violations.count,
        margin: execution.violations.margin,
        first_violations: execution.violations.first.clone(),
        saving: comparable.map(|best| best.transmissions as f64 / trace.transmissions() as f64),
        comparison: Some(comparison(trace, baseline.as_ref())),
        packets: total(|record| record.packets),
        bytes: total(|record| record.bytes),
        utilisation: Some(trace.utilisation(problem)),
        loops: problem.loops.iter().zip(&trace.loops).enumerate().map(each).collect(),
        figures: execution.design.figures(problem),
        timing: Timing { design_s: execution.design_time, decision_s: Some(trace.decision_time) },
        baseline,
        ..summary
    }
}

fn responses(
    each: &reticent_model::Loop,
    record: &LoopTrace,
    baseline: Option<&LoopTrace>,
    tick: f64,
) -> Vec<Response> {
    let theirs = baseline.map(|record| response::responses(each, record, tick)).unwrap_or_default();
    let public = |ours: response::Response| Response {
        output: ours.output + 1,
        at: ours.at,
        iae: ours.iae,
        baseline_iae: theirs
            .iter()
            .find(|theirs| (theirs.output, theirs.at) == (ours.output, ours.at))
            .map(|theirs| theirs.iae),
        peak: ours.peak,
        overshoot: ours.overshoot,
        rise_time: ours.rise_time,
        settling_time: ours.settling_time,
    };
    response::responses(each, record, tick).into_iter().map(public).collect()
}

fn comparison(trace: &reticent_sim::Trace, baseline: Option<&Baseline>) -> String {
    let (sent, cost) = (trace.transmissions(), trace.cost());
    let Some(best) = baseline else {
        return "No periodic controller was found that keeps this run finite.".into();
    };
    let theirs = count(best.transmissions, "transmission");
    if trace.stop.is_some() {
        "Periodic control wins: it finishes the run, and this design does not.".into()
    } else if best.violations > 0 {
        format!(
            "No periodic controller was found that keeps the limits: the one shown breaks them {}.",
            count(best.violations, "time")
        )
    } else if !best.does_as_well {
        let more = number(100.0 * (best.cost / cost - 1.0));
        format!(
            "No periodic controller reaches this cost: the cheapest costs {more} % more, with {theirs} against {sent}."
        )
    } else if best.transmissions < sent {
        format!(
            "Periodic control wins: it does as well with fewer messages, {theirs} against {sent}."
        )
    } else if best.transmissions == sent {
        "No saving: periodic control does as well with as many transmissions.".into()
    } else {
        format!(
            "This takes {:.2} times fewer transmissions than the best periodic controller that does as well.",
            best.transmissions as f64 / sent as f64
        )
    }
}
