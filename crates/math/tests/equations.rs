//! Riccati and Lyapunov equations, eigenvalues and hidden modes.

use reticent_math::random::Random;
use reticent_math::{Lq, Matrix, Time, balance, definite, lyapunov, matrix, modes, riccati};

const TIMES: [Time; 2] = [Time::Discrete, Time::Continuous];

fn unit_weights(a: Matrix, b: Matrix) -> Lq {
    let (n, m) = b.shape();
    Lq::new(a, b, Matrix::identity(n), Matrix::identity(m))
}

#[test]
fn a_singular_state_matrix_is_solved() {
    let lqr =
        riccati::solve(Time::Discrete, &unit_weights(matrix![0, 1; 0, 0], matrix![0; 1])).unwrap();
    assert!((lqr.p - matrix![1, 0; 0, 2]).max_abs() < 1e-14);
    assert!(lqr.k.max_abs() < 1e-14);
}

#[test]
fn the_stabilising_solution_is_found_when_a_cheaper_one_exists() {
    let s = 0.9f64.sqrt();
    let lq = Lq {
        a: matrix![1, 0; 0.225, 0] * s,
        b: matrix![0; 1.11111] * s,
        q: matrix![2.89634, -4.0404; -4.0404, 8.16243],
        n: matrix![4.0404; -8.16243],
        r: matrix![8.16243],
    };
    let lqr = riccati::solve(Time::Discrete, &lq).unwrap();
    assert!((lqr.p - matrix![15.947, -2.387; -2.387, 0.816]).max_abs() < 1e-3);
    assert!(lq.closed_loop(&lqr.k).spectral_radius() < 1.0);
}

#[test]
fn a_free_input_gives_the_deadbeat_solution() {
    let lq = Lq::new(matrix![3], matrix![2], matrix![5], matrix![0]);
    let lqr = riccati::solve(Time::Discrete, &lq).unwrap();
    assert!((lqr.p[(0, 0)] - 5.0).abs() < 1e-12 && (lqr.k[(0, 0)] - 1.5).abs() < 1e-12);
}

#[test]
fn scalar_solutions_match_their_formula_over_many_magnitudes() {
    for (a, b) in [(1.0, 1e-7), (-1e6, 1.0), (1e-9, 1e4), (0.0, 1.0), (1e5, 1e-3)] {
        let p = riccati::solve(Time::Continuous, &unit_weights(matrix![a], matrix![b])).unwrap().p
            [(0, 0)];
        let root = f64::hypot(a, b);
        let exact = if a > 0.0 { (a + root) / (b * b) } else { 1.0 / (root - a) };
        assert!((p / exact - 1.0).abs() < 1e-12, "{a} {b}: {p} against {exact}");
    }
}

#[test]
fn riccati_solutions_do_not_depend_on_units() {
    let mut random = Random::new(1, 0);
    for case in 0..200 {
        let (n, m, time) = (random.integer(1, 7), random.integer(1, 3), TIMES[case % 2]);
        let lq = unit_weights(random.matrix(n, n) * 0.6, random.matrix(n, m));
        let plain = riccati::solve(time, &lq).unwrap();
        assert!(riccati::residual(time, &lq, &plain.p, &plain.k) < 1e-11, "case {case}");
        assert!(time.margin(&lq.closed_loop(&plain.k)) > 0.0);

        let mut units =
            |count| (0..count).map(|_| 10f64.powf(random.uniform(-5.0, 5.0))).collect::<Vec<_>>();
        let (states, inputs) = (units(n), units(m));
        let scaled = riccati::solve(time, &lq.in_units(&states, &inputs)).unwrap();
        let back = balance::reciprocal(&states);
        let error = definite::relative_size(&(scaled.p.scaled(&back, &back) - &plain.p), &plain.p);
        assert!(error < 1e-7, "case {case}: {error}");
    }
}

#[test]
fn problems_without_a_stabilising_solution_get_none() {
    for time in TIMES {
        assert!(
            riccati::solve(time, &unit_weights(matrix![2, 0; 0, 0.5], matrix![0; 1])).is_none()
        );
        assert!(riccati::solve(time, &unit_weights(matrix![f64::NAN], matrix![1])).is_none());
        assert!(lyapunov::solve(time, &matrix![1.5], &matrix![1]).is_none());
    }
    assert!(
        riccati::solve(Time::Discrete, &unit_weights(matrix![1, 0; 0, 1], matrix![1; 1])).is_none()
    );
}

#[test]
fn lyapunov_solutions_are_precise_for_slow_and_stiff_systems() {
    let pole = 1.0 - 2f64.powi(-30);
    let x = lyapunov::solve(Time::Discrete, &matrix![pole], &matrix![1]).unwrap();
    assert!((x[(0, 0)] * (1.0 - pole) * (1.0 + pole) - 1.0).abs() < 1e-6);

    let a = matrix![-1e-4, 1; 0, -1e6];
    let x = lyapunov::solve(Time::Continuous, &a, &Matrix::identity(2)).unwrap();
    assert!((x[(0, 0)] / 5e3 - 1.0).abs() < 1e-12);
    assert!(lyapunov::residual(Time::Continuous, &a, &x, &Matrix::identity(2)).max_abs() < 1e-11);
}

#[test]
fn eigenvalue_iterations_end_on_awkward_matrices() {
    assert_eq!(Matrix::zeros(3, 3).spectral_radius(), 0.0);
    assert_eq!(Matrix::zeros(3, 3).symmetric_eigenvalues().unwrap(), [0.0; 3]);
    assert_eq!(Matrix::zeros(3, 3).norm_2(), 0.0);
    let path = Matrix::from_fn(4, 4, |i, j| f64::from(i.abs_diff(j) == 1));
    let golden = 0.5 * (1.0 + 5f64.sqrt());
    assert!((path.spectral_radius() - golden).abs() < 1e-14);
    assert!((path.symmetric_eigenvalues().unwrap()[3] - golden).abs() < 1e-14);
    let cycle = Matrix::from_fn(5, 5, |i, j| f64::from((i + 1) % 5 == j));
    assert!((cycle.spectral_radius() - 1.0).abs() < 1e-14);
    assert!(matrix![f64::NAN, 1; 1, 0].eigenvalues().is_none());
}

#[test]
fn hidden_unstable_modes_are_named() {
    let mode =
        modes::unstabilisable(Time::Continuous, &matrix![-1, 1; 0, 2], &matrix![1; 0]).unwrap();
    assert!((mode.eigenvalue.re - 2.0).abs() < 1e-12 && mode.state == 1);
    assert!(
        modes::unstabilisable(Time::Continuous, &matrix![1, 1; 0, -2], &matrix![1; 0]).is_none()
    );
    assert!(modes::unstabilisable(Time::Discrete, &matrix![1, 0; 0, 1], &matrix![1; 1]).is_some());
    assert!(modes::unstabilisable(Time::Continuous, &matrix![0], &matrix![0]).is_some());
    assert!(
        modes::undetectable(Time::Continuous, &matrix![0, 1; 0, 0], &matrix![0, 0; 0, 1]).is_some()
    );
    // Weak only by its units.
    assert!(
        modes::unstabilisable(Time::Continuous, &matrix![1, 1e-15; 0, 2], &matrix![0; 1e-9])
            .is_none()
    );

    let mut random = Random::new(2, 0);
    for _ in 0..50 {
        let t = random.matrix(3, 3) * 0.3 + Matrix::identity(3);
        let a = &t * matrix![0.5, 1, 1; 0, 0.9, 0.8; 0, -0.8, 0.9] * t.inverse().unwrap();
        let mode = modes::unstabilisable(Time::Discrete, &a, &(t * matrix![1; 0; 0])).unwrap();
        assert!((mode.eigenvalue.re - 0.9).abs() < 1e-9 && (mode.eigenvalue.im - 0.8).abs() < 1e-9);
    }
}

#[test]
fn the_kalman_filter_skips_missing_outputs_and_settles_on_the_riccati_solution() {
    use reticent_runtime::kalman::Kalman;
    let mut random = Random::new(7, 0);
    let (a, b, c, root) =
        (random.matrix(3, 3) * 0.7, random.matrix(3, 1), random.matrix(3, 3), random.matrix(3, 3));
    let (w, v) = (Matrix::identity(3), &root * root.t());
    let filter = Kalman::new(a.as_slice(), b.as_slice(), c.as_slice(), w.as_slice(), v.as_slice());
    let (mut estimate, mut covariance, mut scratch) =
        ([0.0; 3], Matrix::identity(3), [0.0; Kalman::scratch_len(3, 3)]);
    for _ in 0..300 {
        filter.correct(
            &[f64::NAN, 0.0, 0.0],
            &mut estimate,
            covariance.as_mut_slice(),
            &mut scratch,
        );
        filter.predict(&[0.0], &mut estimate, covariance.as_mut_slice(), &mut scratch);
    }
    let dual = riccati::solve(
        Time::Discrete,
        &Lq::new(a.t(), c.block(1..3, 0..3).t(), w.clone(), v.block(1..3, 1..3)),
    )
    .unwrap();
    assert!((&covariance - dual.p).max_abs() < 1e-10);

    filter.correct(&[f64::NAN, 1.0, -2.0], &mut estimate, covariance.as_mut_slice(), &mut scratch);
    filter.predict(&[3.0], &mut estimate, covariance.as_mut_slice(), &mut scratch);
    assert!(
        (dual.k.t() * matrix![1; -2] + &b * 3.0 - Matrix::from_column(&estimate)).max_abs() < 1e-10
    );
}
