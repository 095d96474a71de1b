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
    program.require_norm_at_most(&x, 20.0);
    assert!((program.maximize(&x).unwrap().number(&x) - 20.0).abs() < 1e-6);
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

#[test]
fn a_warm_solve_follows_limits_that_move_along_the_plan() {
    use reticent_runtime::qp::{Parametric, Solver, Status};
    // Each of 12 entries has an upper and a lower bound. Three lower ones push, a step earlier each time.
    let identity = Matrix::identity(12);
    let rows = Matrix::from_fn(24, 12, |i, j| identity[(i / 2, j)] * [1.0, -1.0][i % 2]);
    let (mut reals, mut indices) = (vec![0.0; Solver::reals_len(12)], [0; 12]);
    let mut solver = Solver::new(&mut reals, &mut indices);
    for time in 0..12 {
        let wanted =
            |j: usize| if [2, 6, 11].contains(&(j + time)) { 1.0 / (1.0 + j as f64) } else { 0.0 };
        let bound = |i: usize| if i % 2 == 1 && wanted(i / 2) > 0.0 { -wanted(i / 2) } else { 2.0 };
        let (bounds, mut y): (Vec<f64>, _) = ((0..24).map(bound).collect(), [0.0; 12]);
        let programme = Parametric::new(rows.as_slice(), &bounds, &[], &[], identity.as_slice());
        assert_eq!(programme.solve(&[], &mut solver, &mut y, &mut [0.0; 24]), Status::Solved);
        assert!((0..12).all(|j| (y[j] - wanted(j)).abs() < 1e-14), "{time}: {y:?}");
        // Releasing the old rows and adding the new ones would take twice as many.
        assert!(solver.iterations() <= 3, "{time}: {}", solver.iterations());
    }
}

#[test]
fn no_box_has_a_larger_product_of_sides_than_the_inscribed_one() {
    use reticent_runtime::intervals::{self, Shape};
    let mut random = Random::new(9, 0);
    for case in 0..200 {
        let n = random.integer(1, 8);
        // Whole entries make rows repeat and depend on each other.
        let drawn = random.matrix(6 * n, n).map(|x| if case % 2 == 0 { x.round() } else { x });
        let rows = Matrix::stack(&[&drawn, &Matrix::identity(n), &-Matrix::identity(n)]);
        let slack: Vec<f64> =
            (0..8 * n).map(|_| 10f64.powf(-random.uniform(0.0, 1.0) * (case % 5) as f64)).collect();
        let (mut sides, mut reals) = (vec![0.0; 2 * n], vec![0.0; intervals::reals_len(n, 8 * n)]);
        intervals::inscribe(
            Shape::Sides,
            (rows.as_slice(), &slack),
            &mut sides,
            &mut reals,
            &mut vec![0; n + 1],
        );
        // With these sides as units, the product is largest if no other sides have a mean above 1.
        let loads = Matrix::from_fn(8 * n, 2 * n, |i, k| {
            (rows[(i, k % n)] * if k < n { 1.0 } else { -1.0 }).max(0.0) * sides[k] / slack[i]
        });
        assert!(loads.norm_inf() <= 1.0 + 1e-12, "case {case}");
        let g = Matrix::stack(&[&loads, &-Matrix::identity(2 * n)]);
        let h = [vec![1.0; 8 * n], vec![0.0; 2 * n]].concat();
        let other = dense_program::linear(&vec![-1.0; 2 * n], &g, &h).point().unwrap();
        assert!(other.iter().sum::<f64>() <= 2.0 * n as f64 * (1.0 + 1e-7), "case {case}");
    }
}
