//! Kishida (2019): event-triggered updates with self-triggered sampling for uncertain plants.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_math::sets::Zonotope;
use reticent_methods::practical::uncertain_stc::lft::{Lft, shares};
use reticent_methods::practical::uncertain_stc::{Law, Model, Online, TieBreak};
use reticent_methods::shared::hull::Hull;
use reticent_model::Problem;
use serde_json::json;
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: "uncertain-stc", figures, bench };

/// The cuts of a repeated scalar's range: as many of these as the corners allow.
const PIECES: [usize; 4] = [64, 16, 4, 1];

fn hull(case: &Data) -> Result<Hull, Error> {
    let [a11, a12, a21, a22] = ["A11", "A12", "A21", "A22"].map(|name| case.matrix(name));
    let lft = Lft { blocks: [a11?, a12?, a21?, a22?], repeats: case.get("k_r")? };
    let hull = PIECES.into_iter().find_map(|pieces| lft.hull(pieces));
    hull.ok_or_else(|| Error::Invalid("the LFT is not well posed".into()))
}

/// Lends the online law of a case, whose target is the unit box.
fn with_law<T>(
    data: &Data,
    case: &Data,
    using: impl FnOnce(&mut Online) -> Result<T, Error>,
) -> Result<T, Error> {
    let (b, e) = (data.matrix("B")?, data.matrix("E")?);
    let corners = hull(case)?.corners.iter().map(|a| Matrix::beside(&[a, &b, &e])).collect();
    let w = Zonotope::from_box(&vec![-1.0; e.ncols()], &vec![1.0; e.ncols()]);
    let least = data.get::<String>("tie_break").is_ok_and(|name| name.starts_with("least"));
    let law = Law {
        basis: Matrix::identity(b.nrows()),
        gain: Matrix::zeros(b.ncols(), b.nrows()),
        rate: data.get("lambda")?,
        longest: data.get("T_bar")?,
        update_cost: 0.0,
        later_costs: Vec::new(),
        tie_break: if least { TieBreak::LeastInput } else { TieBreak::Lexicographic },
    };
    let online = law.online(&Model::new(Hull::new(corners), b.ncols(), Box::new(w)));
    using(&mut online.ok_or_else(|| Error::Invalid("the basis is singular".into()))?)
}

/// The samples and the updates of a run on the true plant, for each cost of an update.
fn counts(data: &Data, case: &Data) -> Result<(Vec<usize>, Vec<usize>), Error> {
    let (a, b, e) = (case.matrix("A_true")?, data.matrix("B")?, data.matrix("E")?);
    let (plant, x0) = (Matrix::beside(&[&a, &b, &e]), data.get::<Vec<f64>>("x0")?);
    let (frequencies, phases): (Vec<f64>, Vec<f64>) =
        (data.get("w_frequency")?, data.get("w_phase")?);
    let (steps, costs): (usize, Vec<f64>) = (data.get("steps")?, data.get("r")?);
    with_law(data, case, |online| {
        let run = |cost: f64| {
            let (mut x, mut u) = (x0.clone(), vec![0.0; b.ncols()]);
            let (mut due, mut samples, mut updates) = (0, 0, 0);
            for t in 0..steps {
                if t == due {
                    let decision = online.decide(&x, &mut u, (t > 0).then_some(cost));
                    due += decision.wait();
                    samples += 1;
                    updates += usize::from(decision.update);
                }
                let w = frequencies.iter().zip(&phases).map(|(f, p)| (f * t as f64 + p).sin());
                x = plant.apply(&x.iter().chain(&u).copied().chain(w).collect::<Vec<_>>());
            }
            (samples, updates)
        };
        Ok(costs.into_iter().map(run).unzip())
    })
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let cases = data.part("cases")?.cases();
    for (name, case) in &cases {
        figures.add(&format!("{name}_epsilons"), || {
            let e = Hull::new(vec![data.matrix("E")?]);
            Ok(shares(&hull(case)?, &case.matrix("A22")?, &data.matrix("B")?, &e, false))
        })?;
        figures.add(&format!("{name}_samples"), || Ok(counts(data, case)?.0))?;
        figures.add(&format!("{name}_updates"), || Ok(counts(data, case)?.1))?;
    }
    figures.add("lambda_hat_at_x0", || {
        let (x0, mut u) = (data.get::<Vec<f64>>("x0")?, vec![0.0; data.matrix("B")?.ncols()]);
        let level = |(_, case): &(String, Data)| {
            with_law(data, case, |online| Ok(online.candidate(&x0, &mut u)))
        };
        cases.iter().map(level).collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("probe_intervals", || {
        let mut waits = Vec::new();
        for (_, case) in &cases {
            for probe in data.list("probes")? {
                let (x, u): (Vec<f64>, Vec<f64>) = (probe.get("x")?, probe.get("u")?);
                waits.push(with_law(data, case, |online| Ok(online.wait(&x, &u)))?);
            }
        }
        Ok(waits)
    })
}

/// The design of all cases from their parameters, and the slowest decision at `x0`.
fn bench(data: &Data) -> Result<Times, Error> {
    let (x0, mut design, mut decision) = (data.get::<Vec<f64>>("x0")?, 0.0, 0.0);
    for (_, case) in data.part("cases")?.cases() {
        let range =
            |name| case.get(name).map(|[middle, half]: [f64; 2]| [middle - half, middle + half]);
        let keys = json!({
            "A": [[0, "p1"], ["p2", "p2 * (p1 - 1)"]], "B": data.matrix("B")?,
            "E": data.matrix("E")?, "parameters": { "p1": range("p1")?, "p2": range("p2")? },
            "dt": 1, "x0": x0, "w_limits": [1, 1], "x_target": [1, 1],
        });
        let keys = json!({ "loop": keys, "method": { "name": PAPER.name } });
        design += design_seconds(&Problem::from_keys(&keys)?)?;
        let time = with_law(data, &case, |online| {
            Ok(seconds(|| online.decide(black_box(&x0), &mut [0.0], Some(1.0))))
        })?;
        decision = time.max(decision);
    }
    Ok(Times { design, decision, python: Some((4.3e-3, 2.3e-3)) })
}
