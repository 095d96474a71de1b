//! Sharifi Kolarijani, Bregman, Mohajerin Esfahani and Keviczky, 2021.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::sets::Polytope;
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::predictive::event_mpc::{Boxes, Controller, EventMpc, Law};
use reticent_model::{Key, Problem, decode};
use reticent_runtime::dense::add_scaled;
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: EventMpc::INFO.name, figures, bench };

fn problem(data: &Data) -> Result<Problem, Error> {
    let (a, list) = (data.matrix("A")?, |name| data.get::<Vec<f64>>(name));
    Ok(Problem::from_keys(&json!({
        "loop": {
            "x0": list("x0").unwrap_or_else(|_| vec![0.0; a.nrows()]), "A": a, "B": data.matrix("B")?, "dt": 1,
            "Q": data.matrix("Q")?, "R": data.matrix("R")?,
            "x_limits": list("x_max")?, "u_limits": list("u_max")?, "w_limits": list("w_max")?,
            "x_target": list("Tx_max")?, "u_target": list("Tu_max")?,
        },
        "method": {
            "name": PAPER.name,
            "horizon": data.get::<usize>("N")?,
            "recovery_steps": data.get::<usize>("M")?,
            "terminal": list("Xf_max").ok().map(|sides| Polytope::symmetric_box(&sides)),
        },
    }))?)
}

fn design(problem: &Problem) -> Result<Law, Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    EventMpc::fit(Single::first(problem), &settings)?;
    Ok(EventMpc::design(Single::first(problem), &settings)?.law)
}

fn no_plan() -> Error {
    Error::Invalid("there is no plan".into())
}

/// The states at which a plan is made, when the disturbance pushes each state outwards.
fn worst_run(data: &Data, single: Single<'_>, law: &Law) -> Result<Vec<Vec<f64>>, Error> {
    let (mut controller, map, sides) =
        (Controller::new(single, law)?, single.lq().map(), data.get::<Vec<f64>>("w_max")?);
    let (mut x, mut step, mut solves, m) = (single.x0.clone(), 0, Vec::new(), single.inputs());
    for _ in 0..data.get::<usize>("sim_steps")? {
        if !controller.is_quiet(step, &x) {
            controller.solve(&x).ok_or_else(no_plan)?;
            solves.push(x.clone());
            step = 0;
        }
        let w: Vec<f64> =
            x.iter().zip(&sides).map(|(&x, &side)| if x >= 0.0 { side } else { -side }).collect();
        x = map.apply(&[&x, &controller.plan()[step * m..][..m]].concat());
        add_scaled(&mut x, 1.0, &w);
        step += 1;
    }
    Ok(solves)
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    let problem = problem(data)?;
    let (single, law) = (Single::first(&problem), design(&problem)?);
    let mut controller = Controller::new(single, &law)?;
    figures.add("tightening_margin", || Ok(controller.margins()))?;
    data.part("x0")?;
    figures.add("value_x0", || controller.solve(&single.x0).ok_or_else(no_plan))?;
    figures.add("first_input", || Ok(&controller.plan()[..single.inputs()]))?;
    let sides = |boxes: Boxes| {
        let law = Law { boxes, ..law.clone() };
        let mut controller = Controller::new(single, &law)?;
        controller.solve(&single.x0).ok_or_else(no_plan)?;
        let sides = controller.sides(data.get("box_step")?).map(<[f64]>::to_vec);
        sides.ok_or_else(|| Error::Invalid("box_step is no step of the plan".into()))
    };
    let n = single.states();
    let widths = |sides: Vec<f64>| (0..n).map(|j| sides[j] + sides[n + j]).collect::<Vec<_>>();
    figures.add("box_widths_cp1", || sides(Boxes::Cp1).map(widths))?;
    figures.add("box_widths_lp1", || sides(Boxes::Lp1).map(widths))?;
    figures.add("box_cp2", || sides(Boxes::Cp2))?;
    figures.add("box_lp2", || sides(Boxes::Lp2))?;
    figures.add("triggers_worst_case_cp2", || Ok(worst_run(data, single, &law)?.len()))
}

fn bench(data: &Data) -> Result<Times, Error> {
    let problem = problem(data)?;
    let (single, law) = (Single::first(&problem), design(&problem)?);
    let (states, mut controller) = (worst_run(data, single, &law)?, Controller::new(single, &law)?);
    let all = seconds(|| states.iter().filter_map(|x| controller.solve(black_box(x))).sum::<f64>());
    Ok(Times {
        design: design_seconds(&problem)?,
        decision: all / states.len() as f64,
        python: Some((67e-3, 12e-3)),
    })
}
