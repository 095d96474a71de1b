//! Limits: a symmetric box, `{lower, upper}` or `{H, h}`.

use super::{Folder, values};
use crate::bounds::FACES;
use crate::{InputError, Key, decode};
use reticent_math::format::count;
use reticent_math::sets::Polytope;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitKeys {
    lower: Option<Value>,
    upper: Option<Value>,
    #[serde(rename = "H")]
    normals: Option<Value>,
    h: Option<Value>,
}

/// A list of sets of states, none of which is the whole space.
pub fn obstacles(
    list: &[Value],
    states: usize,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Vec<Polytope>, InputError> {
    let mut entries = 0;
    let obstacle = |(i, value)| {
        let key = key.index(i);
        let set = read(value, states, "state", &key, folder)?
            .ok_or_else(|| key.error("this obstacle fills the whole space"))?;
        entries += set.g.as_slice().len();
        super::check_other_entries(entries, &key).map(|()| set)
    };
    list.iter().enumerate().map(obstacle).collect()
}

/// A set that is not empty, with a coordinate per `what`; `None` if it limits nothing.
pub fn read(
    value: &Value,
    size: usize,
    what: &str,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Option<Polytope>, InputError> {
    let corner = |value: &Value, key: &Key| {
        let given = values::extended(value, key, folder)?;
        if given.shape() == (1, 1) {
            Ok(vec![given[(0, 0)]; size])
        } else {
            values::entries(&given, size, what, key)
        }
    };
    let empty = || {
        key.error(format!("{} allows no value at all", key.name()))
            .help("a symmetric limit is positive, and `lower` is at most `upper`")
    };
    let boxed = |lower: Vec<f64>, upper: Vec<f64>| {
        let ordered = lower
            .iter()
            .zip(&upper)
            .all(|(&low, &high)| low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY);
        if ordered { Ok(Polytope::from_box(&lower, &upper)) } else { Err(empty()) }
    };
    let set = match value.is_object().then(|| decode::<LimitKeys>(value, key)).transpose()? {
        None => {
            let upper = corner(value, key)?;
            boxed(upper.iter().map(|limit| -limit).collect(), upper)?
        }
        Some(LimitKeys { lower, upper, normals: None, h: None }) => {
            let side = |value: Option<Value>, name, open| {
                value.map_or(Ok(vec![open; size]), |value| corner(&value, &key.child(name)))
            };
            boxed(side(lower, "lower", f64::NEG_INFINITY)?, side(upper, "upper", f64::INFINITY)?)?
        }
        Some(LimitKeys { lower: None, upper: None, normals: Some(normals), h: Some(h) }) => {
            let (g, h) = (
                values::matrix(&normals, &key.child("H"), folder)?,
                values::matrix(&h, &key.child("h"), folder)?,
            );
            if g.nrows() > FACES {
                return Err(key.child("H").error(format!("a set may have at most {FACES} rows")));
            }
            if g.ncols() != size || g.nrows() != h.as_slice().len() {
                let message = format!(
                    "H is {} x {} and h has {}",
                    g.nrows(),
                    g.ncols(),
                    count(h.as_slice().len(), "number")
                );
                return Err(key.error(message).help(format!(
                    "H needs {}, one per {what}, and h a number per row of H",
                    count(size, "column")
                )));
            }
            Some(Polytope { g, h: h.as_slice().to_vec() })
                .filter(|set| !set.is_empty())
                .ok_or_else(empty)?
        }
        Some(_) => {
            return Err(key
                .error(format!("{} mixes two forms, or lacks a key", key.name()))
                .help("give `lower` and `upper`, or both `H` and `h`"));
        }
    };
    Ok(Some(set).filter(|set| !set.h.is_empty()))
}
