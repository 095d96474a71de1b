//! Times the QP solver on families of programmes, so that a script can set it beside others.

use crate::Error;
use crate::bench::seconds;
use reticent_math::Matrix;
use reticent_math::parametric::Tables;
use reticent_methods::frame::execute;
use reticent_methods::registry;
use reticent_model::Document;
use reticent_runtime::qp::{Parametric, Solver, Status};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::hint::black_box;

/// Programmes `min x'Px / 2 + q'x` with `G x <= h` that share `P` and `G`, in the order of a run.
#[derive(Serialize, Deserialize)]
struct Family {
    #[serde(rename = "P")]
    p: Matrix,
    #[serde(rename = "G")]
    g: Matrix,
    cases: Vec<Case>,
}

#[derive(Serialize, Deserialize)]
struct Case {
    q: Vec<f64>,
    h: Vec<f64>,
}

/// The solution of each case, and the mean seconds of a solve from cold and from the case before.
/// Factoring is left out, as it is from the solve times of other solvers.
pub fn solve_all(text: &str) -> Result<Value, Error> {
    let Family { p, g, cases } = serde_json::from_str(text)?;
    let (count, n) = g.shape();
    if n == 0
        || p.shape() != (n, n)
        || cases.iter().any(|case| (case.q.len(), case.h.len()) != (n, count))
    {
        return Err(Error::Invalid("the shapes of P, G, q and h disagree".into()));
    }
    let factor = |case: &Case| {
        Tables::quadratic(&p, &Matrix::from_column(&case.q), &g, &case.h, &Matrix::zeros(count, 1))
    };
    let tables: Vec<Tables> = cases
        .iter()
        .map(factor)
        .collect::<Option<_>>()
        .ok_or(Error::Invalid("P is not positive definite".into()))?;
    // Each case has tables of its own, so their radius would solve some before the clock starts.
    let online: Vec<_> = tables.iter().map(|tables| tables.online().with_radius(0.0)).collect();
    let (mut reals, mut indices, mut x, mut scratch) =
        (vec![0.0; Solver::reals_len(n)], vec![0; n], vec![0.0; n], vec![0.0; count]);
    let mut solver = Solver::new(&mut reals, &mut indices);
    let solutions: Vec<_> = online
        .iter()
        .map(|each| {
            (each.solve(&[1.0], &mut solver, &mut x, &mut scratch) == Status::Solved)
                .then(|| x.clone())
        })
        .collect();
    let mut time = |before: Option<&Parametric<'_>>, each: &Parametric<'_>| {
        // A warm solve starts from a copy of the memory that the case before left.
        let (mut start, mut start_indices) = (vec![0.0; reals.len()], vec![0; n]);
        before.map(|before| {
            before.solve(
                &[1.0],
                &mut Solver::new(&mut start, &mut start_indices),
                &mut x,
                &mut scratch,
            )
        });
        let restore = |reals: &mut [f64], indices: &mut [usize]| {
            reals.copy_from_slice(black_box(&start));
            indices.copy_from_slice(&start_indices);
        };
        let both = seconds(|| {
            restore(&mut reals, &mut indices);
            each.solve(
                black_box(&[1.0]),
                &mut Solver::new(&mut reals, &mut indices),
                &mut x,
                &mut scratch,
            )
        });
        both - seconds(|| restore(black_box(&mut reals), &mut indices))
    };
    let cold: Vec<f64> = online.iter().map(|each| time(None, each)).collect();
    let warm: Vec<f64> = online.windows(2).map(|pair| time(Some(&pair[0]), &pair[1])).collect();
    Ok(json!({ "solutions": solutions, "cold": cold, "warm": warm }))
}

/// The family that the first loop of a problem file meets in the first samples of its run.
pub fn of_example(text: &str, most: usize) -> Result<Value, Error> {
    let mut problem = Document::parse("example", text)?.problem()?;
    let run = execute(registry::settle(&mut problem)?, &problem)??;
    let tables = run
        .design
        .programme(&problem)
        .ok_or(Error::Invalid("this law solves no QP of the state".into()))?;
    let (n, samples) = (tables.variables(), run.trace.loops[0].rows().filter(|row| row.sent));
    let cases =
        samples.take(most).map(|row| Case { q: vec![0.0; n], h: tables.at(row.x).1 }).collect();
    Ok(json!(Family {
        p: Matrix::identity(n),
        g: tables.at(&problem.loops[0].x0).0.clone(),
        cases
    }))
}
