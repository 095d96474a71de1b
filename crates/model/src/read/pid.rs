//! The keys `pid`, `cascade` and `decoupler` of a loop.

use super::{Folder, values};
use crate::bounds::PIDS;
use crate::{InputError, Key, Loop, Pid, Pids};
use reticent_math::Matrix;
use reticent_math::format::count;
use serde::Deserialize;
use serde_json::Value;

/// The default filter is this many times faster than the derivative time.
const FILTER_RATIO: f64 = 10.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PidKeys {
    output: Option<usize>,
    #[serde(rename = "Kp")]
    kp: f64,
    #[serde(rename = "Ki")]
    ki: Option<f64>,
    #[serde(rename = "Ti")]
    ti: Option<f64>,
    #[serde(rename = "Kd")]
    kd: Option<f64>,
    #[serde(rename = "Td")]
    td: Option<f64>,
    #[serde(rename = "Tf")]
    tf: Option<f64>,
    b: Option<f64>,
    c: Option<f64>,
    feedforward: Option<Value>,
    period: Option<f64>,
}

pub fn read(
    each: &Loop,
    pid: Option<&Value>,
    cascade: bool,
    decoupler: Option<&Value>,
    folder: Folder<'_>,
) -> Result<Option<Pids>, InputError> {
    let key = each.key.child("pid");
    let tables: Vec<(&Value, Key)> = match pid {
        None if cascade || decoupler.is_some() => {
            return Err(each.key.error("`cascade` and `decoupler` need a `pid`"));
        }
        None => return Ok(None),
        Some(Value::Array(list)) => list.iter().zip((0..).map(|i| key.index(i))).collect(),
        Some(one) => vec![(one, key.clone())],
    };
    if !(1..=PIDS).contains(&tables.len()) {
        return Err(key.error(format!("`pid` must hold from 1 to {PIDS} controllers")));
    }
    if each.formulas.is_some() || each.k.is_some() {
        return Err(key
            .error("a `pid` needs a known linear plant, and no other controller")
            .help("remove `K`, or give the plant as matrices of numbers or as `transfer`"));
    }
    let block = |(i, (table, key)): (usize, &(&Value, Key))| {
        super::table::<PidKeys>(table, key)?.read(each, i, cascade && i > 0, key, folder)
    };
    let blocks: Vec<Pid> = tables.iter().enumerate().map(block).collect::<Result<_, _>>()?;
    if (1..blocks.len()).any(|i| blocks[..i].iter().any(|pid| pid.output == blocks[i].output)) {
        return Err(key.error("two controllers measure the same `output`"));
    }
    let (inputs, driving) = (each.inputs(), if cascade { 1 } else { blocks.len() });
    let decoupler = match decoupler {
        Some(value) => values::matrix(value, &each.key.child("decoupler"), folder)?,
        None => Matrix::identity(driving),
    };
    if decoupler.shape() != (inputs, driving) {
        let (inputs, driving) = (count(inputs, "input"), count(driving, "controller"));
        return Err(key.error(format!("the plant has {inputs}, to be driven by {driving}")).help(
            "set `cascade = true`, or give a `decoupler` with a row per input and a column per controller",
        ));
    }
    Ok(Some(Pids { blocks, cascade, decoupler }))
}

impl PidKeys {
    fn read(
        &self,
        each: &Loop,
        place: usize,
        inner: bool,
        key: &Key,
        folder: Folder<'_>,
    ) -> Result<Pid, InputError> {
        let positive = |time: Option<f64>, name| {
            time.map(|time| values::positive(time, &key.child(name))).transpose()
        };
        let finite =
            |gain: f64, name| values::nonnegative(gain.abs(), &key.child(name)).and(Ok(gain));
        let either = |gain: Option<f64>, from_time: Option<f64>, name, other| {
            if gain.is_some() && from_time.is_some() {
                return Err(key.child(other).error(format!("give {name} or {other}, not both")));
            }
            finite(gain.or(from_time).unwrap_or(0.0), name)
        };
        let kp = finite(self.kp, "Kp")?;
        let td = self.td.map(|td| values::nonnegative(td, &key.child("Td"))).transpose()?;
        let ki = either(self.ki, positive(self.ti, "Ti")?.map(|ti| kp / ti), "Ki", "Ti")?;
        let kd = either(self.kd, td.map(|td| kp * td), "Kd", "Td")?;
        if kd != 0.0 && kp == 0.0 && self.tf.is_none() {
            return Err(key.error("a derivative without Kp needs the time `Tf` of its filter"));
        }
        if inner && self.c.is_some_and(|c| c != 0.0) {
            return Err(key
                .child("c")
                .error("an inner controller does not differentiate its setpoint")
                .help("remove c"));
        }
        let (loads, at) = (each.disturbances(), key.child("feedforward"));
        let feedforward = match &self.feedforward {
            Some(gains) => {
                values::entries(&values::matrix(gains, &at, folder)?, loads, "disturbance", &at)?
            }
            None => vec![0.0; loads],
        };
        let output = self.output.unwrap_or(place + 1);
        Ok(Pid {
            output: values::whole(output, 1, each.outputs(), &key.child("output"))?,
            kp,
            ki,
            kd,
            filter: positive(self.tf, "Tf")?
                .or(Some((kd / kp).abs() / FILTER_RATIO))
                .filter(|_| kd != 0.0),
            b: finite(self.b.unwrap_or(1.0), "b")?,
            c: finite(self.c.unwrap_or(f64::from(!inner)), "c")?,
            feedforward,
            period: positive(self.period, "period")?,
        })
    }
}

/// The tracked outputs: those of the controllers that take a setpoint, or else the stated ones.
pub fn tracks(each: &Loop, stated: Option<&Vec<usize>>) -> Result<Option<Vec<usize>>, InputError> {
    let Some(pids) = &each.pids else { return Ok(stated.cloned()) };
    let outputs: Vec<usize> = pids.leading().iter().map(|pid| pid.output).collect();
    if stated.is_some_and(|stated| *stated != outputs) {
        let message = format!("the `pid` tracks the outputs {outputs:?}");
        return Err(each.key.child("tracks").error(message).help("remove `tracks`"));
    }
    Ok(Some(outputs))
}
