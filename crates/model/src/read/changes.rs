//! The `[[loop.change]]` tables.

use super::loops::bounded;
use super::{Folder, limits, values};
use crate::bounds::ENTRIES;
use crate::{InputError, Key, Loop, Plant};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use serde::Deserialize;
use serde_json::Value;

/// One `[[loop.change]]` table. What it leaves out stays as it was.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChangeKeys {
    at: f64,
    #[serde(rename = "A")]
    a: Option<Value>,
    #[serde(rename = "B")]
    b: Option<Value>,
    #[serde(rename = "E")]
    e: Option<Value>,
    x_limits: Option<Value>,
    u_limits: Option<Value>,
    w_limits: Option<Value>,
}

impl ChangeKeys {
    fn apply(&self, before: &Loop, key: &Key, folder: Folder<'_>) -> Result<Loop, InputError> {
        let matrix = |value: &Option<Value>, name: &str, old: &Matrix| match value
            .as_ref()
            .map(|value| values::matrix(value, &key.child(name), folder))
            .transpose()?
        {
            Some(new) if new.shape() != old.shape() => {
                let message = format!(
                    "{name} is {} x {} here, but {} x {} before",
                    new.nrows(),
                    new.ncols(),
                    old.nrows(),
                    old.ncols()
                );
                Err(key.child(name).error(message).help("a change keeps the shape"))
            }
            new => Ok(new.unwrap_or_else(|| old.clone())),
        };
        let limits = |value: &Option<Value>, name, size, what, old: &Option<Polytope>| {
            value.as_ref().map_or_else(
                || Ok(old.clone()),
                |value| limits::read(value, size, what, &key.child(name), folder),
            )
        };
        let (Plant { a, b, e, dt }, n) = (&before.plant, before.states());
        let w_limits = limits(
            &self.w_limits,
            "w_limits",
            before.disturbances(),
            "disturbance",
            &before.w_limits,
        )?;
        Ok(Loop {
            plant: Plant {
                a: matrix(&self.a, "A", a)?,
                b: matrix(&self.b, "B", b)?,
                e: matrix(&self.e, "E", e)?,
                dt: *dt,
            },
            x_limits: limits(&self.x_limits, "x_limits", n, "state", &before.x_limits)?,
            u_limits: limits(
                &self.u_limits,
                "u_limits",
                before.inputs(),
                "input",
                &before.u_limits,
            )?,
            w_limits: if self.w_limits.is_some() {
                bounded(w_limits, &key.child("w_limits"))?
            } else {
                w_limits
            },
            ..before.clone()
        })
    }
}

pub fn read(
    tables: &[ChangeKeys],
    start: &Loop,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Vec<(f64, Loop)>, InputError> {
    if !tables.is_empty() && start.formulas.is_some() {
        return Err(key.child("change").error("a plant of formulas cannot change"));
    }
    if tables.len() * start.entries() > ENTRIES {
        return Err(key
            .child("change")
            .error("the loop has too many changes for its size")
            .help("use fewer"));
    }
    let mut changes: Vec<(f64, Loop)> = Vec::new();
    let mut others = 0;
    for (i, change) in tables.iter().enumerate() {
        let key = key.child("change").index(i);
        let (last, before) = changes.last().map_or((0.0, start), |(time, phase)| (*time, phase));
        if values::positive(change.at, &key.child("at"))? <= last {
            return Err(key
                .child("at")
                .error("the times of the changes must increase")
                .help("put the changes in order"));
        }
        let after = change.apply(before, &key, folder)?;
        others += after.other_entries();
        super::check_other_entries(others, &key)?;
        changes.push((change.at, after));
    }
    Ok(changes)
}
