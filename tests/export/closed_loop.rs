//! Firmware that follows the header makes the simulator's run.

use crate::{STRICT, exported, output, run};
use rayon::prelude::*;
use reticent::{ExportOptions, Run};
use reticent_math::sampling::snap;
use reticent_model::Problem;
use serde_json::Value;
use std::fs::{self, File};
use std::process::Command;

const LOSSY: &str = "network.loss=0.2";

/// Plants in units far from 1.
const PIEZO: &str = "[[loop]]
A = [[0, 1], [-4e6, -80]]
B = [[0], [0.4]]
x0 = [2e-6, 0]
Q = [1e12, 1e4]
R = 1e-3";
const KILN: &str = "network.tick = 300
simulation.duration = 3e4
[[loop]]
A = [[-2e-4, 1e-4], [5e-5, -6e-5]]
B = [[2e-7, 0], [0, 5e-8]]
x0 = [-150, -80]
R = 1e-7";

/// The calls that only some designs have.
const CALLS: [&str; 7] = [
    "sensor_guard",
    "sensor_acknowledged",
    "sensor_answer",
    "controller_init",
    "controller_sample",
    "controller_timer",
    "controller_delivered",
];

/// The numbers that `firmware.c` reads: the channels, and each loop with its rows.
fn traces(run: &Run, problem: &Problem) -> Vec<f64> {
    let tick = problem.network.tick;
    let mut numbers = vec![problem.shared_channels().unwrap_or(problem.loops.len()) as f64];
    for (each, trace) in problem.loops.iter().zip(run.traces()) {
        let (n, m) = (each.states(), each.inputs());
        numbers.extend([each.outputs(), each.setpoints(), m].map(|count| count as f64));
        numbers.extend([each.ticks_until(each.delay.max, tick), trace.rows().len() as f64]);
        for row in trace.rows() {
            let (now, x) = (snap(row[0] / tick), &row[1..=n]);
            numbers.push(now);
            numbers.extend(&row[1 + n + m + each.disturbances()..][..2]);
            numbers.extend(each.c.as_ref().map_or(x.to_vec(), |c| c.apply(x)));
            numbers.extend(each.tracking.iter().flat_map(|steps| steps.setpoint(now, tick)));
            numbers.extend(&row[1 + n..][..m]);
        }
    }
    numbers
}

/// `example` is the name of one, or the text of a problem.
fn makes_the_run(example: &str, changes: &[&str]) {
    let run = run(reticent::example(example).map_or(example, |example| example.text), changes);
    let (design, mut options) = (run.design().unwrap(), ExportOptions::default());
    (options.prefix, options.calls) = (Some("law".into()), 0);
    let (folder, _) = exported(&design, &options);
    let path = |name: &str| folder.path().join(name);

    let keys: Value = serde_json::from_str(&design.to_json()).unwrap();
    let numbers = traces(&run, &Problem::from_keys(&keys["problem"]).unwrap());
    let text: String = numbers.iter().map(|number| format!("{number:e}\n")).collect();
    fs::write(path("traces"), text).unwrap();
    fs::write(path("firmware.c"), include_str!("firmware.c")).unwrap();

    let header = fs::read_to_string(path("law.h")).unwrap();
    let calls = CALLS.iter().filter(|call| header.contains(&format!(" law_{call}(")));
    let mut compiler = Command::new("cc");
    compiler.args(STRICT.split(' ')).args(["-DLAW_NO_MAIN", "-o", "program"]);
    compiler.args(calls.map(|call| format!("-DHAS_{}", call.to_uppercase())));
    compiler.arg(format!("-DPOLLED={}", u8::from(header.contains("polled sensor"))));
    compiler.args(header.contains("All of them send then").then_some("-DJOINT_START"));
    output(compiler.args(crate::sources(folder.path())).arg("-lm").current_dir(&folder));

    let done = Command::new(path("program")).stdin(File::open(path("traces")).unwrap()).output();
    let printed = String::from_utf8(done.unwrap().stdout).unwrap();
    let expected = format!("{} transmissions", run.summary().transmissions.unwrap());
    assert!(printed.starts_with(&expected), "{example} {changes:?}: {printed}");
}

/// A trace records neither the noise of a sensor, nor delays, nor the losses within a superframe.
#[test]
fn every_example() {
    let exported = reticent::examples().par_iter().filter(|example| example.name != "minmax-mpc");
    exported.for_each(|example| {
        let changes: &[&str] = match example.name {
            "battery-loop" | "two-tanks" => &["loop.v_covariance=0"],
            "budget-codesign" => &["simulation.disturbance='none'"],
            "delay-codesign" => &["loop.delay=0.008"],
            "priority-scheduling" => &["network.channels=3"],
            "superframe-codesign" => {
                &["loop.v_covariance=0", "network.superframe={guaranteed=1, contention=1}"]
            }
            _ => &[],
        };
        makes_the_run(example.name, changes);
    });
}

#[test]
fn other_hardware_and_networks() {
    let (watching, buffer) = ("network.sensor='watching'", "network.actuator='buffer'");
    let cases: &[(&str, &[&str])] = &[
        ("cost-budget", &["network.loss=[1,0,0]", "network.delay=0.004"]),
        ("cost-budget", &[watching, LOSSY]),
        ("cost-budget", &[watching, buffer, "loop.w_covariance=1e-3", LOSSY]),
        ("threshold", &["network.sensor='continuous'", "simulation.duration=3", LOSSY]),
        ("lyapunov-stc", &["network.sensor='continuous'"]),
        ("periodic", &["period=0.05", "network.delay=0.12", LOSSY]),
        ("periodic-mpc", &[buffer, "period=0.4", LOSSY]),
        ("event-mpc", &["network.delay=0.5", LOSSY]),
        ("event-pid", &[LOSSY]),
        (PIEZO, &[watching, "network.acknowledgements=true", LOSSY]),
        (PIEZO, &["method=lyapunov-stc"]),
        (PIEZO, &["loop.copies=3", "network.channels=1", LOSSY]),
        (KILN, &["method=threshold", "network.sensor='continuous'", "floor=2"]),
        (KILN, &["method=event-mpc", "loop.u_limits=2e5", "loop.w_limits=1e-4"]),
        (KILN, &["method=relaxed-dp-mpc", "loop.u_limits=2e5", LOSSY]),
        (KILN, &["network.superframe={guaranteed=1, contention=0}", "network.actuator='hold'"]),
        ("multiloop-mpc", &[LOSSY]),
        ("invariant-scheduling", &["online=true"]),
        ("invariant-scheduling", &["network.channels=2", "network.loss={in_a_row=1}"]),
    ];
    cases.par_iter().for_each(|(example, changes)| makes_the_run(example, changes));
}
