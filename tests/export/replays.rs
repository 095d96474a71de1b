//! Compiled C makes the simulator's decisions over whole runs.

use crate::{design, exported, replay};
use reticent::ExportOptions;

const LOSSY: &str = "network.loss=0.2";
const LATE: &str = "network.delay=0.004";

fn replays(example: &str, changes: &[&str]) {
    let mut options = ExportOptions::default();
    options.calls = usize::MAX;
    let (folder, calls) = exported(&design(example, changes), &options);
    assert!(calls > 1, "{example} {changes:?}");
    replay(folder.path(), calls);
}

/// Each case is an example with some keys changed, for a kind of law or a path that no example takes.
macro_rules! cases {
    ($($name:ident: $example:literal $(, $change:expr)*;)*) => {$(
        #[test]
        fn $name() {
            replays($example, &[$($change),*]);
        }
    )*};
}

cases! {
    budget_polled_lossy: "cost-budget", LOSSY, LATE;
    budget_watching_lossy: "cost-budget", "network.sensor='watching'", LOSSY;
    budget_predicting: "cost-budget", "network.sensor='watching'", "network.actuator='buffer'", "loop.w_covariance=1e-3", LOSSY;
    budget_filtered_lossy: "cost-budget", "loop.C=[[1,0]]", "loop.v_covariance=1e-6", "loop.w_covariance=1e-3", LOSSY;
    threshold_continuous_lossy: "threshold", "network.sensor='continuous'", LOSSY;
    periodic_late_lossy: "periodic", "period=0.05", "network.delay=0.12", LOSSY;
    periodic_zeroing: "periodic", "period=0.02", "network.delay=0.02", "network.actuator='zero'", LOSSY;
    periodic_predicting: "periodic", "network.actuator='buffer'", LOSSY;
    periodic_mpc_falling_back: "periodic-mpc", "network.actuator='buffer'", "network.loss=0.6", "loop.w_covariance=1.0", "simulation.disturbance='gaussian'";
    periodic_filtered: "battery-loop", "method=periodic", LOSSY;
    periodic_pid: "event-pid", "method=periodic", LOSSY;
    periodic_formulas: "dynamic-stc", "method=periodic", LOSSY;
    pid_lossy: "event-pid", LOSSY;
    formulas_with_a_state: "dynamic-stc", "loop.controller_states=['z']", "loop.controller_dynamics=['-5*z + tanh(angle)']", "loop.controller=['-g / length * sin(angle) - 9 * angle - 6 * rate - z']", LOSSY;
    ceiling_recursive: "dynamic-stc", "mechanism='iir'", LOSSY;
    ceiling_reference: "dynamic-stc", "mechanism='reference'";
    decay_watching: "lyapunov-stc", "network.sensor='continuous'", LOSSY;
    decay_by_modes: "lyapunov-stc", "rule='improved'", "loop.B=[[0],[1]]", "loop.x0=[1,1]", "loop.Q=1", "loop.K=[[0,6]]", "loop.A=[[0,1],[-2,3]]";
    attention_least_state: "minimum-attention", "input='least-state'", LOSSY;
    attention_by_the_gain: "minimum-attention", "input='feedback'";
    schedule_late_lossy: "l2-consistent", "network.delay=2", LOSSY;
    enclosure_least_input: "uncertain-stc", "tie_break='least-input'", LOSSY;
    rungs_stretched: "contractive-stc", "stretch=true";
    rungs_lossy: "contractive-stc", "network.loss=0.5";
    tube_lossy: "reachability-stc", "network.loss=0.5";
    tube_planned: "reachability-stc", "fewest=true", "loop.w_limits=0", "simulation.disturbance='none'";
    frames_greedy: "superframe-codesign", "scheduler='greedy'", "period=2", "simulation.duration=20";
    frames_in_turn: "superframe-codesign", "scheduler='round-robin'";
    reserving_lossy: "multiloop-mpc", LOSSY;
    competing_late: "platoon", "method=priority-scheduling", "network.delay=0.25", "network.loss=0.1", "simulation.duration=5";
    competing_in_turn: "periodic", "method=priority-scheduling", LOSSY;
    bank_lossy: "rate-automaton", LOSSY;
    sequences_lossy: "delay-codesign", LOSSY;
    boxes_by_widths: "event-mpc", "boxes='cp1'";
    boxes_of_scaled_widths: "event-mpc", "boxes='lp1'";
    boxes_of_scaled_sides: "event-mpc", "boxes='lp2'", "simulation.disturbance='corners'";
    boxes_absent: "event-mpc", "boxes='none'", "simulation.duration=10";
    boxes_late_lossy: "event-mpc", "network.delay=0.5", LOSSY;
    boxes_falling_back: "event-mpc", "simulation.disturbance=['0.6', '0.6']", "simulation.duration=10";
    relaxed_holding: "relaxed-dp-mpc", "tube='none'", "play='hold'";
    relaxed_zeroing: "relaxed-dp-mpc", "tube='none'", "play='zero'", "slack=false";
    relaxed_holding_in_a_tube: "relaxed-dp-mpc", "tube='predicted'", "play='hold'";
    relaxed_held_tube: "relaxed-dp-mpc", "tube='held'", "loop.A=[[0.7,0.2],[0,0.5]]";
    relaxed_growing: "relaxed-dp-mpc", "horizon=2", "longest_horizon=20";
    relaxed_growing_late_lossy: "relaxed-dp-mpc", "horizon=2", "longest_horizon=20", "tube='none'", "network.delay=0.5", LOSSY;
    relaxed_falling_back: "relaxed-dp-mpc", "horizon=3", "longest_horizon=12", "tube='none'", "simulation.disturbance=['0.6', '0.6']";
    relaxed_out_of_its_tube: "relaxed-dp-mpc", "simulation.disturbance=['0.1', '0.1']", LOSSY;
    rota_linear: "invariant-scheduling", "controller='linear'", "network.channels=3";
    rota_late: "invariant-scheduling", "network.delay=0.2";
    rota_falling_back: "invariant-scheduling", "simulation.disturbance=['3*sin(t)']", "simulation.duration=8";
    dispatcher_online: "invariant-scheduling", "online=true";
    dispatcher_online_by_the_worst: "invariant-scheduling", "online=true", "cost='worst'";
    dispatcher_online_linear: "invariant-scheduling", "online=true", "controller='linear'", "network.channels=3";
    dispatcher_online_repeating: "invariant-scheduling", "online=true", "network.channels=2", "network.loss={in_a_row=1}";
    dispatcher_online_late_lossy: "invariant-scheduling", "online=true", "network.delay=0.3", LOSSY;
    dispatcher_on_two_channels: "invariant-scheduling", "network.channels=2", "cycles=[[[1,2],[1,3]]]", LOSSY;
    threshold_at_ticks: "threshold", "network.sensor='watching'";
}

#[test]
fn a_programme_that_single_precision_cannot_solve_is_refused() {
    let mut options = ExportOptions::default();
    options.float = true;
    let refusal = reticent::export(&design("event-mpc", &[]), &options).err().unwrap();
    assert!(refusal.to_string().contains("in double"), "{refusal}");
}
