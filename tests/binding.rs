//! What the Python package is built on: the stepped controller, and work that can be stopped.

use reticent::binding::{Job, Panic};
use reticent_methods::registry;
use reticent_model::{Document, Problem};
use reticent_sim::{
    ControllerNode, Event, Options, Policy, SensorNode, Simulator, Stepper, Stop, Trace,
};
use std::sync::mpsc::channel;
use std::time::Duration;

const LONG: Duration = Duration::from_secs(60);

/// A policy that keeps each loop's readings with their times, since a trace lacks their noise.
struct Overheard<'a>(Box<dyn Policy + 'a>, Vec<Vec<(f64, Vec<f64>)>>);

impl Policy for Overheard<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        self.1[node.index()].push((node.now(), node.state().to_vec()));
        self.0.sensor(node);
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: Event<'_>) {
        self.0.controller(node, event);
    }

    fn acknowledged(&mut self, index: usize, times: [f64; 2], delivered: bool) {
        self.0.acknowledged(index, times, delivered);
    }

    fn guard(&self, index: usize, x: &[f64]) -> f64 {
        self.0.guard(index, x)
    }

    fn notes(&self) -> &'static [&'static str] {
        self.0.notes()
    }
}

/// Steps at every row of any loop, and compares each loop that has a row there.
fn replay(
    name: &str,
    problem: &Problem,
    trace: &Trace,
    heard: &[Vec<(f64, Vec<f64>)>],
    mut stepper: Stepper<'_>,
) {
    let same = |a: f64, b: f64| (a - b).abs() <= 1e-9 * a.max(1.0);
    let mut times: Vec<f64> =
        trace.loops.iter().flat_map(|record| record.rows().map(|row| row.now)).collect();
    times.sort_by(f64::total_cmp);
    times.dedup_by(|a, b| same(*a, *b));
    times.pop();
    let mut rows: Vec<_> = trace.loops.iter().map(|record| record.rows().peekable()).collect();
    let mut heard: Vec<_> = heard.iter().map(|all| all.iter().peekable()).collect();
    let (mut readings, mut sent) = (vec![Vec::new(); rows.len()], 0);
    for now in times {
        let mut wanted = vec![None; rows.len()];
        for (i, each) in problem.loops.iter().enumerate() {
            while let Some(row) = rows[i].next_if(|row| same(now, row.now)) {
                readings[i] = each.c.as_ref().map_or_else(|| row.x.to_vec(), |c| c.apply(row.x));
                wanted[i] = Some(row.u);
            }
            while let Some((_, reading)) = heard[i].next_if(|(time, _)| same(now, *time)) {
                readings[i].clone_from(reading);
            }
        }
        let step = stepper
            .step(Some(now * trace.tick), &readings, &[])
            .unwrap_or_else(|error| panic!("{name}: {error}"));
        for (ours, theirs) in step.loops.iter().zip(wanted) {
            sent += usize::from(ours.sent);
            assert!(theirs.is_none_or(|u| u == ours.u), "{name} at {now}: {ours:?}, {theirs:?}");
        }
    }
    assert_eq!(sent, trace.transmissions(), "{name}");
}

fn stepping_gives_the_inputs_of_the_trace(name: &str, changes: &[(&str, &str)]) {
    let mut document = Document::parse(name, reticent::example(name).unwrap().text).unwrap();
    changes.iter().for_each(|(key, value)| document.set(key, value).unwrap());
    let mut problem = document.problem().unwrap();
    let design = registry::settle(&mut problem).unwrap().design(&problem).unwrap().unwrap();
    let (simulator, hardware) = (Simulator::new(&problem), design.fit().hardware);
    let mut policy = Overheard(design.policy(&problem), vec![Vec::new(); problem.loops.len()]);
    let trace = simulator.run(&mut policy, hardware, Options::FULL);
    assert_eq!(trace.stop, None::<Stop>);
    let stepper = Stepper::new(&simulator, design.policy(&problem), hardware);
    replay(name, &problem, &trace, &policy.1, stepper);
}

#[test]
fn stepping_repeats_every_example() {
    for example in reticent::examples() {
        stepping_gives_the_inputs_of_the_trace(example.name, &[]);
    }
}

#[test]
fn stepping_repeats_losses_delays_and_crossings() {
    let network = [("network.loss", "0.2"), ("network.delay", "{ min = 0.001, max = 0.015 }")];
    stepping_gives_the_inputs_of_the_trace("cost-budget", &network);
    let disturbed = [("network.sensor", "continuous"), ("loop.w_covariance", "1e-3")];
    stepping_gives_the_inputs_of_the_trace("threshold", &disturbed);
}

#[test]
fn a_panic_is_the_outcome_of_its_job() {
    let mut job = Job::<()>::start(1, || panic!("{} went wrong", 1 + 1)).unwrap();
    assert_eq!(job.wait(LONG), Some(Err(Panic("2 went wrong".into()))));
}

#[test]
fn stopping_a_job_ends_all_its_threads_and_no_others() {
    let problem = || reticent::Problem::parse(reticent::example("periodic").unwrap().text).unwrap();
    let (folder, mut options) = (tempfile::tempdir().unwrap(), reticent::SweepOptions::default());
    options.runs = 1_000_000_000;
    let mut endless = Job::start(2, move || reticent::sweep(&problem(), &options, folder)).unwrap();
    let (go, wait) = channel();
    let mut other = Job::start(1, move || wait.recv().map(|()| reticent::run(&problem()))).unwrap();

    assert!(endless.wait(Duration::from_millis(100)).is_none());
    go.send(()).unwrap();
    assert!(endless.stop(LONG));
    assert!(matches!(other.wait(LONG), Some(Ok(Ok(Ok(_))))));
}
