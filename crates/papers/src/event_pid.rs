//! Iwaki, Fridman and Johansson, 2023.

use crate::bench::{Times, design_seconds, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_methods::frame::Nodes;
use reticent_methods::frame::{LoopMethod, Single};
use reticent_methods::practical::event_pid::{
    EventPid, Law, Settings, Test, absolute_error, largest_threshold,
};
use reticent_methods::shared::pid::Observer;
use reticent_model::Problem;
use reticent_nodes::Event;
use reticent_nodes::host::Hosted;
use reticent_sim::{Options, Simulator};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: EventPid::INFO.name, figures, bench };

/// A named loop with its observer and its rate of decay, and with the steps of a run.
fn case(
    data: &Data,
    name: &str,
    run: Option<&Data>,
) -> Result<(Problem, Option<Observer>, f64), Error> {
    let each = data.part("loops")?.part(name)?;
    let (plant, controller) =
        (data.part("plants")?.part(&each.get::<String>("plant")?)?, each.part("controller")?);
    let (a, b, e) = (plant.matrix("Ap")?, plant.matrix("Bp")?, plant.matrix("Bd")?);
    let c = plant.matrix("Cp")?;
    let c = if c.ncols() == a.nrows() { c } else { c.t() };
    let (periods, cascade) =
        (each.get::<Vec<f64>>("h")?, controller.get::<String>("type")? == "cascade");
    let mut pids = Vec::new();
    for (i, (pid, period)) in controller.list("loops")?.iter().zip(periods).enumerate() {
        let gain = |name: &str| pid.get::<f64>(name).ok();
        let forward: Vec<f64> =
            (0..e.ncols()).map(|j| gain("Kf").filter(|_| j == i).unwrap_or(0.0)).collect();
        let leads = !cascade || i == 0;
        pids.push(json!({
            "Kp": pid.get::<f64>("Kp")?, "Ki": gain("Ki"), "Kd": gain("Kd"), "Tf": gain("T").filter(|&time| time > 0.0),
            "b": gain("b").filter(|_| leads), "c": gain("c").filter(|_| leads), "feedforward": forward, "period": period,
        }));
    }
    let decoupler =
        controller.get::<[f64; 2]>("Kg").ok().map(|[upper, lower]| [[1.0, upper], [lower, 1.0]]);
    let (tick, rate) = (each.get::<f64>("h0")?, each.get("alpha")?);
    let mut keys = json!({
        "loop": { "x0": vec![0.0; a.nrows()], "A": a, "B": b, "E": e, "C": c, "pid": pids, "cascade": cascade, "decoupler": decoupler },
        "network": { "tick": tick },
        "method": { "name": PAPER.name, "decay_rate": rate },
    });
    if let Some(run) = run {
        keys["loop"]["setpoint"] = run.get("r")?;
        keys["loop"]["load"] =
            json!([{ "at": run.get::<f64>("t_d")?, "value": run.get::<Value>("d")? }]);
        keys["simulation"] = json!({ "duration": run.get::<f64>("t_f")? });
    }
    let (problem, gain) = (Problem::from_keys(&keys)?, each.matrix("L").ok());
    EventPid::fit(
        Single::first(&problem),
        &Settings { observer_gain: gain.clone(), ..Settings::default() },
    )?;
    Ok((problem, gain.map(|gain| Observer { gain, euler: true }), rate))
}

/// The largest threshold of the LMI for each loop of a list; zero where it proves none.
fn thresholds(data: &Data, list: &str, free: bool) -> Result<Vec<f64>, Error> {
    let threshold = |name: &String| {
        let (problem, observer, rate) = case(data, name, None)?;
        let (single, unit) = (Single::first(&problem), Matrix::identity(problem.loops[0].inputs()));
        let found =
            largest_threshold(single, Test::Lmi, observer.as_ref(), (!free).then_some(&unit), rate);
        Ok(found.map_or(0.0, |(sigma, _)| sigma))
    };
    data.part("thresholds")?.get::<Vec<String>>(list)?.iter().map(threshold).collect()
}

fn law(problem: &Problem, observer: Option<Observer>, run: &Data) -> Law {
    let [sigma, rho] = ["sigma", "rho"].map(|name| run.get::<f64>(name).unwrap_or(0.0));
    Law { sigma, floor: rho.sqrt(), weight: Matrix::identity(problem.loops[0].inputs()), observer }
}

/// The integral absolute error and the messages of each run of a list.
fn runs(data: &Data, list: &str) -> Result<(Vec<f64>, Vec<usize>), Error> {
    let measure = |run: &Data| {
        let (problem, observer, _) = case(data, &run.get::<String>("loop")?, Some(run))?;
        let (single, law) = (Single::first(&problem), law(&problem, observer, run));
        let mut policy = Nodes::sensor(law.part(single, run.part("sigma").is_err())).policy();
        let hardware = EventPid::fit(single, &Settings::default())?.hardware;
        let trace = Simulator::new(&problem).run(&mut *policy, hardware, Options::FULL);
        let output = run.get::<usize>("output")?;
        if !(1..=single.outputs()).contains(&output) {
            return Err(Error::Invalid(format!("there is no output {output}")));
        }
        Ok((absolute_error(single, &trace.loops[0], output - 1), trace.transmissions()))
    };
    data.list(list)?.iter().map(measure).collect()
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    for (key, free) in
        [("sigma_no_observer", false), ("sigma_observer", false), ("sigma_free_omega", true)]
    {
        figures.add(key, || thresholds(data, key, free))?;
    }
    figures.add("iae_time_triggered", || Ok(runs(data, "time_triggered_runs")?.0))?;
    let (errors, counts) = runs(data, "event_triggered_runs")?;
    figures.add("iae_event_triggered", || Ok(errors))?;
    figures.add("event_counts", || Ok(counts))
}

/// The cascade, with an observer of its load and a simulation of each kind.
fn bench(data: &Data) -> Result<Times, Error> {
    let runs = data.list("time_triggered_runs")?;
    let run = runs.iter().find(|run| run.value()["loop"] == "cascade");
    let (problem, ..) = case(data, "cascade", run)?;
    let single = Single::first(&problem);
    let law = EventPid::design(single, &Settings::default())?.law;
    let (mut node, measured, mut now) =
        (Hosted::new(law.part(single, false)), vec![0.1; single.outputs()], 0.0);
    let decision = seconds(|| {
        now += 1.0;
        node.sends(now, Event::Reading { y: black_box(&measured), setpoint: &[0.1] })
    });
    Ok(Times { design: design_seconds(&problem)?, decision, python: Some((1.4, 30e-6)) })
}
