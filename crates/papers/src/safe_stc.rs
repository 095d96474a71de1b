//! Adimoolam, Saha and Dang, 2023.

use crate::bench::{Times, design_seconds, duration, seconds};
use crate::{Data, Error, Figures, Paper};
use reticent_math::Matrix;
use reticent_math::sets::Inclusion;
use reticent_methods::constrained::safe_stc::{
    Certificate, Demands, Joint, Law, SafeStc, invariant_set, knots, operations, sequences,
};
use reticent_methods::frame::{LoopMethod, Single, execute};
use reticent_methods::registry;
use reticent_model::{Key, Problem, decode};
use serde_json::{Value, json};
use std::hint::black_box;

pub const PAPER: Paper = Paper { name: SafeStc::INFO.name, figures, bench };

/// The axes and one set of eigenvectors, as in the authors' program.
const ORDER: usize = 2;
/// The generators per row that step-by-step reachability keeps.
const KEPT: usize = 10;

/// The keys of an example's problem.
fn keys(data: &Data, example: &Data) -> Result<Value, Error> {
    let [a, b, c, k, t] = ["A", "B", "C", "K", "T"].map(|name| example.matrix(name));
    let (a, t, step) = (a?, t?, example.get::<f64>("epsilon")?);
    let n = a.nrows();
    let limits = |columns: std::ops::Range<usize>| {
        let own = t.rows().filter_map(|row| row.get(columns.clone()));
        let own: Vec<&[f64]> = own.filter(|row| row.iter().any(|&x| x != 0.0)).collect();
        let set = (!own.is_empty()).then(|| Matrix::from_rows(&own)).map(
            |rows| json!({ "H": Matrix::stack(&[&rows, &-&rows]), "h": vec![1.0; 2 * own.len()] }),
        );
        (own.len(), set)
    };
    let (x, u) = (limits(0..n), limits(n..t.ncols()));
    if x.0 + u.0 > t.nrows() {
        return Err(Error::Invalid("a row of T limits states and inputs together".into()));
    }
    let radii: Vec<f64> = example.get("r").unwrap_or_default();
    let starts = radii.get(..n).filter(|radii| radii.iter().any(|&radius| radius > 0.0));
    Ok(json!({
        "loop": {
            "A": a, "B": b?, "E": c?, "K": -k?, "x0": vec![0.0; n],
            "x_limits": x.1, "u_limits": u.1, "w_limits": 1,
            "x0_limits": starts.map(|radii| json!({ "lower": -Matrix::from_column(radii), "upper": radii })),
        },
        "network": { "tick": step },
        "method": {
            "name": PAPER.name,
            "shortest": step,
            "longest_steps": data.value()["M"],
            "growth": data.value()["growth_cap"],
        },
    }))
}

fn problems(data: &Data) -> Result<Vec<Problem>, Error> {
    let examples = data.part("examples")?.cases();
    examples.iter().map(|(_, example)| Ok(Problem::from_keys(&keys(data, example)?)?)).collect()
}

/// The keys of the problem that states the fixed set.
fn fixed_keys(data: &Data) -> Result<Value, Error> {
    let fixed = data.part("fixed_set")?;
    let mut keys = keys(data, &data.part("examples")?.part(&fixed.get::<String>("example")?)?)?;
    let (real, imaginary, scales) =
        (fixed.matrix("G_re")?, fixed.matrix("G_im")?, fixed.part("s")?);
    keys["method"]["invariant"] =
        json!({ "real": real, "imaginary": imaginary, "scales": scales.value() });
    Ok(keys)
}

fn joint(problem: &Problem) -> Result<Joint, Error> {
    let each = &problem.loops[0];
    let parts = Demands::new(each).zip(each.k.as_ref());
    let (demands, k) = parts.ok_or_else(|| Error::Invalid("the sets are too complex".into()))?;
    Ok(Joint::new(each, &demands, k, problem.network.tick))
}

fn design(problem: &Problem) -> Result<(Law, Certificate), Error> {
    let settings = decode(&Value::Object(problem.method.settings.clone()), &Key::default())?;
    SafeStc::fit(Single::first(problem), &settings)?;
    let designed = SafeStc::design(Single::first(problem), &settings)?;
    Ok((designed.law, designed.certificate.map_err(Error::Invalid)?))
}

fn figures(data: &Data, figures: &mut Figures) -> Result<(), Error> {
    figures.add("operation_bound", || {
        let (order, steps) = (data.get::<usize>("l")?, data.get("M")?);
        let bound = |(_, example): &(String, Data)| {
            let (n, m) = example.matrix("B")?.shape();
            Ok(operations(n + m, order * (n + m), steps).ceil() as usize)
        };
        data.part("examples")?.cases().iter().map(bound).collect::<Result<Vec<_>, Error>>()
    })?;
    figures.add("inner_box_radius", || {
        let growth = Some(data.get("growth_cap")?);
        let radius = |problem: &Problem| {
            let (each, joint) = (&problem.loops[0], joint(problem)?);
            let found = invariant_set(each, &joint, ORDER, growth, Some(&vec![1.0; each.states()]));
            Ok(found.map(|found| found.radius))
        };
        problems(data)?.iter().map(radius).collect::<Result<Vec<_>, Error>>()
    })?;

    let mut keys = fixed_keys(data)?;
    let problem = Problem::from_keys(&keys)?;
    let ((law, Certificate { set, .. }), joint) = (design(&problem)?, joint(&problem)?);
    let inclusion = Inclusion::new(&set).ok_or_else(|| Error::Invalid("the set is flat".into()))?;
    let indices = || data.part("fixed_set")?.get::<Vec<usize>>("indices");
    figures.add("state_scales", || {
        let scale = |j: usize| {
            let inner = set.image(&joint.flow.power(j));
            inclusion.best_witness(&inner).map(|witness| inclusion.scale(&inner, &witness))
        };
        Ok(indices()?.into_iter().map(scale).collect::<Vec<_>>())
    })?;
    figures.add("eta", || {
        let knots = knots(&joint, &set, &inclusion, indices()?.into_iter().max().unwrap_or(0));
        let table = sequences(&joint, &set, &inclusion, &knots);
        let eta = |j: usize| j.checked_sub(1).map_or(Some(0.0), |i| Some(table.get(i)?[1]));
        Ok(indices()?.into_iter().map(eta).collect::<Vec<_>>())
    })?;
    let packed = law.part(law.step);
    let at_probes = |value: &dyn Fn(&[f64]) -> f64| match data.matrix("probes")? {
        probes if probes.ncols() == law.k.ncols() => {
            Ok(probes.rows().map(value).collect::<Vec<_>>())
        }
        _ => Err(Error::Invalid("a probe is no state of the plant".into())),
    };
    figures.add("probe_chi", || at_probes(&|x| packed.online().squared_size(x).sqrt()))?;
    data.part("M")?;
    figures.add("probe_delta", || at_probes(&|x| packed.online().steps(x) as f64 * law.step))?;
    figures.add("run_samples", || {
        let run = data.part("run")?;
        let pushes: Vec<String> = run.get::<Vec<f64>>("v")?.iter().map(f64::to_string).collect();
        keys["loop"]["x0"] = json!(run.get::<Vec<f64>>("x0")?);
        keys["loop"]["x0_limits"] = Value::Null;
        keys["simulation"] =
            json!({ "duration": run.get::<f64>("horizon")?, "disturbance": pushes });
        let problem = Problem::from_keys(&keys)?;
        Ok(execute(registry::choose(&problem)?, &problem)??.trace.transmissions())
    })
}

/// Also prints each example's design, and its deadline beside step-by-step reachability.
fn bench(data: &Data) -> Result<Times, Error> {
    let (mut total, mut slowest) = (0.0, 0.0);
    for ((name, _), problem) in data.part("examples")?.cases().iter().zip(problems(data)?) {
        let ((law, certificate), joint) = (design(&problem)?, joint(&problem)?);
        let x: Vec<f64> =
            certificate.set.radii()[..law.k.ncols()].iter().map(|r| 0.01 * r).collect();
        let (packed, mut u) = (law.part(law.step), vec![0.0; law.k.nrows()]);
        let (online, time) = (packed.online(), design_seconds(&problem)?);
        let decision = seconds(|| {
            reticent_runtime::dense::feedback(law.k.as_slice(), black_box(&x), black_box(&mut u));
            online.steps(black_box(&x))
        });
        let steps = online.steps(&x);
        eprintln!(
            "safe-stc, {name}: design {}, a deadline of {steps} steps {}, confirming it step by step {}",
            duration(time),
            duration(decision),
            duration(seconds(|| joint.confirms(&x, steps, KEPT)))
        );
        (total, slowest) = (total + time, decision.max(slowest));
    }
    Ok(Times { design: total, decision: slowest, python: Some((9.1, 14e-6)) })
}
