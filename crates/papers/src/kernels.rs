//! Solves and times one task, so that a script can set it beside the work of others.

use crate::bench::seconds;
use crate::{Data, Error};
use reticent_math::cone::Program;
use reticent_math::{Lq, Matrix, Time, dense_program, riccati};
use reticent_methods::registry;
use reticent_model::Problem;
use reticent_sim::{Options, Simulator};
use serde::Serialize;
use serde_json::{Value, json};

/// The `answer` to the task in a file's `data`, and the `seconds` that it took.
pub fn solve(text: &str) -> Result<Value, Error> {
    let task = &Data::of_file(text)?;
    match task.get::<String>("kind")?.as_str() {
        "care" => riccati(task, Time::Continuous),
        "dare" => riccati(task, Time::Discrete),
        "exp" => square(task.matrix("A")?).map(|a| timed(|| a.exp())),
        "lmi" => lmi(task),
        "lp" => linear(task),
        "run" => run(task),
        kind => Err(Error::Invalid(format!("there is no task `{kind}`"))),
    }
}

fn timed<T: Serialize>(call: impl Fn() -> T) -> Value {
    json!({ "answer": call(), "seconds": seconds(&call) })
}

fn agree(shapes: bool) -> Result<(), Error> {
    shapes.then_some(()).ok_or(Error::Invalid("the shapes of a task's matrices disagree".into()))
}

fn square(a: Matrix) -> Result<Matrix, Error> {
    agree(a.nrows() == a.ncols()).map(|()| a)
}

/// The stabilising solution for `A`, `B`, `Q` and `R`.
fn riccati(task: &Data, time: Time) -> Result<Value, Error> {
    let [a, b, q, r] = ["A", "B", "Q", "R"].map(|name| task.matrix(name));
    let lq = Lq::new(a?, b?, square(q?)?.symmetric_part(), r?);
    let (n, m) = lq.b.shape();
    agree(n * m > 0 && [lq.a.shape(), lq.q.shape(), lq.r.shape()] == [(n, n), (n, n), (m, m)])?;
    Ok(timed(|| riccati::solve(time, &lq).map(|lqr| lqr.p)))
}

/// The least trace of a `P` with `A'PA - P + I <= 0` for each `A` of `corners`, with the modelling.
fn lmi(task: &Data) -> Result<Value, Error> {
    let corners: Vec<Matrix> = task.get("corners")?;
    let n = corners.first().map_or(0, Matrix::nrows);
    agree(n > 0 && corners.iter().all(|a| a.shape() == (n, n)))?;
    Ok(timed(|| {
        let mut program = Program::new();
        let p = program.symmetric(n);
        for a in &corners {
            program.require_psd(&p - p.congruence(a) - Matrix::identity(n));
        }
        program.minimize(p.trace()).ok().map(|solution| solution.number(&p.trace()))
    }))
}

/// The `x` of least `c'x` with `G x <= h`, from cold.
fn linear(task: &Data) -> Result<Value, Error> {
    let (c, g, h): (Vec<f64>, _, Vec<f64>) = (task.get("c")?, task.matrix("G")?, task.get("h")?);
    agree(!c.is_empty() && g.shape() == (h.len(), c.len()))?;
    Ok(timed(|| dense_program::linear(&c, &g, &h).point()))
}

/// The transmissions in a simulation of a `problem`, whose rows are kept if it is `recorded`.
fn run(task: &Data) -> Result<Value, Error> {
    let mut problem = Problem::from_keys(&task.get("problem")?)?;
    let design = registry::settle(&mut problem)?.design(&problem)??;
    let recorded_loops = if task.get("recorded")? { usize::MAX } else { 0 };
    let (simulator, options) =
        (Simulator::new(&problem), Options { recorded_loops, ..Options::TOTALS });
    Ok(timed(|| {
        simulator.run(&mut *design.policy(&problem), design.fit().hardware, options).transmissions()
    }))
}
