//! The keys `setpoint`, `load` and `tracks` of a loop.

use super::{Folder, values};
use crate::bounds::DIMENSIONS;
use crate::{InputError, Key, Loop, Step, Tracking, decode};
use reticent_math::format::count;
use reticent_math::{Matrix, modes};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StepKeys {
    at: f64,
    value: Value,
}

pub fn read(
    each: &Loop,
    setpoint: Option<&Value>,
    load: Option<&Value>,
    tracks: Option<&[usize]>,
    folder: Folder<'_>,
) -> Result<Option<Tracking>, InputError> {
    let key = match (setpoint, load, tracks) {
        (Some(_), ..) => each.key.child("setpoint"),
        (None, Some(_), _) => each.key.child("load"),
        (None, None, Some(_)) => {
            return Err(each.key.child("tracks").error("`tracks` needs a `setpoint` or a `load`"));
        }
        (None, None, None) => return Ok(None),
    };
    if each.formulas.is_some() || !each.changes.is_empty() {
        return Err(key
            .error("setpoints and loads need a linear plant that is known and does not change")
            .help("write the plant in deviations from its operating point"));
    }
    let outputs: Vec<usize> = match tracks {
        Some(tracks) if tracks.len() > DIMENSIONS => {
            let message = format!("`tracks` may name at most {DIMENSIONS} outputs");
            return Err(each.key.child("tracks").error(message));
        }
        Some(tracks) if !tracks.is_empty() => tracks
            .iter()
            .map(|&output| {
                Ok(values::whole(output, 1, each.outputs(), &each.key.child("tracks"))? - 1)
            })
            .collect::<Result<_, InputError>>()?,
        _ => (0..each.outputs()).collect(),
    };
    let c = each.c.clone().unwrap_or_else(|| Matrix::identity(each.states()));
    let map = Matrix::from_fn(outputs.len(), each.states(), |i, j| c[(outputs[i], j)]);
    let steady = modes::steady_state(each.time(), &each.plant.a, &each.plant.b, &map, &each.plant.e).ok_or_else(|| {
        let message = format!("no steady input holds {} at every setpoint against every load", count(outputs.len(), "output"));
        key.error(message).help("name at most as many outputs as there are inputs, like `tracks = [1]`; and `E` must let the inputs balance the load")
    })?;
    Ok(Some(Tracking {
        setpoints: steps(
            setpoint,
            outputs.len(),
            "tracked output",
            &each.key.child("setpoint"),
            folder,
        )?,
        loads: steps(load, each.disturbances(), "disturbance", &each.key.child("load"), folder)?,
        outputs,
        map,
        steady,
    }))
}

/// A value from time 0 on, or steps `{ at, value }`.
fn steps(
    value: Option<&Value>,
    size: usize,
    what: &str,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Vec<Step>, InputError> {
    let given: Vec<StepKeys> = match value {
        None => Vec::new(),
        Some(list @ Value::Array(entries)) if entries.iter().all(Value::is_object) => {
            decode(list, key)?
        }
        Some(one @ Value::Object(_)) => vec![decode(one, key)?],
        Some(value) => vec![StepKeys { at: 0.0, value: value.clone() }],
    };
    if !given.is_sorted_by(|a, b| a.at < b.at) {
        return Err(key
            .error(format!("the times of `{}` must increase", key.name()))
            .help("put the steps in order"));
    }
    let step = |(i, step): (usize, &StepKeys)| {
        let key = key.index(i);
        Ok(Step {
            at: values::nonnegative(step.at, &key.child("at"))?,
            value: values::entries(&values::matrix(&step.value, &key, folder)?, size, what, &key)?,
        })
    };
    given.iter().enumerate().map(step).collect()
}
