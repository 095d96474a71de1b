//! One `[[loop]]` table.

use super::values::{self, MOST_DIMENSIONS};
use super::{Folder, limits, network};
use crate::{Delay, InputError, Key, Loop, Plant};
use reticent_math::format::count;
use reticent_math::sets::Polytope;
use reticent_math::{Matrix, definite};
use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoopKeys {
    name: Option<String>,
    #[serde(rename = "A")]
    a: Value,
    #[serde(rename = "B")]
    b: Value,
    #[serde(rename = "E")]
    e: Option<Value>,
    dt: Option<f64>,
    x0: Option<Value>,
    #[serde(rename = "Q")]
    q: Option<Value>,
    #[serde(rename = "R")]
    r: Option<Value>,
    #[serde(rename = "N")]
    n: Option<Value>,
    #[serde(rename = "K")]
    k: Option<Value>,
    x_limits: Option<Value>,
    u_limits: Option<Value>,
    w_limits: Option<Value>,
    x_target: Option<Value>,
    u_target: Option<Value>,
    #[serde(default)]
    obstacles: Vec<Value>,
    x0_limits: Option<Value>,
    v_limits: Option<Value>,
    #[serde(default)]
    change: Vec<ChangeKeys>,
    w_covariance: Option<Value>,
    #[serde(rename = "C")]
    c: Option<Value>,
    v_covariance: Option<Value>,
    cycles: Option<f64>,
    delay: Option<Value>,
    copies: Option<usize>,
}

/// One `[[loop.change]]` table. What it leaves out stays as it was.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
struct ChangeKeys {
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

impl LoopKeys {
    /// The loop, and the number of its copies. `delay` is the network's.
    pub fn read(
        &self,
        key: &Key,
        index: usize,
        delay: Delay,
        folder: Folder<'_>,
    ) -> Result<(Loop, usize), InputError> {
        let plant = self.plant(key, folder)?;
        let (n, m, disturbances) = (plant.a.nrows(), plant.b.ncols(), plant.e.ncols());
        let weight = |value: &Option<Value>, name, size, what| {
            value
                .as_ref()
                .map(|value| values::weight(value, size, what, &key.child(name), folder))
                .transpose()
        };
        let limits = |value: &Option<Value>, name, size, what| {
            value
                .as_ref()
                .map_or(Ok(None), |value| limits::read(value, size, what, &key.child(name), folder))
        };
        let x_limits = limits(&self.x_limits, "x_limits", n, "state")?;
        let x0_limits = limits(&self.x0_limits, "x0_limits", n, "state")?;
        let x0 = match &self.x0 {
            Some(x0) => values::entries(
                &values::matrix(x0, &key.child("x0"), folder)?,
                n,
                "state",
                &key.child("x0"),
            )?,
            None => match x0_limits.as_ref().and_then(Polytope::centre) {
                Some((centre, _)) => centre,
                None => default_start(n, x_limits.as_ref(), key)?,
            },
        };
        if x0_limits.as_ref().is_some_and(|starts| !starts.contains(&x0, 1e-9)) {
            return Err(key
                .child("x0")
                .error("x0 lies outside x0_limits")
                .help("leave x0 out to start at their centre"));
        }
        let obstacle = |(i, value)| {
            let key = key.child("obstacles").index(i);
            limits::read(value, n, "state", &key, folder)?
                .ok_or_else(|| key.error("this obstacle fills the whole space"))
        };
        let w_limits = limits(&self.w_limits, "w_limits", disturbances, "disturbance")?;
        let c = self.c.as_ref().map(|c| wide(c, None, n, &key.child("C"), folder)).transpose()?;
        let outputs = c.as_ref().map_or(n, Matrix::nrows);
        let v_limits = limits(&self.v_limits, "v_limits", outputs, "output")?;
        let mut each = Loop {
            name: self.name.clone().unwrap_or_else(|| format!("loop {}", index + 1)),
            key: key.clone(),
            x0,
            q: weight(&self.q, "Q", n, "state")?.unwrap_or_else(|| Matrix::identity(n)),
            r: weight(&self.r, "R", m, "input")?.unwrap_or_else(|| Matrix::identity(m)),
            n: self.n.as_ref().map(|n| values::matrix(n, &key.child("N"), folder)).transpose()?,
            c: c.filter(|c| *c != Matrix::identity(n)),
            v_covariance: weight(&self.v_covariance, "v_covariance", outputs, "output")?
                .filter(|v| v.max_abs() > 0.0),
            cycles: self
                .cycles
                .map(|cycles| values::positive(cycles, &key.child("cycles")))
                .transpose()?,
            k: self.k.as_ref().map(|k| wide(k, Some(m), n, &key.child("K"), folder)).transpose()?,
            x_limits,
            u_limits: limits(&self.u_limits, "u_limits", m, "input")?,
            w_limits: if self.w_limits.is_some() {
                bounded(w_limits, &key.child("w_limits"))?
            } else {
                None
            },
            x_target: limits(&self.x_target, "x_target", n, "state")?,
            u_target: limits(&self.u_target, "u_target", m, "input")?,
            obstacles: self.obstacles.iter().enumerate().map(obstacle).collect::<Result<_, _>>()?,
            x0_limits,
            v_limits: if self.v_limits.is_some() {
                bounded(v_limits, &key.child("v_limits"))?
            } else {
                None
            },
            changes: Vec::new(),
            w_covariance: weight(&self.w_covariance, "w_covariance", disturbances, "disturbance")?
                .filter(|w| w.max_abs() > 0.0),
            delay: self
                .delay
                .as_ref()
                .map_or(Ok(delay), |own| network::delay(own, &key.child("delay")))?,
            plant,
        };
        check_cross_weight(&each, &key.child("N"))?;
        each.changes = self.changes(&each, key, folder)?;
        Ok((
            each,
            values::whole(self.copies.unwrap_or(1), 1, super::MOST_LOOPS, &key.child("copies"))?,
        ))
    }

    fn changes(
        &self,
        start: &Loop,
        key: &Key,
        folder: Folder<'_>,
    ) -> Result<Vec<(f64, Loop)>, InputError> {
        if self.change.len() * start.entries() > super::MOST_ENTRIES {
            return Err(key
                .child("change")
                .error("the loop has too many changes for its size")
                .help("use fewer"));
        }
        let mut changes: Vec<(f64, Loop)> = Vec::new();
        for (i, change) in self.change.iter().enumerate() {
            let key = key.child("change").index(i);
            let (last, before) =
                changes.last().map_or((0.0, start), |(time, phase)| (*time, phase));
            if values::positive(change.at, &key.child("at"))? <= last {
                return Err(key
                    .child("at")
                    .error("the times of the changes must increase")
                    .help("put the changes in order"));
            }
            changes.push((change.at, change.apply(before, &key, folder)?));
        }
        Ok(changes)
    }

    fn plant(&self, key: &Key, folder: Folder<'_>) -> Result<Plant, InputError> {
        let a = values::matrix(&self.a, &key.child("A"), folder)?;
        let n = a.nrows();
        if a.ncols() != n {
            return Err(key
                .child("A")
                .error(format!("A is {n} x {}, but must be square", a.ncols()))
                .help("give one row and one column per state"));
        }
        let input_matrix = |value: &Value, name: &str| {
            let matrix = values::matrix(value, &key.child(name), folder)?;
            if matrix.nrows() != n {
                let message =
                    format!("{name} has {} but A is {n} x {n}", count(matrix.nrows(), "row"));
                let help = if matrix.ncols() == n {
                    "it looks transposed: give one row per state"
                } else {
                    "give one row per state"
                };
                return Err(key.child(name).error(message).help(help));
            }
            if n.max(matrix.ncols()) > MOST_DIMENSIONS {
                let message = format!(
                    "a loop may have at most {MOST_DIMENSIONS} states, inputs or disturbances"
                );
                return Err(key.child(name).error(message).help("reduce the model"));
            }
            Ok(matrix)
        };
        Ok(Plant {
            b: input_matrix(&self.b, "B")?,
            e: self.e.as_ref().map_or_else(|| Ok(Matrix::identity(n)), |e| input_matrix(e, "E"))?,
            dt: self
                .dt
                .map(|dt| values::positive(dt, &key.child("dt")))
                .transpose()
                .map_err(|error| error.help("leave `dt` out for a continuous plant"))?,
            a,
        })
    }
}

pub fn copies(each: Loop, copies: usize) -> Vec<Loop> {
    if copies == 1 {
        return vec![each];
    }
    (1..=copies)
        .map(|number| Loop { name: format!("{} #{number}", each.name), ..each.clone() })
        .collect()
}

/// A matrix with a column per state, for which a flat list is one row.
fn wide(
    value: &Value,
    rows: Option<usize>,
    states: usize,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Matrix, InputError> {
    let given = values::matrix(value, key, folder)?;
    let matrix = if states > 1 && given.shape() == (states, 1) { given.t() } else { given };
    let rows = rows.unwrap_or(matrix.nrows().min(MOST_DIMENSIONS));
    if matrix.shape() == (rows, states) {
        return Ok(matrix);
    }
    let message = format!(
        "{} is {} x {}, but must be {rows} x {states}",
        key.name(),
        matrix.nrows(),
        matrix.ncols()
    );
    Err(key.error(message).help(
        "it multiplies the state, as in u = -K x and y = C x, so it has one column per state",
    ))
}

fn check_cross_weight(each: &Loop, key: &Key) -> Result<(), InputError> {
    let Some(n) = &each.n else { return Ok(()) };
    if n.shape() != each.plant.b.shape() {
        let message = format!(
            "N is {} x {}, but must be {} x {}",
            n.nrows(),
            n.ncols(),
            each.states(),
            each.inputs()
        );
        return Err(key
            .error(message)
            .help("the cost has the term 2 x'Nu, so N has the shape of B"));
    }
    let weight = each.lq().weight();
    if definite::margin(&weight, &weight) < -1e-10 {
        return Err(key
            .error("with this N the cost can be negative")
            .help("[Q N; N' R] must be positive semidefinite"));
    }
    Ok(())
}

/// All ones, scaled down to at most halfway to the limits.
fn default_start(
    states: usize,
    limits: Option<&Polytope>,
    key: &Key,
) -> Result<Vec<f64>, InputError> {
    let ones = vec![1.0; states];
    let Some(limits) = limits else { return Ok(ones) };
    let start = vec![1.0 / (2.0 * limits.gauge(&ones)).max(1.0); states];
    if limits.contains(&start, 0.0) {
        return Ok(start);
    }
    Err(key
        .child("x_limits")
        .error("no multiple of all ones lies within x_limits, so there is no default x0")
        .help("give x0"))
}

/// Limits on a disturbance or a noise must bound it. A set that holds only zero declares none.
fn bounded(limits: Option<Polytope>, key: &Key) -> Result<Option<Polytope>, InputError> {
    let corners =
        limits.as_ref().map(Polytope::bounding_box).map(|(lower, upper)| [lower, upper].concat());
    match corners {
        Some(corners) if corners.iter().all(|bound| bound.is_finite()) => {
            Ok(limits.filter(|_| corners.iter().any(|&bound| bound != 0.0)))
        }
        _ => Err(key
            .error(format!("{} is unbounded", key.name()))
            .help("bound every entry on both sides")),
    }
}
