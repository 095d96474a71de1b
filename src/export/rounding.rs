//! What single precision does to a design.

use super::layout;
use super::record::{simulate, tapped};
use crate::Error;
use crate::design::Loaded;
use reticent_math::format::{count, number};
use reticent_methods::frame::{Nodes, prove};
use reticent_nodes::host::{AnyPart, Value, single};
use reticent_nodes::{Call, Event};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Options, Trace};
use serde::Serialize;
use std::collections::HashSet;

/// The problem's run with tables, readings and memory in single precision, beside that in double.
/// The rounding of each operation is not simulated: the self-test measures it on the target.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Rounding {
    /// The transmissions in double precision, and in single.
    pub transmissions: [usize; 2],
    /// Likewise the cost.
    pub cost: [f64; 2],
    /// Likewise the violations of limits.
    pub violations: [usize; 2],
    /// The most that a state moves, as a fraction of its largest magnitude.
    pub state_change: f64,
    /// Those changes, as a sentence.
    pub effect: String,
    /// Whether the certificate passes its check with exactly the exported tables.
    pub covered: bool,
    /// That, as a sentence with the reason.
    pub coverage: String,
}

/// The nodes as they run in single precision.
pub fn rounded(nodes: Nodes) -> Nodes {
    tapped(nodes, |station| {
        station.part.round_tables();
        |part: &mut dyn AnyPart, call: &mut Call<'_>| {
            let Call { event, member, now, .. } = *call;
            let [y, setpoint] =
                &event.numbers().1.map(|list| list.iter().copied().map(single).collect::<Vec<_>>());
            let event = match event {
                Event::Reading { .. } => Event::Reading { y, setpoint },
                Event::Sample { taken, .. } => Event::Sample { y, taken },
                Event::Answer { taken, .. } => Event::Answer { values: y, taken },
                _ => event,
            };
            part.react(&mut Call::new(member, now, event, &mut |action| call.act(action)));
            part.round_memory();
        }
    })
}

impl Rounding {
    pub(super) fn of(loaded: &Loaded) -> Result<Self, Error> {
        let runs = [layout::nodes(loaded)?, rounded(layout::nodes(loaded)?)]
            .map(|nodes| simulate(loaded, nodes, Options { timed: false, ..Options::FULL }));
        let violations = runs.each_ref().map(|trace| {
            let mut monitor = Monitor::new(trace.tick);
            monitor.limits(&loaded.problem, trace);
            monitor.violations.count
        });
        let (transmissions, cost) =
            (runs.each_ref().map(Trace::transmissions), runs.each_ref().map(Trace::cost));
        let state_change = state_change(&runs);
        let mut effect = format!(
            "In single precision the run takes {} against {}, its cost moves by {} %, and its states by up to {} % of their range",
            count(transmissions[1], "transmission"),
            transmissions[0],
            number(if cost[0] == cost[1] { 0.0 } else { 100.0 * (cost[1] / cost[0] - 1.0) }),
            number(100.0 * state_change),
        );
        if violations[1] > violations[0] {
            effect += &format!("; it breaks its limits {}", count(violations[1], "time"));
        }
        let gap = gap(loaded)?;
        let coverage = gap.as_ref().map_or_else(
            || "The certificate's margin covers the rounded tables, but not the rounding of the arithmetic.".into(),
            |gap| format!("The certificate does not cover the rounded tables: {gap}"),
        );
        let (effect, covered) = (effect + ".", gap.is_none());
        Ok(Self { transmissions, cost, violations, state_change, effect, covered, coverage })
    }
}

fn state_change([exact, rounded]: &[Trace; 2]) -> f64 {
    let mut most = 0.0_f64;
    for (exact, rounded) in exact.loops.iter().zip(&rounded.loops) {
        let at_ticks = |record| {
            let mut rows: Vec<_> = reticent_sim::LoopTrace::rows(record).collect();
            rows.retain(|row| row.now.fract() == 0.0);
            rows.dedup_by_key(|row| row.now);
            rows
        };
        let (exact, rounded) = (at_ticks(exact), at_ticks(rounded));
        for i in 0..exact.first().map_or(0, |row| row.x.len()) {
            let range = exact.iter().fold(0.0, |range, row| row.x[i].abs().max(range));
            let gaps = exact.iter().zip(&rounded).map(|(a, b)| (a.x[i] - b.x[i]).abs() / range);
            most = gaps.fold(most, f64::max);
        }
    }
    most
}

/// Why the certificate does not cover the rounded tables. It does if the law passes its check with
/// its numbers rounded, and its tables are then the exported ones.
fn gap(loaded: &Loaded) -> Result<Option<String>, Error> {
    let Loaded { problem, method, design, proof } = loaded;
    if !proof.is_certified() {
        return Ok(Some("the design itself is unproven.".into()));
    }
    let tables = |nodes: &Nodes| nodes.stations.iter().map(|at| at.part.tables()).collect();
    let exported = Value::Many(tables(&rounded(layout::nodes(loaded)?)));
    let (mut law, mut reals) = (design.law(), HashSet::new());
    collect_reals(&exported, &mut reals);
    round(&mut law, &reals, false);
    // Any certificate may prove it, and some checks want theirs to repeat numbers of the law.
    let mut certificate = design.certificate();
    round(&mut certificate, &reals, false);
    let mut reason = String::from("a number of the law is beyond single precision.");
    for certificate in [design.certificate(), certificate] {
        let Ok(changed) = method.load(problem, &law, &certificate) else { continue };
        let proof = prove(problem, &*changed);
        if proof.is_certified() {
            let same =
                changed.nodes(problem).is_ok_and(|nodes| Value::Many(tables(&nodes)) == exported);
            let reason = "the rounded law passes its check, but tables that are computed from it are rounded again.";
            return Ok((!same).then(|| reason.into()));
        }
        reason = proof.sentence().split_once(": ").map_or("it fails.", |(_, why)| why).into();
    }
    Ok(Some(reason))
}

fn collect_reals(value: &Value, reals: &mut HashSet<u64>) {
    match value {
        Value::Real(x) => reals.extend([x.to_bits(), (0.5 * x).to_bits()]),
        Value::Many(entries) => entries.iter().for_each(|entry| collect_reals(entry, reals)),
        _ => {}
    }
}

/// Rounds the lists of a law, and those of its single numbers that are exported rounded. Times
/// are not.
fn round(law: &mut serde_json::Value, exported: &HashSet<u64>, in_list: bool) {
    use serde_json::Value::{Array, Number, Object};
    match law {
        Array(list) => list.iter_mut().for_each(|entry| round(entry, exported, true)),
        Object(keys) => keys.values_mut().for_each(|entry| round(entry, exported, false)),
        Number(x) if x.is_f64() => {
            let x = single(x.as_f64().unwrap_or_default());
            if in_list || exported.contains(&x.to_bits()) {
                *law = x.into();
            }
        }
        _ => {}
    }
}
