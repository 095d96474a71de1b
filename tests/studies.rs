//! Comparisons and sweeps, through the library.

use reticent::{CompareOptions, Problem, Status, SweepOptions};
use std::fs;
use std::path::Path;

const PENDULUM: &str = "[[loop]]\nA = [[1, 0.02], [0.2, 1]]\nB = [0, 0.02]\ndt = 0.02\nx0 = [0.2, 0]\n[network]\nactuator = 'hold'\n[simulation]\nduration = 4";

fn problem(changes: &[(&str, &str)]) -> Problem {
    let mut problem = Problem::parse(PENDULUM).unwrap();
    changes.iter().for_each(|(key, value)| problem.set(key, value).unwrap());
    problem
}

fn quick() -> CompareOptions {
    let mut options = CompareOptions::default();
    options.evaluations = Some(4);
    options
}

#[test]
fn the_winner_is_certified_within_the_allowance_and_reproduced() {
    let polled = problem(&[("network.sensor", "polled")]);
    let comparison = reticent::compare(&polled, quick()).unwrap();
    let optimum =
        reticent::run(&polled).unwrap().summary().figures["optimal_cost"].as_f64().unwrap();
    assert!((comparison.allowance.unwrap() / optimum - 1.1).abs() < 1e-12);

    let best = &comparison.winner().unwrap().summary;
    let periodic = comparison.rows.iter().find(|row| row.summary.method == "periodic").unwrap();
    assert!(
        best.status == Status::Certified && best.cost <= comparison.allowance && periodic.within
    );
    assert!(best.saving.unwrap() > 2.0 && periodic.summary.saving == Some(1.0));
    assert!(
        comparison
            .left_out
            .iter()
            .any(|each| each.method == "threshold" && each.reason.contains("sensor"))
    );
    assert_eq!(comparison.rows.len() + comparison.left_out.len(), reticent::methods().len());

    let again = reticent::run(&Problem::parse(comparison.best_toml().unwrap()).unwrap()).unwrap();
    assert_eq!(
        (again.summary().transmissions, again.summary().cost),
        (best.transmissions, best.cost)
    );
}

#[test]
fn a_random_scenario_is_reported_on_seeds_that_the_tuning_never_saw() {
    let comparison =
        reticent::compare(&problem(&[("loop.w_covariance", "1e-4")]), quick()).unwrap();
    let held_out = comparison.winner().unwrap().held_out.unwrap();
    assert!(
        held_out.cost_over_allowance.is_sorted_by(|a, b| a < b)
            && held_out.cost_over_allowance[1] < 1.1
    );
    let ranks: Vec<_> = comparison
        .rows
        .iter()
        .map(|row| (!row.within, row.summary.status != Status::Certified))
        .collect();
    assert!(ranks.is_sorted() && comparison.report().contains("confidence intervals"));
}

#[test]
fn an_unstabilisable_plant_has_no_winner() {
    let comparison = reticent::compare(&problem(&[("loop.B", "[0, 0]")]), quick()).unwrap();
    assert!(
        comparison.winner().is_none()
            && comparison.to_string().contains("not stabilisable")
            && comparison.report().contains("No method")
    );
}

fn grid(shard: Option<(usize, usize)>) -> SweepOptions {
    let mut options = SweepOptions::default();
    let axis = |key: &str, values: &[&str]| {
        (key.to_string(), values.iter().map(|value| value.to_string()).collect())
    };
    options.grid =
        vec![axis("network.loss", &["0", "0.2"]), axis("loop.B", &["[0, 0.02]", "[0, 0]"])];
    (options.runs, options.start_spread, options.plant_error, options.shard) =
        (7, 0.5, 0.05, shard);
    options
}

fn results(folder: &Path) -> [String; 3] {
    ["runs.csv", "points.csv", "report.html"]
        .map(|name| fs::read_to_string(folder.join(name)).unwrap())
}

#[test]
fn a_sweep_is_the_same_whole_resumed_or_in_shards() {
    let (folder, problem) = (tempfile::tempdir().unwrap(), problem(&[("longest", "10")]));
    let at = |name: &str| folder.path().join(name);
    let sweep = reticent::sweep(&problem, &grid(None), at("whole")).unwrap();
    let designs: Vec<_> = sweep
        .points
        .iter()
        .map(|point| (point.design.as_str(), point.runs, point.finished))
        .collect();
    assert_eq!(
        designs,
        [("certified", 7, 7), ("infeasible", 7, 0), ("unproven", 7, 7), ("infeasible", 7, 0)]
    );
    assert!(sweep.points[0].worst_cost > sweep.points[0].cost);
    let whole = results(&at("whole"));

    for cut in [0, 20, whole[0].len() / 3, whole[0].len()] {
        fs::write(at("whole/runs.csv"), &whole[0][..cut]).unwrap();
        reticent::sweep(&problem, &grid(None), at("whole")).unwrap();
        assert_eq!(results(&at("whole")), whole);
    }

    reticent::sweep(&problem, &grid(Some((3, 3))), at("a")).unwrap();
    reticent::sweep(&problem, &grid(Some((1, 3))), at("b")).unwrap();
    assert!(
        reticent::merge(&[at("a"), at("b")], at("a"))
            .unwrap_err()
            .to_string()
            .contains("shard 2/3")
    );
    reticent::sweep(&problem, &grid(Some((2, 3))), at("b")).unwrap();
    reticent::merge(&[at("a"), at("b")], at("joined")).unwrap();
    assert_eq!(results(&at("joined")), whole);
}

#[test]
fn a_sweep_refuses_a_slip_at_once_and_leaves_another_sweep_alone() {
    let (folder, mut options) = (tempfile::tempdir().unwrap(), SweepOptions::default());
    options.grid = vec![("network.loss".into(), vec!["0".into(), "20".into()])];
    assert!(
        reticent::sweep(&problem(&[]), &options, folder.path())
            .unwrap_err()
            .to_string()
            .contains("between 0 and 1")
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);

    reticent::sweep(&problem(&[]), &SweepOptions::default(), folder.path()).unwrap();
    let before = results(folder.path());
    let other =
        reticent::sweep(&problem(&[("loop.R", "2")]), &SweepOptions::default(), folder.path());
    assert!(
        other.unwrap_err().to_string().contains("another sweep")
            && results(folder.path()) == before
    );
}
