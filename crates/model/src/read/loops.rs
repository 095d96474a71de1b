//! One `[[loop]]` table.

use super::changes::{self, ChangeKeys};
use super::formulas::FormulaKeys;
use super::plant::{Described, PlantKeys};
use super::values;
use super::{Folder, limits, network, pid, tracking};
use crate::bounds::{DIMENSIONS, LOOPS};
use crate::{Delay, InputError, Key, Loop, printable};

use reticent_math::sets::Polytope;
use reticent_math::{Matrix, definite};
use serde::Deserialize;
use serde_json::{Map, Value};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LoopKeys {
    name: Option<String>,
    #[serde(rename = "A")]
    a: Option<Value>,
    #[serde(rename = "B")]
    b: Option<Value>,
    #[serde(rename = "E")]
    e: Option<Value>,
    transfer: Option<Value>,
    #[serde(default)]
    states: Vec<String>,
    #[serde(default)]
    inputs: Vec<String>,
    #[serde(default)]
    disturbances: Vec<String>,
    #[serde(default)]
    dynamics: Vec<String>,
    #[serde(default)]
    controller: Vec<String>,
    #[serde(default)]
    controller_states: Vec<String>,
    #[serde(default)]
    controller_dynamics: Vec<String>,
    #[serde(default)]
    parameters: Map<String, Value>,
    pid: Option<Value>,
    #[serde(default)]
    cascade: bool,
    decoupler: Option<Value>,
    setpoint: Option<Value>,
    load: Option<Value>,
    tracks: Option<Vec<usize>>,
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

impl LoopKeys {
    /// The loop, and the number of its copies. `delay` is the network's.
    pub fn read(
        &self,
        key: &Key,
        index: usize,
        delay: Delay,
        folder: Folder<'_>,
    ) -> Result<(Loop, usize), InputError> {
        let Described { plant, formulas, c: own_outputs, k: own_gain } =
            self.plant().read(key, folder)?;
        if own_outputs.is_some() && self.c.is_some() {
            return Err(key
                .child("C")
                .error("a transfer function has its own outputs")
                .help("remove C"));
        }
        if !self.controller.is_empty() && self.k.is_some() {
            return Err(key
                .child("K")
                .error("the loop has both K and a `controller`")
                .help("remove one of them"));
        }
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
            None if own_outputs.is_some() && (self.setpoint.is_some() || self.load.is_some()) => {
                vec![0.0; n]
            }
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
        let w_limits = limits(&self.w_limits, "w_limits", disturbances, "disturbance")?;
        let c = self.c.as_ref().map(|c| wide(c, None, n, &key.child("C"), folder)).transpose()?;
        let default_q = own_outputs.as_ref().map_or_else(|| Matrix::identity(n), |c| c.t() * c);
        let c = c.or(own_outputs);
        let outputs = c.as_ref().map_or(n, Matrix::nrows);
        let v_limits = limits(&self.v_limits, "v_limits", outputs, "output")?;
        let mut each = Loop {
            name: self.name.as_deref().map_or_else(|| format!("loop {}", index + 1), printable),
            key: key.clone(),
            x0,
            q: weight(&self.q, "Q", n, "state")?.unwrap_or(default_q),
            r: weight(&self.r, "R", m, "input")?.unwrap_or_else(|| Matrix::identity(m)),
            n: self.n.as_ref().map(|n| values::matrix(n, &key.child("N"), folder)).transpose()?,
            c: c.filter(|c| *c != Matrix::identity(n)),
            v_covariance: weight(&self.v_covariance, "v_covariance", outputs, "output")?
                .filter(|v| v.max_abs() > 0.0),
            cycles: self
                .cycles
                .map(|cycles| values::positive(cycles, &key.child("cycles")))
                .transpose()?,
            k: self
                .k
                .as_ref()
                .map(|k| wide(k, Some(m), n, &key.child("K"), folder))
                .transpose()?
                .or(own_gain),
            x_limits,
            u_limits: limits(&self.u_limits, "u_limits", m, "input")?,
            w_limits: if self.w_limits.is_some() {
                bounded(w_limits, &key.child("w_limits"))?
            } else {
                None
            },
            x_target: limits(&self.x_target, "x_target", n, "state")?,
            u_target: limits(&self.u_target, "u_target", m, "input")?,
            obstacles: limits::obstacles(&self.obstacles, n, &key.child("obstacles"), folder)?,
            x0_limits,
            v_limits: if self.v_limits.is_some() {
                bounded(v_limits, &key.child("v_limits"))?
            } else {
                None
            },
            changes: Vec::new(),
            formulas,
            pids: None,
            tracking: None,
            w_covariance: weight(&self.w_covariance, "w_covariance", disturbances, "disturbance")?
                .filter(|w| w.max_abs() > 0.0),
            delay: self
                .delay
                .as_ref()
                .map_or(Ok(delay), |own| network::delay(own, &key.child("delay")))?,
            plant,
        };
        check_cross_weight(&each, &key.child("N"))?;
        each.pids =
            pid::read(&each, self.pid.as_ref(), self.cascade, self.decoupler.as_ref(), folder)?;
        let steps = self.setpoint.is_some() || self.load.is_some() || self.tracks.is_some();
        let tracks = pid::tracks(&each, self.tracks.as_ref())?.filter(|_| steps);
        each.changes = changes::read(&self.change, &each, key, folder)?;
        each.tracking = tracking::read(
            &each,
            self.setpoint.as_ref(),
            self.load.as_ref(),
            tracks.as_deref(),
            folder,
        )?;
        Ok((each, values::whole(self.copies.unwrap_or(1), 1, LOOPS, &key.child("copies"))?))
    }

    fn plant(&self) -> PlantKeys<'_> {
        let formulas = FormulaKeys {
            states: &self.states,
            inputs: &self.inputs,
            disturbances: &self.disturbances,
            parameters: &self.parameters,
            dynamics: &self.dynamics,
            controller: &self.controller,
            controller_states: &self.controller_states,
            controller_dynamics: &self.controller_dynamics,
        };
        PlantKeys {
            matrices: [&self.a, &self.b, &self.e].map(Option::as_ref),
            transfer: self.transfer.as_ref(),
            formulas,
            dt: self.dt,
        }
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
    let rows = rows.unwrap_or(matrix.nrows().min(DIMENSIONS));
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
pub fn bounded(limits: Option<Polytope>, key: &Key) -> Result<Option<Polytope>, InputError> {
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
