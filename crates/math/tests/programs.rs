//! The cone layer, and the dense solver against it.

use reticent_math::cone::{Affine, Program, Unsolved};
use reticent_math::dense_program::{self, Outcome};
use reticent_math::random::Random;
use reticent_math::{Matrix, Time, lyapunov, matrix};
use reticent_runtime::dense::dot;

#[test]
fn a_lyapunov_inequality_gives_the_solution_of_its_equation() {
    let mut random = Random::new(4, 0);
    for n in [1, 3, 8] {
        let a = random.matrix(n, n);
        let (a, q) = (&a * (0.8 / a.spectral_radius()), Matrix::identity(n));
        let mut program = Program::new();
        let p = program.symmetric(n);
        program.require_psd(&p - p.congruence(&a) - &q);
        let found = program.minimize(p.trace()).unwrap().value(&p);
        let exact = lyapunov::solve(Time::Discrete, &a, &q).unwrap();
        assert!((found - &exact).max_abs() < 1e-6 * exact.max_abs());
    }
}

#[test]
fn outcomes_are_statuses() {
    let mut program = Program::new();
    let x = program.scalar();
    program.require_psd(Affine::blocks(&[&[&x, &1.0.into()], &[&1.0.into(), &x]]));
    assert_eq!(program.maximize(&x).unwrap_err(), Unsolved::Unbounded);
    assert_eq!(program.minimize(&x * f64::NAN).unwrap_err(), Unsolved::Undecided);
    program.require_exp_at_most(&x, 20.0);
    assert!((program.maximize(&x).unwrap().number(&x) - 20f64.ln()).abs() < 1e-6);
    program.require_norm_at_most(&x, 0.5);
    assert_eq!(program.minimize(&x).unwrap_err(), Unsolved::Infeasible);
}

/// Rows of which some repeat or oppose others, or all meet in one point.
fn awkward_rows(random: &mut Random, n: usize) -> (Matrix, Vec<f64>) {
    let rows = random.integer(0, 4 * n);
    let (mut g, centre) = (random.matrix(rows, n), random.vector(n));
    let spread = [0.0, 1.0, 1.0, -0.3][random.integer(0, 3)];
    let mut h: Vec<f64> =
        g.rows().map(|row| dot(row, &centre) + spread * random.uniform(0.0, 1.0)).collect();
    for i in 1..rows {
        if random.chance(0.15) {
            let factor = if random.chance(0.3) { -1.0 } else { 2.0 };
            let copy = g.block(i - 1..i, 0..n) * factor;
            g.set_block(i, 0, &copy);
            h[i] = factor * h[i - 1];
        }
    }
    (g, h)
}

/// The same set, with each row in units of its own.
fn rescaled(random: &mut Random, g: &Matrix, h: &[f64]) -> (Matrix, Vec<f64>) {
    let units: Vec<f64> = h.iter().map(|_| 10f64.powf(random.uniform(-6.0, 6.0))).collect();
    (
        g.scaled(&units, &vec![1.0; g.ncols()]),
        h.iter().zip(&units).map(|(h, unit)| h * unit).collect(),
    )
}

#[test]
fn the_dense_solver_agrees_with_clarabel() {
    let mut random = Random::new(5, 0);
    let mut seen = [0; 3];
    for case in 0..1500 {
        let n = random.integer(1, 7);
        let (g, h) = awkward_rows(&mut random, n);
        let (scaled_g, scaled_h) = rescaled(&mut random, &g, &h);
        let (cost, root) = (random.vector(n), random.matrix(n + 2, n));
        let linear = case % 2 == 0;

        let mut program = Program::new();
        let x = program.matrix(n, 1);
        program.require_nonnegative(-(&g * &x) + Matrix::from_column(&h));
        program.require_nonnegative(1.0);
        let mut objective = x.inner(&Matrix::from_column(&cost));
        let ours = if linear {
            dense_program::linear(&cost, &scaled_g, &scaled_h)
        } else {
            let half_square = program.scalar();
            program.require_norm_at_most(
                Affine::blocks(&[&[&(&root * &x)], &[&(&half_square - 0.5)]]),
                &half_square + 0.5,
            );
            objective = objective + half_square;
            dense_program::quadratic(&(root.t() * &root), &cost, &scaled_g, &scaled_h)
        };
        match (ours, program.minimize(&objective)) {
            (Outcome::Solved { x, y }, theirs) => {
                seen[0] += 1;
                let curvature = if linear { vec![0.0; n] } else { (root.t() * &root).apply(&x) };
                let value = dot(&cost, &x) + 0.5 * dot(&curvature, &x);
                let size = 1.0 + dot(&x, &x);
                let pull = scaled_g.t().apply(&y);
                assert!(
                    (0..n).all(|i| (cost[i] + curvature[i] + pull[i]).abs() < 1e-8 * size),
                    "case {case}"
                );
                assert!(
                    g.apply(&x).iter().zip(&h).all(|(gx, h)| gx - h < 1e-10 * size),
                    "case {case}"
                );
                if theirs.as_ref().err() != Some(&Unsolved::Undecided) {
                    let reference = theirs.unwrap().number(&objective);
                    assert!((value - reference).abs() < 1e-4 * (1.0 + value.abs()), "case {case}");
                }
            }
            (Outcome::Infeasible(y), theirs) => {
                seen[1] += 1;
                let gap = -dot(&scaled_h, &y);
                assert!(
                    scaled_g.t().apply(&y).iter().all(|entry| entry.abs() < 1e-8 * gap),
                    "case {case}"
                );
                assert!(theirs.is_err(), "case {case}");
            }
            (Outcome::Unbounded, Err(Unsolved::Unbounded)) => seen[2] += 1,
            other => panic!("case {case}: {other:?}"),
        }
    }
    assert!(seen.iter().all(|&count| count > 50), "{seen:?}");
}

#[test]
fn data_that_are_not_numbers_fail() {
    assert_eq!(dense_program::linear(&[1.0], &matrix![-1], &[f64::NAN]), Outcome::Failed);
    assert_eq!(dense_program::linear(&[f64::NAN], &matrix![-1], &[1.0]), Outcome::Failed);
    assert!(matches!(dense_program::linear(&[1.0], &matrix![0], &[-1.0]), Outcome::Infeasible(_)));
}

#[test]
fn warm_solves_of_a_parametric_programme_agree_with_cold_ones() {
    use reticent_math::parametric::Tables;
    let mut random = Random::new(8, 0);
    let (mut solved, mut infeasible) = (0, 0);
    for case in 0..60 {
        let n = random.integer(1, 12);
        let (root, f, g, s) = (
            random.matrix(n + 2, n),
            random.matrix(n, 2),
            random.matrix(3 * n, n),
            random.matrix(3 * n, 2),
        );
        let (hessian, h) = (root.t() * &root, vec![1.0; 3 * n]);
        let tables = Tables::quadratic(&hessian, &f, &g, &h, &s).unwrap();
        let (mut workspace, mut p) = (tables.workspace(), [0.0; 2]);
        for _ in 0..100 {
            p = p.map(|p| 0.9 * p + 0.4 * random.normal());
            let bounds: Vec<f64> = s.apply(&p).iter().map(|shift| shift + 1.0).collect();
            match (
                tables.solve(&p, &mut workspace),
                dense_program::quadratic(&hessian, &f.apply(&p), &g, &bounds).point(),
            ) {
                (Ok(_), Some(x)) => {
                    solved += 1;
                    assert!(
                        x.iter()
                            .zip(&workspace.result)
                            .all(|(a, b)| (a - b).abs() < 1e-9 * (1.0 + a.abs())),
                        "case {case}"
                    );
                }
                (Err(_), None) => infeasible += 1,
                other => panic!("case {case}: {other:?}"),
            }
        }
    }
    assert!(solved > 2000 && infeasible > 200);
}
