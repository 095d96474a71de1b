//! The keys of a loop that hold formulas.

use super::values;
use crate::bounds::{DIMENSIONS, NAMES};
use crate::{Formula, Formulas, InputError, Key, Parameter, decode};
use reticent_math::expression::{Expression, Interval, is_reserved};
use reticent_math::format::count;
use serde::Deserialize;
use serde_json::{Map, Value};

/// The keys, borrowed from the loop's.
pub struct FormulaKeys<'a> {
    pub states: &'a [String],
    pub inputs: &'a [String],
    pub disturbances: &'a [String],
    pub parameters: &'a Map<String, Value>,
    pub dynamics: &'a [String],
    pub controller: &'a [String],
    pub controller_states: &'a [String],
    pub controller_dynamics: &'a [String],
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RangeKeys {
    min: f64,
    max: f64,
    value: Option<f64>,
}

pub fn parameters(table: &Map<String, Value>, key: &Key) -> Result<Vec<Parameter>, InputError> {
    let read =
        |(name, value): (&String, &Value)| {
            let key = key.child("parameters").child(name);
            let RangeKeys { min, max, value } =
                match value {
                    Value::Object(_) => decode(value, &key)?,
                    Value::Array(_) => decode(value, &key)
                        .map(|[min, max]: [f64; 2]| RangeKeys { min, max, value: None })?,
                    _ => decode(value, &key).map(|value| RangeKeys {
                        min: value,
                        max: value,
                        value: None,
                    })?,
                };
            values::nonnegative(max - min, &key).map_err(|_| {
                key.error(format!("the range of `{name}` ends below its start"))
                    .help("write [min, max]")
            })?;
            let range = Interval { low: min, high: max };
            Ok(Parameter { name: name.clone(), range, value: value.unwrap_or(range.middle()) })
        };
    table.iter().map(read).collect()
}

/// Reads a formula, with an error that points into it.
pub fn formula(text: &str, variables: &[&str], key: &Key) -> Result<Formula, InputError> {
    match Expression::parse(text, variables) {
        Ok(expression) => Ok(Formula { text: text.into(), expression }),
        Err(error) => {
            let before: Vec<char> = text[..error.offset].chars().collect();
            let shown: String = before[before.len().saturating_sub(40)..].iter().collect();
            let after: String = text[error.offset..].chars().take(30).collect();
            let excerpt = format!("{shown}{after}").replace(char::is_control, " ");
            Err(key.error(format!(
                "in `{}`: {error}\n    {excerpt}\n    {}^",
                key.name(),
                " ".repeat(shown.chars().count())
            )))
        }
    }
}

fn numbered(given: &[String], letter: &str, count: usize) -> Vec<String> {
    if given.is_empty() {
        (1..=count).map(|i| format!("{letter}{i}")).collect()
    } else {
        given.to_vec()
    }
}

impl FormulaKeys<'_> {
    /// The formulas of `dynamics`, or else of the rows of `[A B E]`, whose entries may be formulas
    /// in the parameters.
    pub fn read(&self, matrices: [Option<&Value>; 3], key: &Key) -> Result<Formulas, InputError> {
        let written: Vec<Option<Vec<Vec<String>>>> = matrices
            .iter()
            .zip(["A", "B", "E"])
            .map(|(value, name)| value.map(|value| entries(value, &key.child(name))).transpose())
            .collect::<Result<_, _>>()?;
        let width = |k: usize| written[k].as_ref().map(|rows| rows[0].len());
        let n = width(0).unwrap_or(self.dynamics.len());
        let mut formulas = Formulas {
            states: numbered(self.states, "x", n),
            inputs: if self.inputs.is_empty() && width(1).is_none() {
                vec!["u".into()]
            } else {
                numbered(self.inputs, "u", width(1).unwrap_or(0))
            },
            disturbances: numbered(self.disturbances, "w", width(2).unwrap_or(0)),
            parameters: parameters(self.parameters, key)?,
            dynamics: Vec::new(),
            controller: Vec::new(),
            controller_states: self.controller_states.to_vec(),
            controller_dynamics: Vec::new(),
        };
        let [states, inputs, disturbances, own, _] = formulas.layout();
        let unnamed = vec![String::new(); disturbances.len() - formulas.disturbances.len()];
        let groups = [
            &formulas.states,
            &formulas.inputs,
            &formulas.disturbances,
            &unnamed,
            &formulas.controller_states,
        ];
        let names: Vec<String> = groups
            .into_iter()
            .flatten()
            .cloned()
            .chain(formulas.parameters.iter().map(|parameter| parameter.name.clone()))
            .collect();
        check_names(&names, unnamed.len(), key)?;

        // Each kind of formula sees only what its node can know.
        let list = |texts: &[String], name: &str, length: usize, hidden: std::ops::Range<usize>| {
            if texts.len() != length {
                return Err(key.child(name).error(format!(
                    "`{name}` has {}, but must have {length}",
                    count(texts.len(), "formula")
                )));
            }
            let visible: Vec<&str> = names
                .iter()
                .enumerate()
                .map(|(i, name)| if hidden.contains(&i) { "" } else { name })
                .collect();
            texts
                .iter()
                .enumerate()
                .map(|(i, text)| formula(text, &visible, &key.child(name).index(i)))
                .collect::<Result<Vec<_>, _>>()
        };
        let texts = if self.dynamics.is_empty() {
            linear_texts(&written, &names, &formulas, key)?
        } else {
            self.dynamics.to_vec()
        };
        formulas.dynamics = list(&texts, "dynamics", states.len(), own.clone())?;
        for (f, w) in
            formulas.dynamics.iter_mut().zip(disturbances.clone()).filter(|_| !unnamed.is_empty())
        {
            f.expression = f.expression.clone() + Expression::Variable(w);
        }
        let controlled = !self.controller.is_empty() || !own.is_empty();
        formulas.controller = list(
            self.controller,
            "controller",
            if controlled { inputs.len() } else { 0 },
            inputs.start..disturbances.end,
        )?;
        formulas.controller_dynamics = list(
            self.controller_dynamics,
            "controller_dynamics",
            own.len(),
            inputs.start..disturbances.end,
        )?;
        Ok(formulas)
    }
}

fn check_names(names: &[String], unnamed: usize, key: &Key) -> Result<(), InputError> {
    if names.len() > NAMES {
        return Err(key.error(format!("a plant of formulas may have at most {NAMES} variables")));
    }
    let is_word = |name: &str| {
        name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || c == '_')
    };
    let named = names.iter().enumerate().filter(|(_, name)| !name.is_empty());
    match named
        .clone()
        .find(|(i, name)| !is_word(name) || is_reserved(name) || names[..*i].contains(name))
    {
        Some((_, name)) => Err(key
            .error(format!("`{name}` cannot be a name here"))
            .help("a name is a word that is used once, and is not that of a function or `pi`")),
        None if named.count() + unnamed < names.len() => Err(key.error("a name is empty")),
        None => Ok(()),
    }
}

/// A matrix whose entries are numbers or formulas, as text.
fn entries(value: &Value, key: &Key) -> Result<Vec<Vec<String>>, InputError> {
    let listed = |value: &Value| value.as_array().cloned().unwrap_or_else(|| vec![value.clone()]);
    let text = |entry: Value| entry.as_str().map_or_else(|| entry.to_string(), String::from);
    let rows: Vec<Vec<String>> =
        listed(value).iter().map(|row| listed(row).into_iter().map(text).collect()).collect();
    if rows.is_empty()
        || rows.len() > DIMENSIONS
        || rows.iter().any(|row| row.is_empty() || row.len() != rows[0].len())
    {
        return Err(key.error(format!("{} must be rows of equal length", key.name())));
    }
    Ok(rows)
}

fn linear_texts(
    matrices: &[Option<Vec<Vec<String>>>],
    names: &[String],
    formulas: &Formulas,
    key: &Key,
) -> Result<Vec<String>, InputError> {
    let parameters: Vec<&str> =
        formulas.parameters.iter().map(|parameter| parameter.name.as_str()).collect();
    let mut terms = vec![Vec::new(); formulas.states.len()];
    for ((rows, name), columns) in matrices.iter().zip(["A", "B", "E"]).zip(formulas.layout()) {
        let Some(rows) = rows else { continue };
        if (rows.len(), rows[0].len()) != (terms.len(), columns.len()) {
            return Err(key.child(name).error(format!(
                "{name} is {} x {}, but must be {} x {}",
                rows.len(),
                rows[0].len(),
                terms.len(),
                columns.len()
            )));
        }
        for (i, j) in (0..rows.len()).flat_map(|i| (0..columns.len()).map(move |j| (i, j))) {
            if formula(&rows[i][j], &parameters, &key.child(name).index(i).index(j))?.expression
                != Expression::Constant(0.0)
            {
                terms[i].push(format!("({}) * {}", rows[i][j], names[columns.start + j]));
            }
        }
    }
    Ok(terms
        .iter()
        .map(|terms| if terms.is_empty() { "0".into() } else { terms.join(" + ") })
        .collect())
}
