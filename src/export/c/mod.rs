//! An export in C: a header, a file for each part, and a self-test.

mod library;
mod tables;

use super::layout::{self, Group, Layout};
use super::record::Record;
use super::{render, wrapped};
use minijinja::value::Serde;
use minijinja::{Value, context};
use reticent_model::{Loop, Sensor};
use reticent_nodes::host::{Data, Kind};
use reticent_nodes::{Holding, Served};
use serde_json::json;
use tables::{Tables, double};

/// Where the library's definitions go in a part's file.
const LIBRARY: &str = "/* LIBRARY */";

pub fn files(layout: &Layout<'_>, record: &Record) -> Vec<(String, String)> {
    let (needs, prefix, joint) = (layout.needs(), layout.prefix, layout.is_joint());
    let (mut states, mut sides, mut parts) = (Tables::new(layout.float), Vec::new(), Vec::new());
    for (side, groups) in [("sensor", layout.groups(true)), ("controller", layout.groups(false))] {
        if !groups.is_empty() {
            sides.push(storage(side, &groups, &mut states));
            parts.push((side, groups));
        }
    }
    let loops: Vec<_> = layout.loops().iter().map(|each| format!("{},", each.inputs())).collect();
    let hardware = layout.loaded.design.fit().hardware;
    let design = json!({
        "mark": layout.mark(),
        "prefix": prefix,
        "float": layout.float,
        "loops": layout.loops().len(),
        "tick": double(layout.loaded.problem.network.tick),
        "readings": layout.most(Loop::outputs),
        "inputs": layout.most(Loop::inputs),
        "input_counts": wrapped(loops, "    "),
        "setpoints": layout.most(Loop::setpoints),
        "plan": layout.plan_len(),
        "plays": needs.plan > 1,
        "holds": layout.holding() == Holding::Last,
        "joint": joint,
        "controller": joint || sides.len() > 1,
        "joint_start": hardware.joint_start,
    "polled": hardware.sensor == Sensor::Polled,
    "acknowledged": hardware.acknowledgements,
        "reads_all": needs.reads_all,
        "takes_gaps": needs.takes_gaps,
        "guard": needs.guard,
        "answer": needs.answer,
        "timer": needs.timer,
        "entries": needs.entries,
        "states": states.types,
        "sides": sides,
    });
    let file = |template, own: Value| render(template, context! { d => Serde(&design), own });
    let about = context! { about => layout.about(" * ") };
    let mut files = vec![(format!("{prefix}.h"), file(include_str!("header.h.in"), about))];
    for (side, groups) in parts {
        let code = file(include_str!("part.c.in"), part(layout, side, &groups));
        let used = library::needed_by(&code);
        files.push((format!("{prefix}_{side}.c"), code.replace(LIBRARY, &used)));
    }
    files.push((format!("{prefix}_actuator.c"), file(include_str!("actuator.c.in"), context! {})));
    let numbers = record.numbers.iter().map(|&x| double(x).trim_end_matches(".0").to_owned() + ",");
    let recorded = context! {
        numbers => wrapped(numbers.chain(["0".into()]), "    "),
        calls => record.calls,
        widest => record.widest.max(1),
    };
    files.push((format!("{prefix}_selftest.c"), file(include_str!("selftest.c.in"), recorded)));
    files.into_iter().map(|(name, code)| (name, library::prefixed(&code, prefix))).collect()
}

/// The lengths in the struct of a side, and the types of its states.
fn storage(side: &str, groups: &[Group<'_>], states: &mut Tables) -> serde_json::Value {
    let needs = layout::needs(groups.iter().flat_map(|group| group.stations.iter().copied()));
    let kinds: Vec<_> = groups.iter().map(|group| states.declare(&group.kinds[1])).collect();
    json!({
        "name": side,
        "members": groups.iter().map(Group::members).max(),
        "states": kinds,
        "reals": needs.reals.max(1),
        "times": needs.times,
        "wholes": needs.wholes,
        "counts": needs.counts,
    })
}

fn part(layout: &Layout<'_>, side: &str, groups: &[Group<'_>]) -> Value {
    let (mut tables, mut kinds, mut stations) = (Tables::new(layout.float), Vec::new(), Vec::new());
    let served: Kind = Served::kind();
    for (number, group) in groups.iter().enumerate() {
        kinds
            .push(json!({ "name": tables.declare(&group.kinds[0]), "guard": group.needs().guard }));
        for station in &group.stations {
            let loops: Vec<_> = layout.served(station).iter().map(Served::value).collect();
            let part = tables.list(side, &group.kinds[0], &[station.part.tables()]);
            let (count, loops) = (loops.len(), tables.list("loops", &served, &loops));
            stations.push(format!("{{{part}, {loops}, {count}, {number}}},"));
        }
    }
    context! {
        side,
        kinds => Serde(kinds),
        stations,
        types => tables.types,
        constants => tables.constants,
    }
}
