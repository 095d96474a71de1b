//! Solves a list of Riccati problems, so that a script can judge the answers.

use crate::Error;
use crate::bench::seconds;
use reticent_math::{Lq, Matrix, Time, riccati};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
struct Case {
    #[serde(rename = "kind")]
    kind: String,
    a: Matrix,
    b: Matrix,
    q: Matrix,
    r: Matrix,
}

/// For each `{kind, A, B, Q, R}`, with `kind` either `care` or `dare`: `P` and the seconds it took.
pub fn solve_all(text: &str) -> Result<Value, Error> {
    let solve = |Case { kind, a, b, q, r }| {
        let (n, m) = b.shape();
        if n == 0 || m == 0 || [a.shape(), q.shape(), r.shape()] != [(n, n), (n, n), (m, m)] {
            return Err(Error::Invalid("the shapes of A, B, Q and R disagree".into()));
        }
        let (time, lq) = (
            if kind == "care" { Time::Continuous } else { Time::Discrete },
            Lq::new(a, b, q.symmetric_part(), r),
        );
        Ok(
            json!({ "P": riccati::solve(time, &lq).map(|lqr| lqr.p), "seconds": seconds(|| riccati::solve(time, &lq)) }),
        )
    };
    serde_json::from_str::<Vec<Case>>(text)?.into_iter().map(solve).collect()
}
