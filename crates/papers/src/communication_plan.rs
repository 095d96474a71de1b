//! Hashimoto and Dimarogonas (2019): communication plans for reachability and safety.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::practical::communication_plan::{CommunicationPlan, Corridor, Metric, Rows};
use reticent_model::Problem;
use reticent_runtime::dense::dot;
use reticent_runtime::silence::Growth;
use serde_json::json;
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: "communication-plan", figures, bench };

fn set(data: &Data) -> Result<Polytope, Error> {
    match data.matrix("H") {
        Ok(g) => Ok(Polytope { g, h: data.get("h")? }),
        Err(_) => {
            Ok(Polytope::from_box(&data.get::<Vec<_>>("lower")?, &data.get::<Vec<_>>("upper")?))
        }
    }
}

fn metric(case: &Data) -> Result<Metric, Error> {
    let metric = Metric::new(case.matrix("P")?, case.matrix("K")?);
    metric.ok_or_else(|| Error::Invalid("P is not positive definite".into()))
}

/// The `G` and `C` of a term `G sin(C x)`, as columns.
fn sine(case: &Data) -> Option<(Matrix, Matrix)> {
    let column = |name| case.matrix(name).ok().map(|m| Matrix::from_column(m.as_slice()));
    column("G").zip(column("C"))
}

/// The factors on `V` with feedback and in silence, and the norms of `E` and `K`.
fn error_model(case: &Data) -> Result<[f64; 4], Error> {
    let (metric, a, b) = (metric(case)?, case.matrix("A")?, case.matrix("B")?);
    let slopes = match sine(case) {
        None => vec![a],
        Some((g, c)) => {
            case.get::<Vec<f64>>("slope")?.iter().map(|&s| &a + &g * c.t() * s).collect()
        }
    };
    let corners: Vec<_> = slopes.iter().map(|a| Matrix::beside(&[a, &b])).collect();
    let (closed, open) = metric.factors(&corners);
    Ok([
        closed,
        open,
        (&metric.root * case.matrix("E")?).norm_2(),
        (&metric.k * &metric.axes).norm_2(),
    ])
}

/// The errors at the start and for the target, and the room in the free space at each step.
fn error_bounds(case: &Data) -> Result<(f64, f64, Vec<f64>), Error> {
    let (metric, sine) = (metric(case)?, sine(case));
    let plant = Matrix::beside(&[&case.matrix("A")?, &case.matrix("B")?]);
    let mut states: Vec<Vec<f64>> = vec![case.get("x_hat_0")?];
    for (k, u) in case.matrix("u_hat")?.rows().enumerate() {
        let mut next = Matrix::from_column(&plant.apply(&[&states[k], u].concat()));
        sine.iter().for_each(|(g, c)| next.add_scaled(dot(c.as_slice(), &states[k]).sin(), g));
        states.push(next.column(0));
    }
    let outer = set(&case.part("X_outer")?)?;
    let limits = Rows::new(&outer, &metric.axes);
    let mut room: Vec<f64> = states.iter().map(|x| limits.room(x)).collect();
    for obstacle in case.list("obstacles").unwrap_or_default() {
        let obstacle = set(&obstacle)?;
        let faces = &obstacle.g * &metric.axes;
        for (room, x) in room.iter_mut().zip(&states) {
            // The weights of the parting plane sum the faces to the step to the nearest point.
            let step = faces.t().apply(&Metric::parting(&obstacle, &faces, x));
            *room = room.min(dot(&step, &step).sqrt());
        }
    }
    let starts = set(&case.part("X_I")?)?.vertices();
    let starts = starts.ok_or_else(|| Error::Invalid("X_I is not bounded".into()))?;
    let start = starts.rows().map(|x| metric.distance(x, &states[0])).fold(0.0, f64::max);
    let end = Rows::new(&set(&case.part("X_F")?)?, &metric.axes).room(&states[states.len() - 1]);
    Ok((start, end, room))
}

/// The corridor for the paper's round limits on the input and the disturbance.
fn corridor(case: &Data) -> Result<Corridor, Error> {
    let ([closed, open, e, k], (start, end, mut state)) = (error_model(case)?, error_bounds(case)?);
    let (u_max, w_max, last): (f64, f64, _) =
        (case.get("u_max")?, case.get("w_max")?, state.len() - 1);
    state[last] = state[last].min(end);
    let input = case.matrix("u_hat")?.rows().map(|u| (u_max - dot(u, u).sqrt()) / k).collect();
    Ok(Corridor { closed, open, push: e * w_max, grid: 0.0, start, state, input })
}

fn gridded(case: &Data, symbols: usize) -> Result<Corridor, Error> {
    Ok(corridor(case)?.on_grid(symbols.max(2), case.get("nu_bar")?))
}

fn from_x0(case: &Data) -> Result<Corridor, Error> {
    let (x0, centre): (Vec<f64>, Vec<f64>) = (case.get("x0")?, case.get("x_hat_0")?);
    Ok(Corridor { start: metric(case)?.distance(&x0, &centre), ..gridded(case, case.get("M")?)? })
}

fn transmissions(corridor: Corridor) -> i64 {
    corridor.schedule().map_or(-1, |schedule| schedule.len() as i64)
}

fn successors(case: &Data) -> Result<Vec<usize>, Error> {
    let symbols: usize = case.get("M")?;
    let growth = Growth {
        closed: case.get("sigma_max_A_cl")?,
        open: case.get("sigma_max_A")?,
        push: case.get("w_max")?,
        grid: case.get::<f64>("nu_bar")? / (symbols as f64 - 1.0),
    };
    let successor = |query: &Data| {
        let (symbol, sends): (usize, usize) = (query.get("s")?, query.get("c")?);
        let error = if symbol < symbols { symbol as f64 * growth.grid } else { f64::INFINITY };
        Ok(((growth.next(error, sends == 1) / growth.grid).round() as usize).min(symbols))
    };
    case.list("queries")?.iter().map(successor).collect()
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    for (name, case) in &data.cases() {
        let key = |figure: &str| format!("{name}_{figure}");
        figures.add(&key("successors"), || successors(case))?;
        figures.add(&key("error_model"), || error_model(case))?;
        figures.add(&key("error_bounds"), || {
            let (start, end, room) = error_bounds(case)?;
            let [least, most] =
                [f64::min, f64::max].map(|of| room.iter().copied().fold(room[0], of));
            Ok([start, end, least, most])
        })?;
        figures.add(&key("offline_transmissions"), || {
            let grids = case.get::<Vec<usize>>("M_list")?.into_iter().map(|m| gridded(case, m));
            let counts = grids.chain([corridor(case)]).map(|corridor| corridor.map(transmissions));
            counts.collect::<Result<Vec<_>, Error>>()
        })?;
        figures.add(&key("online_planned"), || from_x0(case).map(transmissions))?;
        figures.add(&key("largest_w_max"), || {
            let (both, e) =
                ([gridded(case, case.get("M")?)?, from_x0(case)?], error_model(case)?[2]);
            Ok(both.map(|corridor| corridor.largest_push().map_or(-1.0, |push| push / e)))
        })?;
    }
    Ok(())
}

/// The vehicle along its given reference, with boxes for the round limits, and its first decision.
fn bench(data: &Data) -> Result<Times, Error> {
    let case = data.part("vehicle")?;
    let (value, inputs) = (case.value(), case.matrix("u_hat")?);
    let keys = json!({
        "A": value["A"], "B": value["B"], "K": value["K"], "dt": 1, "u_limits": value["u_max"],
        "w_limits": 0.5 * case.get::<f64>("w_max")?, "x_limits": value["X_outer"],
        "obstacles": value["obstacles"], "x0_limits": value["X_I"], "x_target": value["X_F"],
    });
    let settings = json!({ "inputs": inputs, "P": value["P"] });
    let mut keys =
        json!({ "loop": keys, "method": settings, "simulation": { "duration": inputs.nrows() } });
    keys["method"]["name"] = json!(PAPER.name);
    let problem = Problem::from_keys(&keys)?;
    let law =
        CommunicationPlan::design(Single::first(&problem), &serde_json::from_value(settings)?)?.law;
    let (table, x0) = (law.corridor.table(), &problem.loops[0].x0);
    let (follower, silence) = (law.follower(), law.corridor.silence(&table));
    let (mut u, mut scratch) = (vec![0.0; inputs.ncols()], x0.clone());
    let decision =
        seconds(|| silence.plan(0, follower.correct(0, black_box(x0), &mut u, &mut scratch)));
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((30e-3, 20e-6)) })
}
