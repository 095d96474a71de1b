//! Types and constants in C.

use crate::export::wrapped;
use reticent_nodes::host::{Field, Kind, Value};
use std::collections::HashMap;

/// The declarations of one file.
#[derive(Default)]
pub struct Tables {
    pub float: bool,
    pub types: Vec<String>,
    pub constants: Vec<String>,
    /// The name of each constant, by its type and content. Equal tables are stored once.
    names: HashMap<String, String>,
}

/// `BudgetWatch` as `budget_watch`.
pub fn snake(name: &str) -> String {
    let mut text = String::new();
    for c in name.chars() {
        text.extend((c.is_uppercase() && !text.is_empty()).then_some('_'));
        text.push(c.to_ascii_lowercase());
    }
    text
}

fn choice(name: &str, choice: &str) -> String {
    format!("rt_{}_{}", snake(name), snake(choice)).to_uppercase()
}

pub fn double(x: f64) -> String {
    match x {
        f64::INFINITY => "INFINITY".into(),
        f64::NEG_INFINITY => "-INFINITY".into(),
        _ if x.is_nan() => "NAN".into(),
        _ => format!("{x:?}"),
    }
}

fn comment(text: &str) -> String {
    let text = text.replace('`', "");
    wrapped(["/*"].into_iter().chain(text.split_whitespace()).chain(["*/"]), "")
        .replace('\n', "\n * ")
}

impl Tables {
    pub fn new(float: bool) -> Self {
        Self { float, ..Self::default() }
    }

    /// The name of a type, which is declared if need be. For a list it is that of an entry.
    pub fn declare(&mut self, kind: &Kind) -> String {
        let (name, text) = match kind {
            Kind::Real => return "rt_real".into(),
            Kind::Time => return "rt_time".into(),
            Kind::Whole => return "int".into(),
            Kind::Count => return "uint32_t".into(),
            Kind::Truth => return "bool".into(),
            Kind::List(entry) | Kind::Optional(entry) => return self.declare(entry),
            Kind::Literal { c: [name, text], .. } => ((*name).into(), (*text).into()),
            Kind::Choice { name, choices, .. } => {
                let all = wrapped(choices.iter().map(|own| choice(name, own) + ","), "    ");
                let name = format!("rt_{}", snake(name));
                (name.clone(), format!("typedef enum {{\n{all}\n}} {name};"))
            }
            Kind::Record { name, about, fields, .. } => {
                let name = format!("rt_{}", snake(name));
                let mut lines: String = fields.iter().map(|field| self.field(field)).collect();
                if lines.is_empty() {
                    lines.push_str("    char unused;\n");
                }
                (name.clone(), format!("{}\ntypedef struct {{\n{lines}}} {name};", comment(about)))
            }
        };
        if !self.types.contains(&text) {
            self.types.push(text);
        }
        name
    }

    fn field(&mut self, Field { name, about, kind }: &Field) -> String {
        let (of, about) = (self.declare(kind), comment(about).replace('\n', "\n    "));
        match kind {
            Kind::List(_) => {
                format!("    {about}\n    const {of} *{name};\n    int {name}_count;\n")
            }
            Kind::Optional(_) => format!("    {about}\n    const {of} *{name};\n"),
            _ => format!("    {about}\n    {of} {name};\n"),
        }
    }

    /// A pointer to a constant with these entries; null if there are none.
    pub fn list(&mut self, hint: &str, kind: &Kind, entries: &[Value]) -> String {
        if entries.is_empty() {
            return "NULL".into();
        }
        let of = self.declare(kind);
        let entries: Vec<_> = entries.iter().map(|entry| self.value(kind, entry) + ",").collect();
        let text = wrapped(entries, "    ");
        let name = format!("rt_table_{}_{hint}", self.constants.len() + 1);
        let store = || {
            self.constants.push(format!("static const {of} {name}[] = {{\n{text}\n}};"));
            name
        };
        self.names.entry(format!("{of}{text}")).or_insert_with(store).clone()
    }

    fn value(&mut self, kind: &Kind, value: &Value) -> String {
        match (kind, value) {
            (Kind::Real, &Value::Real(x)) if self.float => match x as f32 {
                x if x.is_finite() => format!("{x:?}f"),
                x => double(x.into()),
            },
            (_, &Value::Real(x)) => double(x),
            (Kind::Truth, &Value::Whole(truth)) => (truth != 0).to_string(),
            (Kind::Choice { name, choices, .. }, &Value::Whole(at)) => {
                choice(name, choices[at as usize])
            }
            // The largest number stands for never.
            (Kind::Whole, &Value::Whole(whole)) => whole.min(i32::MAX as u64).to_string(),
            (_, Value::Whole(whole)) => whole.to_string(),
            (_, Value::Literal([_, text])) => text.clone(),
            (Kind::Record { fields, .. }, Value::Many(values)) if !fields.is_empty() => {
                let set = |(Field { name, kind, .. }, value): (&Field, &Value)| match (kind, value)
                {
                    (Kind::List(of), Value::Many(entries)) => {
                        format!(
                            ".{name} = {}, .{name}_count = {},",
                            self.list(name, of, entries),
                            entries.len()
                        )
                    }
                    (Kind::Optional(of), Value::Many(entry)) => {
                        format!(".{name} = {},", self.list(name, of, entry))
                    }
                    _ => format!(".{name} = {},", self.value(kind, value).replace('\n', "\n    ")),
                };
                let lines: Vec<_> = fields.iter().zip(values).map(set).collect();
                format!("{{\n        {}\n    }}", lines.join("\n        "))
            }
            (Kind::Record { .. }, _) => "{0}".into(),
            _ => unreachable!("a list stands only in a struct"),
        }
    }
}
