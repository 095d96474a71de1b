//! The engine, under policies simple enough to work out by hand.

use reticent_model::{Actuator, Problem, Sensor};
use reticent_sim::monitor::Monitor;
use reticent_sim::{Access, Hardware, Options, Policy, SensorNode, Simulator, Stop, Trace};
use serde_json::{Value, json};

/// Sends the input 1 every so many ticks.
struct Push(f64);

impl Policy for Push {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        node.send_input(&[1.0], Access::Fair);
        node.wake_at(node.now() + self.0);
    }
}

fn integrator(extra: Value, network: Value, simulation: Value) -> Problem {
    let mut each = json!({ "A": 0, "B": 1, "x0": [0] });
    each.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    Problem::from_keys(&json!({ "loop": [each], "network": network, "simulation": simulation }))
        .unwrap()
}

fn run(problem: &Problem, mut policy: impl Policy, hardware: Hardware) -> Trace {
    Simulator::new(problem).run(&mut policy, hardware, Options::FULL)
}

#[test]
fn a_late_input_gets_its_own_row_and_an_exact_cost() {
    let problem =
        integrator(json!({}), json!({ "tick": 1, "delay": 1.3 }), json!({ "duration": 3.5 }));
    let trace = run(&problem, Push(10.0), Hardware::default());
    let rows: Vec<_> = trace.loops[0].rows().map(|row| (row.now, row.u[0], row.sent)).collect();
    assert_eq!(
        rows,
        [
            (0.0, 0.0, true),
            (1.0, 0.0, false),
            (1.3, 1.0, false),
            (2.0, 1.0, false),
            (3.0, 1.0, false),
            (3.5, 1.0, false)
        ]
    );
    assert!((trace.cost() - (2.2f64.powi(3) / 3.0 + 2.2)).abs() < 1e-13);
    assert_eq!((trace.transmissions(), trace.loops[0].bytes.down), (1, 8));
}

#[test]
fn a_discrete_plant_acts_on_steps_and_a_zero_actuator_lets_go() {
    let problem = integrator(
        json!({ "A": 1, "dt": 0.1 }),
        json!({ "delay": 0.05 }),
        json!({ "duration": 0.6 }),
    );
    let trace =
        run(&problem, Push(3.0), Hardware { actuator: Actuator::Zero, ..Hardware::default() });
    assert_eq!(
        trace.loops[0].rows().map(|row| row.u[0]).collect::<Vec<_>>(),
        [0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0]
    );
    assert_eq!(trace.cost(), (1.0 + 1.0 + 1.0 + 4.0) + 2.0);
}

#[test]
fn shared_channels_are_given_out_in_turn() {
    let problem = integrator(
        json!({ "copies": 5 }),
        json!({ "tick": 1, "channels": 2 }),
        json!({ "duration": 50 }),
    );
    let trace = run(&problem, Push(1.0), Hardware::default());
    for step in 0..50 {
        let mut channels: Vec<_> =
            trace.loops.iter().filter_map(|each| each.row(step).channel).collect();
        channels.sort_unstable();
        assert_eq!(channels, [0, 1]);
    }
    assert!(
        trace
            .loops
            .iter()
            .all(|each| each.transmissions >= 16 && each.transmissions + each.blocked == 50)
    );
}

#[test]
fn each_kind_of_loss_has_its_rate_and_its_runs() {
    for (loss, rate, mean_run) in [
        (json!(0.2), 0.2, 1.25),
        (json!({ "in_a_row": 2 }), 2.0 / 3.0, 2.0),
        (json!({ "to_bad": 0.05, "to_good": 0.2 }), 0.2, 5.0),
        (json!([0, 1, 1, 1]), 0.75, 3.0),
    ] {
        let problem = integrator(
            json!({}),
            json!({ "tick": 1, "loss": loss }),
            json!({ "duration": 60_000 }),
        );
        let record = &run(&problem, Push(1.0), Hardware::default()).loops[0];
        let lost: Vec<bool> = record.rows().map(|row| row.lost).collect();
        let runs = lost.split(|&lost| !lost).filter(|run| !run.is_empty()).count();
        assert!((record.lost as f64 / 60_000.0 - rate).abs() < 0.015, "{loss}");
        assert!((record.lost as f64 / runs as f64 / mean_run - 1.0).abs() < 0.06, "{loss}");
    }
}

#[test]
fn every_policy_meets_the_same_disturbance_of_the_declared_size() {
    for kind in ["gaussian", "uniform", "corners"] {
        let problem = integrator(
            json!({ "w_covariance": 4 }),
            json!({ "tick": 1 }),
            json!({ "duration": 20_000, "disturbance": kind }),
        );
        let at_ticks = |period| {
            let trace = run(&problem, Push(period), Hardware::default());
            trace.loops[0]
                .rows()
                .filter(|row| row.now.fract() == 0.0)
                .map(|row| row.w[0])
                .collect::<Vec<_>>()
        };
        let w = at_ticks(1.0);
        assert_eq!(w, at_ticks(12.5));
        assert!((w.iter().map(|w| w * w).sum::<f64>() / 20_000.0 - 4.0).abs() < 0.15, "{kind}");
    }
}

#[test]
fn corners_of_a_flat_set_are_its_ends() {
    let segment = json!({ "E": [[1, 1]], "w_limits": { "H": [[1, -2], [-1, 2], [0, 1], [0, -1]], "h": [0, 0, 1e-4, 1e-4] } });
    let problem = integrator(
        segment,
        json!({ "tick": 1 }),
        json!({ "duration": 40, "disturbance": "corners" }),
    );
    let trace = run(&problem, Push(1.0), Hardware::default());
    assert!(
        trace.loops[0].rows().all(|row| (row.w[0].abs() - 2e-4).abs() < 1e-15
            && (row.w[0] - 2.0 * row.w[1]).abs() < 1e-15)
    );
}

#[test]
fn a_guard_is_met_between_ticks() {
    struct OnDelta(f64);
    impl Policy for OnDelta {
        fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
            self.0 = node.state()[0];
            node.send_input(&[1.0], Access::Fair);
            node.watch(0.1);
        }
        fn guard(&self, _: usize, x: &[f64]) -> f64 {
            x[0] - self.0 - 0.73
        }
    }
    let problem = integrator(json!({}), json!({ "tick": 0.5 }), json!({ "duration": 3 }));
    let trace =
        run(&problem, OnDelta(0.0), Hardware { sensor: Sensor::Continuous, ..Hardware::default() });
    let times = trace.loops[0].transmission_times();
    assert_eq!(times.len(), 5);
    assert!(times.iter().enumerate().all(|(k, now)| (now * 0.5 - 0.73 * k as f64).abs() < 1e-8));
}

#[test]
fn a_limit_broken_between_rows_is_seen() {
    let ball = json!({ "A": [[0, 1], [0, 0]], "B": [0, 1], "x0": [0, -1], "x_limits": [0.4, 2] });
    let problem = integrator(ball, json!({ "tick": 2 }), json!({ "duration": 2 }));
    let mut monitor = Monitor::new(2.0);
    monitor.limits(&problem, &run(&problem, Push(1.0), Hardware::default()));
    assert_eq!(monitor.violations.first, ["loop 1 at t = 1: x1 is -0.5, past its limit -0.4"]);
}

#[test]
fn runs_that_cannot_finish_stop() {
    let problem = integrator(json!({ "A": 50 }), json!({ "tick": 1 }), json!({ "duration": 100 }));
    let trace = run(&problem, Push(1.0), Hardware::default());
    assert!(
        matches!(trace.stop, Some(Stop::Escaped { index: 0, now: 5.0 }))
            && trace.cost().is_finite()
    );
    assert!(matches!(
        run(&problem, Push(0.0), Hardware::default()).stop,
        Some(Stop::TooManyEvents { .. })
    ));
}

#[test]
fn a_superframe_serves_inputs_in_turn_at_the_rates_of_its_slots() {
    struct PushAll;
    impl Policy for PushAll {
        fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
            node.send_input(&[1.0; 3], Access::Fair);
            node.wake_at(node.now() + 1.0);
        }
    }
    let frame =
        json!({ "superframe": { "guaranteed": 1, "contention": 1, "contention_loss": 0.25 } });
    let problem =
        integrator(json!({ "B": [[0, 0, 0]], "dt": 1 }), frame, json!({ "duration": 9000 }));
    let trace =
        run(&problem, PushAll, Hardware { actuator: Actuator::Zero, ..Hardware::default() });
    assert!(
        trace.slots.iter().all(|used| used.slot == 1 || !used.lost)
            && trace.utilisation(&problem) == 1.0
    );
    for entry in 0..3 {
        let applied: f64 = trace.loops[0].rows().map(|row| row.u[entry]).sum();
        assert!((applied / 3000.0 - 1.75).abs() < 0.03);
    }
}

#[test]
fn a_sensor_reads_noisy_outputs_and_the_cost_is_on_the_true_state() {
    struct Listen(Vec<f64>);
    impl Policy for Listen {
        fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
            self.0.push(node.state()[1]);
            node.wake_at(node.now() + 1.0);
        }
    }
    let problem = integrator(
        json!({ "x0": [1], "C": [[1], [3]], "v_covariance": [0, 4] }),
        json!({ "tick": 1 }),
        json!({ "duration": 10_000 }),
    );
    let mut heard = Listen(Vec::new());
    assert_eq!(
        Simulator::new(&problem).run(&mut heard, Hardware::default(), Options::TOTALS).cost(),
        10_000.0
    );
    assert!((heard.0.iter().map(|y| (y - 3.0).powi(2)).sum::<f64>() / 10_000.0 - 4.0).abs() < 0.2);
}

#[test]
fn control_that_takes_more_than_the_free_processor_is_seen() {
    let busy = json!({ "tick": 1, "processor": { "capacity": 10, "free": [{ "level": 1, "duration": 8 }, { "level": 0.3, "duration": 2 }] } });
    let problem = integrator(json!({ "cycles": 6 }), busy, json!({ "duration": 25 }));
    for (period, overloads) in [(2.0, 0), (1.0, 4)] {
        let mut monitor = Monitor::new(1.0);
        monitor.limits(&problem, &run(&problem, Push(period), Hardware::default()));
        assert_eq!(monitor.violations.count, overloads);
    }
}

#[test]
fn a_plant_and_its_limits_change_on_time() {
    let varying = json!({ "change": [{ "at": 2, "B": -2 }, { "at": 2.5, "x_limits": 1 }], "obstacles": [{ "lower": 0.4, "upper": 0.6 }] });
    let problem = integrator(varying, json!({ "tick": 1 }), json!({ "duration": 4 }));
    let trace = run(&problem, Push(10.0), Hardware::default());
    assert_eq!(
        trace.loops[0].rows().map(|row| row.x[0]).collect::<Vec<_>>(),
        [0.0, 1.0, 2.0, 0.0, -2.0]
    );
    let mut monitor = Monitor::new(1.0);
    monitor.limits(&problem, &trace);
    assert_eq!((monitor.violations.count, monitor.violations.margin), (4, Some(-1.0)));
    assert!(monitor.violations.first[1].ends_with("t = 2.75: the state is inside obstacle 1"));
}

#[test]
fn a_bucket_allows_a_burst_and_then_its_rate() {
    let problem = integrator(
        json!({}),
        json!({ "tick": 1, "bucket": { "rate": 1, "cost": 3, "capacity": 6 } }),
        json!({ "duration": 12 }),
    );
    assert_eq!(
        run(&problem, Push(1.0), Hardware::default()).loops[0].transmission_times(),
        [0.0, 1.0, 2.0, 5.0, 8.0, 11.0]
    );
}

#[test]
fn a_buffer_plays_a_plan_until_the_next_and_holds_its_end() {
    struct Plans;
    impl Policy for Plans {
        fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
            node.send_input(&[1.0, 2.0, 3.0], Access::Fair);
            node.wake_at(2.0 + 9.0 * node.now());
        }
    }
    let problem = integrator(json!({}), json!({ "tick": 1 }), json!({ "duration": 6 }));
    let record =
        &run(&problem, Plans, Hardware { actuator: Actuator::Buffer, ..Hardware::default() }).loops
            [0];
    assert_eq!(
        record.rows().map(|row| row.u[0]).collect::<Vec<_>>(),
        [1.0, 2.0, 1.0, 2.0, 3.0, 3.0, 3.0]
    );
    assert_eq!(record.bytes.down, 48);
}

#[test]
fn a_plant_of_formulas_runs_with_its_true_parameters_until_it_escapes() {
    let keys = json!({ "dynamics": ["p * x1^2 * u"], "parameters": { "p": { "min": 0, "max": 4, "value": 1 } }, "R": 0 });
    let problem = Problem::from_keys(
        &json!({ "loop": keys, "network": { "tick": 0.3 }, "simulation": { "duration": 2 } }),
    )
    .unwrap();
    let trace = run(&problem, Push(1.0), Hardware::default());
    // x = 1 / (1 - t), whose square integrates to t / (1 - t).
    assert!(matches!(trace.stop, Some(Stop::Escaped { now: 3.0, .. })));
    assert!((trace.loops[0].row(3).x[0] - 10.0).abs() < 1e-6 && (trace.cost() - 9.0).abs() < 1e-6);
}

#[test]
fn a_step_response_is_measured_and_costs_its_distance_from_the_steady_state() {
    let problem = integrator(
        json!({ "A": -1, "setpoint": 1 }),
        json!({ "tick": 0.1 }),
        json!({ "duration": 20 }),
    );
    let trace = run(&problem, Push(1000.0), Hardware::default());
    let found = reticent_sim::response::responses(&problem.loops[0], &trace.loops[0], 0.1)[0];
    assert!(
        (trace.cost() - 0.5).abs() < 1e-9
            && (found.iae - 1.0).abs() < 1e-4
            && found.overshoot == Some(0.0)
    );
    assert!(
        (found.rise_time.unwrap() - 9f64.ln()).abs() < 1e-4
            && (found.settling_time.unwrap() - 50f64.ln()).abs() < 1e-4
    );
}
