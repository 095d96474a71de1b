//! An export in Rust: a `no_std` crate of tables, with its own copy of the crates that run them.

use super::layout::{Group, Layout};
use super::record::Record;
use super::{SOURCES, render, wrapped};
use minijinja::context;
use minijinja::value::Serde;
use reticent_nodes::Served;
use reticent_nodes::host::{Data, Field, Kind, Value};
use serde_json::json;
use std::collections::HashMap;

pub fn files(layout: &Layout<'_>, record: &Record) -> Vec<(String, String)> {
    let (mut tables, mut sides) = (Tables::default(), Vec::new());
    for (name, reads) in [("Sensor", true), ("Controller", false)] {
        let groups = layout.groups(reads);
        let kinds: Vec<_> = groups.iter().map(|group| tables.group(layout, group, reads)).collect();
        sides.extend((!kinds.is_empty()).then(|| json!({ "name": name, "kinds": kinds })));
    }
    let inputs = layout.loops().iter().map(|each| format!("{},", each.inputs()));
    let design = json!({
        "mark": layout.mark(),
        "about": layout.about("//! "),
        "prefix": layout.prefix,
        "version": env!("CARGO_PKG_VERSION"),
        "tick": real(layout.loaded.problem.network.tick),
        "loops": layout.loops().len(),
        "inputs": wrapped(inputs, "    "),
        "plan": layout.plan_len(),
        "holding": format!("{:?}", layout.holding()),
        "joint": layout.is_joint(),
        "guard": layout.needs().guard,
        "sides": sides,
        "constants": tables.constants,
        "record": wrapped(record.numbers.iter().map(|&x| real(x) + ","), "    "),
    });
    let templates = [
        ("Cargo.toml", include_str!("Cargo.toml.in")),
        ("src/lib.rs", include_str!("lib.rs.in")),
        ("src/tables.rs", include_str!("tables.rs.in")),
        ("examples/replay.rs", include_str!("replay.rs.in")),
        ("runtime/Cargo.toml", include_str!("inner.toml.in")),
        ("nodes/Cargo.toml", include_str!("inner.toml.in")),
    ];
    let generated = templates.map(|(path, template)| {
        let folder = path.split('/').next();
        (path.into(), render(template, context! { d => Serde(&design), folder }))
    });
    let copied = SOURCES.iter().filter(|(path, _)| path.ends_with(".rs"));
    let marked =
        copied.map(|(path, text)| ((*path).into(), format!("// {}\n{text}", layout.mark())));
    generated.into_iter().chain(marked).collect()
}

#[derive(Default)]
struct Tables {
    constants: Vec<String>,
    /// The name of each constant, by its type and content. Equal tables are stored once.
    names: HashMap<String, String>,
}

fn real(x: f64) -> String {
    match x {
        f64::INFINITY => "f64::INFINITY".into(),
        f64::NEG_INFINITY => "f64::NEG_INFINITY".into(),
        _ if x.is_nan() => "f64::NAN".into(),
        _ => format!("{x:?}"),
    }
}

fn path(kind: &Kind) -> String {
    match kind {
        Kind::Real | Kind::Time => "f64".into(),
        Kind::Whole => "usize".into(),
        Kind::Count => "u32".into(),
        Kind::Truth => "bool".into(),
        Kind::List(entry) | Kind::Optional(entry) => path(entry),
        Kind::Literal { rust, .. } => (*rust).into(),
        Kind::Choice { name, module, .. } | Kind::Record { name, module, .. } => {
            format!("{}::{name}", if module.contains("::laws") { module } else { "reticent_nodes" })
        }
    }
}

impl Tables {
    /// Declares the stations of one kind, and gives the type of their device.
    fn group(&mut self, layout: &Layout<'_>, group: &Group<'_>, reads: bool) -> serde_json::Value {
        let (kind, mut stations) = (&group.kinds[0], Vec::new());
        for station in &group.stations {
            let loops: Vec<_> = layout.served(station).iter().map(Served::value).collect();
            let part = self.list("part", kind, &[station.part.tables()]);
            let loops = self.list("loops", &Served::kind(), &loops);
            stations
                .push(format!("Station {{ part: &{part}[0], loops: &{loops}, reads: {reads} }},"));
        }
        let (part, needs) = (path(kind), group.needs());
        let lengths = [needs.reals, needs.times, needs.wholes, needs.counts, group.members()];
        json!({
            "name": part.rsplit("::").next(),
            "stations": self.store("stations", &format!("Station<{part}>"), stations),
            "device": format!("Device<{part}, {}>", lengths.map(|length| length.to_string()).join(", ")),
        })
    }

    fn store(&mut self, hint: &str, of: &str, entries: Vec<String>) -> String {
        let (count, text) = (entries.len(), wrapped(entries, "    "));
        let name = format!("{}_{}", hint.to_uppercase(), self.constants.len() + 1);
        let store = || {
            self.constants.push(format!("pub static {name}: [{of}; {count}] = [\n{text}\n];"));
            name
        };
        self.names.entry(format!("{of}{text}")).or_insert_with(store).clone()
    }

    /// The name of a constant with these entries.
    fn list(&mut self, hint: &str, kind: &Kind, entries: &[Value]) -> String {
        let entries = entries.iter().map(|entry| self.value(hint, kind, entry) + ",").collect();
        self.store(hint, &path(kind), entries)
    }

    fn value(&mut self, hint: &str, kind: &Kind, value: &Value) -> String {
        match (kind, value) {
            (_, &Value::Real(x)) => real(x),
            (Kind::Truth, &Value::Whole(truth)) => (truth != 0).to_string(),
            (Kind::Choice { choices, .. }, &Value::Whole(at)) => {
                format!("{}::{}", path(kind), choices[at as usize])
            }
            (_, &Value::Whole(u64::MAX)) => "usize::MAX".into(),
            (_, Value::Whole(whole)) => whole.to_string(),
            (_, Value::Literal([text, _])) => text.clone(),
            (Kind::List(_), Value::Many(entries)) if entries.is_empty() => {
                "Table::Fixed(&[])".into()
            }
            (Kind::List(of), Value::Many(entries)) => {
                format!("Table::Fixed(&{})", self.list(hint, of, entries))
            }
            (Kind::Optional(of), Value::Many(entry)) => entry
                .first()
                .map_or("None".into(), |entry| format!("Some({})", self.value(hint, of, entry))),
            (Kind::Record { fields, .. }, Value::Many(values)) => {
                let set = |(Field { name, kind, .. }, value): (&Field, &Value)| {
                    format!(
                        "\n        {name}: {},",
                        self.value(name, kind, value).replace('\n', "\n    ")
                    )
                };
                let lines: String = fields.iter().zip(values).map(set).collect();
                format!("{} {{{lines}\n    }}", path(kind))
            }
            _ => unreachable!("a value is of its kind"),
        }
    }
}
