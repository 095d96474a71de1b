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
    replay(folder.path(), calls, &[]);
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
    threshold_at_ticks: "threshold", "network.sensor='watching'";
}
