//! Problem files: one good case, broken one thing at a time.

use reticent_math::matrix;
use reticent_model::{Delay, Disturbance, Document, Loss, Problem};

const GOOD: &str = r#"title = "Pendulum"
[[loop]]
name = "pendulum"
A = [[0, 1], [9.8, 0]]
B = [[0], [1]]
x0 = [0.2, 0]
Q = [10, 1]
[network]
tick = 0.01
[simulation]
duration = 2
"#;

fn read(text: &str) -> Result<Problem, String> {
    Document::parse("p.toml", text)
        .and_then(|document| document.problem())
        .map_err(|error| error.to_string())
}

fn with(changes: &[(&str, &str)]) -> Result<Problem, String> {
    let mut document = Document::parse("p.toml", GOOD).unwrap();
    for (key, value) in changes {
        document.set(key, value).map_err(|error| error.to_string())?;
    }
    document.problem().map_err(|error| error.to_string())
}

#[test]
fn errors_name_the_cause_and_the_line() {
    for (good, bad, line, words) in [
        ("B = [[0], [1]]", "B = [[0], [1], [2]]", 5, "B has 3 rows but A is 2 x 2"),
        ("B = [[0], [1]]", "B = [[0, 1]]", 5, "transposed"),
        ("B = [[0], [1]]", "", 2, "`B` is missing"),
        ("[9.8, 0]]", "[9.8]]", 4, "row 2 of A has 1 number"),
        ("[9.8, 0]]", "[nan, 0]]", 4, "not a number"),
        ("[9.8, 0]]", "[inf, 0]]", 4, "finite"),
        ("[[0, 1], [9.8, 0]]", "[0 1; 9.8 0]", 4, "in quotes"),
        ("[[0, 1], [9.8, 0]]", "\"A.csv\"", 4, "cannot read A.csv"),
        ("x0 = [0.2, 0]", "x0 = [0.2]", 6, "2 states"),
        ("x0 =", "xo =", 6, "did you mean `x0`"),
        ("Q = [10, 1]", "Q = [[1, 0.5], [0, 1]]", 7, "Q is not symmetric"),
        ("Q = [10, 1]", "Q = [1, -1e-3]", 7, "semidefinite"),
        ("Q = [10, 1]", "x_limits = -1", 7, "no value"),
        ("Q = [10, 1]", "w_limits = {lower = -1}", 7, "unbounded"),
        ("Q = [10, 1]", "dt = 0.02", 7, "tick is 0.01"),
        ("Q = [10, 1]", "copies = 1000000000", 7, "from 1 to"),
        ("tick = 0.01", "tick = 0", 9, "positive"),
        ("tick = 0.01", "loss = 10", 9, "0.1 for 10 %"),
        ("tick = 0.01", "channels = 1.5", 9, "whole number"),
        ("tick = 0.01", "sensor = \"watch\"", 9, "did you mean `watching`"),
        ("duration = 2", "duration = 1e9", 11, "ticks"),
        ("duration = 2", "disturbance = \"gausian\"", 11, "did you mean `gaussian`"),
        ("duration = 2", "disturbance = \"gaussian\"", 11, "w_covariance"),
        ("duration = 2", "disturbance = \"1 / t\"", 11, "at t = 0"),
        ("[network]", "[netwerk]", 8, "did you mean `network`"),
    ] {
        let error = read(&GOOD.replace(good, bad)).unwrap_err();
        assert!(
            error.contains(words) && error.contains(&format!("p.toml:{line}:")),
            "{bad}: {error}"
        );
    }
}

#[test]
fn json_has_the_same_keys_and_errors() {
    let json =
        serde_json::to_string_pretty(Document::parse("p.toml", GOOD).unwrap().keys()).unwrap();
    assert_eq!(read(&json), read(GOOD));
    let broken = json.replace("\"tick\"", "\"tik\"");
    let line = broken.lines().position(|line| line.contains("tik")).unwrap() + 1;
    assert!(read(&broken).unwrap_err().contains(&format!("p.toml:{line}:")));
    assert!(read("{\"title\": \"a\",\n \"title\": \"b\"}").unwrap_err().contains("stands twice"));
    assert!(read(&format!("{{\"loop\": {}", "[".repeat(100_000))).is_err());
    assert!(read(&format!("loop = {}", "[".repeat(100_000))).is_err());
}

#[test]
fn other_spellings_mean_the_same() {
    let spelled = with(&[
        ("loop.A", "\"[0 1; 9.8, 0]\""),
        ("loop.1.B", "[0, 1]"),
        ("loop.pendulum.Q", "[[10, 4e-16], [-4e-16, 1]]"),
    ]);
    assert_eq!(spelled, read(GOOD));
    assert_eq!(read(&GOOD.replace("[[loop]]", "[loop]")), read(GOOD));
    assert!(with(&[("loop.2.R", "1")]).unwrap_err().contains("from 1 to 1"));
    assert!(with(&[("network.los", "0.1")]).unwrap_err().contains("--set network.los=0.1"));
}

#[test]
fn defaults_come_from_the_problem() {
    let bare = read("[[loop]]\nA = [[0, 1], [0, 0]]\nB = [0, 1]\nx_limits = [1e-4, inf]").unwrap();
    assert_eq!(
        (bare.network.tick, bare.ticks(), &bare.loops[0].x0[..]),
        (0.1, 400.0, &[5e-5, 5e-5][..])
    );
    assert_eq!(read("[[loop]]\nA = -2000\nB = 1").unwrap().network.tick, 5e-5);
    assert_eq!(
        read("[[loop]]\nA = 1\nB = 1\ndt = 0.035\n[simulation]\nduration = 10").unwrap().ticks(),
        286.0
    );
}

#[test]
fn written_keys_read_back_as_the_same_problem() {
    for (loss, disturbance) in [
        ("0.1", "corners"),
        ("{in_a_row = 2}", "[\"sin(t)\", 0.5]"),
        ("{to_bad = 0.1, to_good = 0.3}", "{t = [0, 1], w = [[1, 2], [3, 4]]}"),
        ("[0, 1, 1]", "none"),
    ] {
        let problem = with(&[
            ("network.loss", loss),
            ("simulation.disturbance", disturbance),
            ("network.delay", "{min = 0.01, max = 0.02}"),
            ("loop.copies", "3"),
            ("loop.w_limits", "{lower = -1, upper = [1, 2]}"),
            ("loop.x_limits", "[1, inf]"),
            ("loop.K", "[20, 6]"),
            ("slack", "0.2"),
            ("loop.change", "[{at = 1, A = [[0, 1], [5, 0]], u_limits = 2}, {at = 1.5, x_limits = inf, w_limits = 0}]"),
            ("loop.obstacles", "[{lower = [0.5, 1], upper = [0.6, 2]}]"),
            ("loop.x0_limits", "0.3"),
            ("network.bucket", "{rate = 1, cost = 3, capacity = 9}"),
        ])
        .unwrap();
        assert_eq!(problem.loops[2].delay, Delay { min: 0.01, max: 0.02 });
        assert_eq!(Problem::from_keys(&problem.keys()).unwrap(), problem);
    }
}

#[test]
fn recordings_are_read_however_they_were_saved() {
    let folder = tempfile::tempdir().unwrap();
    let open = |bytes: &[u8], key: &str| {
        std::fs::write(folder.path().join("p.toml"), GOOD).unwrap();
        std::fs::write(folder.path().join("data.csv"), bytes).unwrap();
        let mut document = Document::open(&folder.path().join("p.toml")).unwrap();
        document.set(key, "data.csv").unwrap();
        document.problem().map_err(|error| error.to_string())
    };
    let expected =
        Disturbance::Recorded { times: Some(vec![0.0, 0.5]), rows: matrix![1.5, 2; -3, 4] };
    let utf16: Vec<u8> = "\u{feff}t\tw1\tw2\r\n0\t1.5\t2\r\n0.5\t-3\t4"
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        &b"t,w1,w2\n0,1.5,2\n0.5,-3,4\n"[..],
        b"St\xf6rung;;\n\nT;w1;w2\n0;1,5;2\n;;\n0,5;-3;4\n",
        &utf16,
    ] {
        assert_eq!(open(bytes, "simulation.disturbance").unwrap().scenario.disturbance, expected);
    }
    assert!(
        open(b"1,x\n2,3\n", "simulation.disturbance").unwrap_err().contains("line 1, column 2")
    );
    for failed in ["#N/A", "#DIV/0!", "#NAME?", "####"] {
        let text = format!("# A comment\n1,2\n{failed},3\n4,5\n");
        let error = open(text.as_bytes(), "simulation.disturbance").unwrap_err();
        assert!(error.contains("line 3, column 1"), "{error}");
    }
    assert!(open(b"1.234;2,5\n", "simulation.disturbance").unwrap_err().contains("ambiguous"));
    assert_eq!(
        open(b"t,received\n0,1\n1,0\n", "network.loss").unwrap().network.loss,
        Loss::Pattern(vec![false, true])
    );
}

#[test]
fn a_pattern_of_losses_wraps_around() {
    assert_eq!(Loss::Pattern(vec![true, false, true, true]).most_in_a_row(), Some(3));
    assert_eq!(Loss::Pattern(vec![true]).most_in_a_row(), None);
}

#[test]
fn a_queue_ties_the_tick_to_the_channels() {
    let queue = "[[loop]]\nA = 1\nB = 1\ncopies = 10\n[network]\nqueue = { bandwidth = 10000, packet_size = 192, delay = 0.02 }\n";
    let three = read(&format!("{queue}channels = 3")).unwrap();
    assert!(
        (three.network.tick - 0.0776).abs() < 1e-15
            && three.loops[9].delay.min == three.network.tick
    );
    assert_eq!(Problem::from_keys(&three.keys()).unwrap(), three);
    assert_eq!(read(&format!("{queue}tick = 0.1")).unwrap().network.channels, Some(4));
    assert!(
        read(&format!("{queue}tick = 0.1\nchannels = 5"))
            .unwrap_err()
            .contains("needs 0.116 for 5 packets")
    );
}

#[test]
fn tasks_leave_a_pattern_or_overload_the_processor() {
    let busy = |share: f64| {
        let tasks = format!(
            "[{{deadline = 0.3, cycles = 6, share = 0.4}}, {{deadline = 0.2, arrivals = {{burst = 1, rate = 5}}, cycles = 1, share = {share}}}]"
        );
        with(&[
            ("loop.cycles", "1"),
            ("network.processor", &format!("{{capacity = 100, tasks = {tasks}}}")),
        ])
    };
    let problem = busy(0.2).unwrap();
    let stages: Vec<_> = problem
        .network
        .processor
        .as_ref()
        .unwrap()
        .free
        .iter()
        .map(|stage| (stage.level, stage.duration))
        .collect();
    assert_eq!(
        stages,
        [
            (1.0, 0.1),
            (0.8, 0.05),
            (0.4, 0.05),
            (0.6, 0.1),
            (0.8, 0.1),
            (1.0, 0.05),
            (0.6, 0.05),
            (0.4, 0.1)
        ]
    );
    assert_eq!(Problem::from_keys(&problem.keys()).unwrap(), problem);
    assert!(busy(0.7).unwrap_err().contains("they take 110 %"));
    assert!(busy(0.05).unwrap_err().contains("at least 0.1"));
}

#[test]
fn formulas_are_linearised_and_their_errors_point_into_them() {
    let pendulum = "[[loop]]\nstates = ['a', 'r']\nparameters = {g = [9, 11]}\ndynamics = ['r', 'g * sin(a) + u']\ncontroller = ['-2 * g * a - r']\n";
    let problem = read(pendulum).unwrap();
    let each = &problem.loops[0];
    assert_eq!(
        (&each.plant.a, &each.plant.e, &each.k),
        (&matrix![0, 1; 10, 0], &matrix![1, 0; 0, 1], &Some(matrix![20, 1]))
    );
    assert_eq!(Problem::from_keys(&problem.keys()).unwrap(), problem);
    let error = read(&pendulum.replace("sin(a)", "sin(b)")).unwrap_err();
    assert!(
        error.contains("p.toml:4:") && error.contains("g * sin(b) + u\n            ^"),
        "{error}"
    );
    assert!(read(&pendulum.replace("a - r", "u")).unwrap_err().contains("unknown name `u`"));
    assert!(read(&pendulum.replace("'a', ", "'sin', ")).unwrap_err().contains("cannot be a name"));

    let entries = |range: &str| {
        read(&format!(
            "[[loop]]\nparameters = {{p = {range}}}\nA = [['2 * p', 1], [0, 1]]\nB = [0, 1]"
        ))
        .unwrap()
    };
    assert!(
        entries("3").loops[0].formulas.is_none()
            && entries("[2, 4]").loops[0].formulas.as_ref().unwrap().is_linear()
    );
    assert_eq!(entries("3").loops[0].plant, entries("[2, 4]").loops[0].plant);
}

#[test]
fn a_transfer_function_has_its_poles_and_its_gain() {
    let lags = "[[loop]]\ntransfer = { num = [4, 8], den = [2, 202, 200] }\nsetpoint = 1\n";
    let problem = read(lags).unwrap();
    let (each, steady) = (&problem.loops[0], &problem.loops[0].tracking.as_ref().unwrap().steady);
    assert!(
        (each.plant.a.trace() + 101.0).abs() < 1e-12
            && (steady[(2, 0)] - 25.0).abs() < 1e-9
            && (steady[(2, 1)] + 1.0).abs() < 1e-9
    );
    assert_eq!(Problem::from_keys(&problem.keys()).unwrap(), problem);
    assert!(read(&lags.replace("[4, 8]", "[1, 4, 8]")).unwrap_err().contains("strictly proper"));
    assert!(read(&lags.replace("[4, 8]", "[4, 0]")).unwrap_err().contains("no steady input"));
}
