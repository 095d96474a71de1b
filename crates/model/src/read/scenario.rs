//! The `[simulation]` table.

use super::{Folder, values};
use crate::bounds::{RECORDED, TICKS};
use crate::files::Table;
use crate::{Disturbance, Formula, InputError, Key, Loop, Scenario, decode, nearest};
use reticent_math::Matrix;
use reticent_math::expression::Expression;
use reticent_math::format::{count, number};
use reticent_math::sampling::snap;
use serde::Deserialize;
use serde_json::Value;

const DEFAULT_TICKS: f64 = 400.0;
const KINDS: [(&str, Disturbance); 4] = [
    ("none", Disturbance::None),
    ("gaussian", Disturbance::Gaussian),
    ("uniform", Disturbance::Uniform),
    ("corners", Disturbance::Corners),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScenarioKeys {
    duration: Option<f64>,
    seed: Option<u64>,
    disturbance: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RecordedKeys {
    t: Option<Vec<f64>>,
    w: Value,
}

fn key(name: &str) -> Key {
    Key::top("simulation").child(name)
}

impl ScenarioKeys {
    pub fn duration(&self) -> Result<Option<f64>, InputError> {
        self.duration.map(|duration| values::positive(duration, &key("duration"))).transpose()
    }

    pub fn read(
        &self,
        loops: &[Loop],
        tick: f64,
        folder: Folder<'_>,
    ) -> Result<Scenario, InputError> {
        let mut duration = self.duration()?.unwrap_or(DEFAULT_TICKS * tick);
        let ticks = snap(duration / tick);
        if loops.iter().any(|each| each.plant.dt.is_some()) && ticks.fract() != 0.0 {
            duration = ticks.round().max(1.0) * tick;
        }
        let width: usize =
            loops.iter().map(|each| each.states() + each.inputs() + each.disturbances() + 8).sum();
        let most = TICKS.min(RECORDED / width as f64).floor();
        if ticks > most {
            let message = format!(
                "the run would take {} ticks of {}, and at most {most} fit",
                number(ticks),
                number(tick)
            );
            return Err(key("duration")
                .error(message)
                .help("shorten `duration`, or give a longer `tick` under [network]"));
        }
        let disturbance = match &self.disturbance {
            Some(value) => disturbance(value, &key("disturbance"), folder)?,
            None => Disturbance::Declared,
        };
        check_fit(&disturbance, loops, &key("disturbance"))?;
        check_finite(&disturbance, ticks.ceil() as usize, tick, &key("disturbance"))?;
        Ok(Scenario { duration, seed: self.seed.unwrap_or(1), disturbance })
    }
}

fn disturbance(value: &Value, key: &Key, folder: Folder<'_>) -> Result<Disturbance, InputError> {
    if let Some((_, kind)) = KINDS.into_iter().find(|(name, _)| value == name) {
        return Ok(kind);
    }
    match value {
        Value::String(name) if values::is_file(name) => {
            let Table { header, rows } = values::file(name, key, folder)?;
            let timed = header.is_some_and(|names| {
                names.len() > 1 && ["t", "time"].contains(&names[0].to_lowercase().as_str())
            });
            let values = rows.block(0..rows.nrows(), usize::from(timed)..rows.ncols());
            recorded(timed.then(|| rows.column(0)), values, key)
        }
        Value::Object(_) => {
            let RecordedKeys { t, w } = decode(value, key)?;
            recorded(t, values::matrix(&w, &key.child("w"), folder)?, key)
        }
        Value::Array(entries) if !entries.is_empty() => entries
            .iter()
            .enumerate()
            .map(|(i, entry)| formula(entry, &key.index(i)))
            .collect::<Result<_, _>>()
            .map(Disturbance::Formulas),
        _ => Ok(Disturbance::Formulas(vec![formula(value, key)?])),
    }
}

fn formula(value: &Value, key: &Key) -> Result<Formula, InputError> {
    let text: String = if value.is_number() { value.to_string() } else { decode(value, key)? };
    match Expression::parse(&text, &["t"]) {
        Ok(expression) => Ok(Formula { text, expression }),
        Err(error) if text.chars().all(char::is_alphabetic) => {
            let best = nearest(&text, KINDS.map(|(name, _)| name)).unwrap_or_default();
            let help = format!(
                "did you mean `{best}`? It is none, gaussian, uniform, corners, formulas in t, or a CSV file"
            );
            Err(key
                .error(format!(
                    "the disturbance is of no known kind, and as a formula has this fault: {error}"
                ))
                .help(help))
        }
        Err(error) => Err(key
            .error(format!("in the disturbance: {error}"))
            .help("write a formula in t, like \"0.1 * sin(2 * t)\"")),
    }
}

fn recorded(times: Option<Vec<f64>>, rows: Matrix, key: &Key) -> Result<Disturbance, InputError> {
    if times
        .as_ref()
        .is_some_and(|times| times.len() != rows.nrows() || !times.is_sorted_by(|a, b| a < b))
    {
        return Err(key.error("the times of the disturbance must increase, with one per row"));
    }
    if !rows.is_finite() || times.iter().flatten().any(|time| !time.is_finite()) {
        return Err(key.error("the recorded disturbance holds a number that is not finite"));
    }
    Ok(Disturbance::Recorded { times, rows })
}

fn check_fit(disturbance: &Disturbance, loops: &[Loop], key: &Key) -> Result<(), InputError> {
    let (noisy, limited) = (
        loops.iter().any(|each| each.w_covariance.is_some()),
        loops.iter().flat_map(Loop::phases).any(|each| each.w_limits.is_some()),
    );
    let entries = match disturbance {
        Disturbance::Gaussian if !noisy => {
            return Err(key
                .error("a gaussian disturbance needs a covariance")
                .help("give `w_covariance` in the loop"));
        }
        Disturbance::Uniform | Disturbance::Corners if !noisy && !limited => {
            return Err(key
                .error("this disturbance needs a size")
                .help("give `w_limits` in the loop"));
        }
        Disturbance::Formulas(formulas) => formulas.len(),
        Disturbance::Recorded { rows, .. } => rows.ncols(),
        _ => 1,
    };
    match loops.iter().find(|each| entries != 1 && each.disturbances() != entries) {
        Some(each) => {
            let message = format!(
                "the disturbance has {entries} entries, but {} has {}",
                each.name,
                count(each.disturbances(), "disturbance")
            );
            Err(key.error(message).help("give one entry per column of E (per state, without E), or one for all; a column of times is headed `t`"))
        }
        None => Ok(()),
    }
}

fn check_finite(
    disturbance: &Disturbance,
    steps: usize,
    tick: f64,
    key: &Key,
) -> Result<(), InputError> {
    let Disturbance::Formulas(formulas) = disturbance else { return Ok(()) };
    let mut w = vec![0.0; formulas.len()];
    for step in 0..steps {
        disturbance.signal_at(step, tick, &mut w);
        if let Some(entry) = w.iter().position(|w| !w.is_finite()) {
            return Err(key.index(entry).error(format!(
                "the disturbance is {} at t = {}",
                w[entry],
                number(step as f64 * tick)
            )));
        }
    }
    Ok(())
}
