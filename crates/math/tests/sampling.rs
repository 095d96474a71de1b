//! The exponential and exact sampling.

use reticent_math::random::Random;
use reticent_math::sampling::hold_map;
use reticent_math::sampling::split_delay;
use reticent_math::{Lq, Matrix, Time, lyapunov, matrix};

#[test]
fn a_singular_plant_is_sampled_with_its_cost() {
    let plant = Lq::new(matrix![0, 1; 0, 0], matrix![0; 1], matrix![1, 0; 0, 0], matrix![2]);
    let stage = plant.sample(1.0);
    assert!((stage.map() - matrix![1, 1, 0.5; 0, 1, 1]).max_abs() < 1e-15);
    assert!((hold_map(&plant.a, &plant.b, 1.0) - stage.map()).max_abs() < 1e-15);
    // The integral of (x + v t + u t^2 / 2)^2 + 2 u^2.
    let exact = matrix![1, 0.5, 1.0 / 6.0; 0.5, 1.0 / 3.0, 0.125; 1.0 / 6.0, 0.125, 2.05];
    assert!((stage.weight() - exact).max_abs() < 1e-15);
}

#[test]
fn the_exponential_of_a_stiff_matrix_keeps_its_tiny_entries() {
    let flow = (matrix![-494.08845191, 0; 12566.3706, -12566.3706] * 0.5).exp();
    assert!((flow[(0, 0)] / 5.129273793e-108 - 1.0).abs() < 1e-9);
    assert!((flow[(1, 0)] / 5.339202199e-108 - 1.0).abs() < 1e-9);
    assert_eq!(flow.column(1), [0.0, 0.0]);
}

#[test]
fn the_cost_of_a_stiff_plant_does_not_overflow() {
    let plant = Lq::new(matrix![-1e7, 0; 3, -2], matrix![1; 0], Matrix::identity(2), matrix![1]);
    let forever = lyapunov::solve(Time::Continuous, &plant.a, &plant.q).unwrap();
    assert!((plant.sample(30.0).q - forever).max_abs() < 1e-14);
}

#[test]
fn holds_compose() {
    let mut random = Random::new(3, 0);
    for _ in 0..30 {
        let (n, m) = (random.integer(1, 6), random.integer(1, 3));
        let plant = Lq::new(
            random.matrix(n, n),
            random.matrix(n, m),
            Matrix::identity(n),
            Matrix::identity(m),
        );
        let (whole, parts) = (plant.sample(1.3), plant.sample(0.1).held(13));
        assert!((whole.weight() - parts.weight()).max_abs() < 1e-12 * whole.weight().max_abs());
        assert!(
            (hold_map(&plant.a, &plant.b, 1.3) - parts.map()).max_abs()
                < 1e-12 * whole.map().max_abs()
        );
    }
}

#[test]
fn a_delay_of_more_than_a_period_is_exact() {
    let integrator = Lq::new(matrix![0], matrix![1], matrix![1], matrix![1]);
    let (pending, lag) = split_delay(1.3, 1.0);
    let stage = Lq::delayed(&integrator.sample(lag), &integrator.sample(1.0 - lag), pending);
    assert!((stage.map() - matrix![1, 0.3, 0.7, 0; 0, 0, 1, 0; 0, 0, 0, 1]).max_abs() < 1e-15);
    // From x = 0, the oldest command 1 ramps the state to 0.3, where it then stays.
    let cost = stage.weight().quadratic(&[0.0, 1.0, 0.0, 5.0]);
    assert!((cost - (0.009 + 0.09 * 0.7 + 0.3)).abs() < 1e-15);
    assert_eq!(split_delay(0.1 + 0.2, 0.1).0, 3);
}
