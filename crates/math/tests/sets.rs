//! Polytopes, zonotopes and invariant sets.

use reticent_math::random::Random;
use reticent_math::sets::{
    Controlled, Convex, Multipliers, NoSet, Polytope, Window, Zonotope, control_invariant,
    invariant, is_invariant,
};
use reticent_math::{Lq, Matrix, Time, balance, matrix, riccati};

fn cube(n: usize) -> Polytope {
    Polytope::symmetric_box(&vec![1.0; n])
}

fn same(a: &Polytope, b: &Polytope) -> bool {
    a.includes(b, 1e-7) && b.includes(a, 1e-7)
}

fn random_units(random: &mut Random, n: usize) -> Vec<f64> {
    (0..n).map(|_| 10f64.powf(random.uniform(-6.0, 6.0))).collect()
}

/// The set of all `units * x`.
fn stretched(set: &Polytope, units: &[f64]) -> Polytope {
    set.preimage(&Matrix::from_diagonal(&balance::reciprocal(units)))
}

#[test]
fn a_cube_plus_itself_has_six_faces() {
    let sum = cube(3).sum(&cube(3)).unwrap();
    assert!(sum.h.len() == 6 && same(&sum, &cube(3).scaled(2.0)));
    assert_eq!(sum.intersection(&sum).intersection(&cube(3).scaled(5.0)).minimal().h.len(), 6);
    assert!(same(&sum.difference(&cube(3)), &cube(3)));
    assert!(cube(3).difference(&sum).is_empty());
}

#[test]
fn empty_whole_flat_and_unbounded_sets_are_told_apart() {
    let (whole, empty) = (Polytope::whole(2), Polytope::hull(&Matrix::zeros(0, 2)).unwrap());
    assert_eq!(
        (whole.support(&[1.0, 0.0]), empty.support(&[1.0, 0.0])),
        (f64::INFINITY, f64::NEG_INFINITY)
    );
    assert_eq!((whole.volume(), empty.volume()), (Some(f64::INFINITY), Some(0.0)));
    assert!(whole.vertices().is_none() && empty.vertices().unwrap().nrows() == 0);
    assert!(
        whole.includes(&empty, 0.0)
            && !empty.includes(&whole, 0.0)
            && empty.is_bounded()
            && !whole.is_bounded()
    );
    assert!(
        whole.sum(&empty).unwrap().is_empty()
            && whole.sum(&cube(2)).unwrap().h.is_empty()
            && cube(2).difference(&whole).is_empty()
    );

    let segment = cube(1).image(&matrix![2e-4; 1e3]).unwrap();
    assert_eq!(
        (segment.h.len(), segment.vertices().unwrap().nrows(), segment.volume()),
        (4, 2, Some(0.0))
    );
    assert!(segment.contains(&[1e-4, 500.0], 1e-12) && !segment.contains(&[1e-4, 500.001], 1e-12));
    assert!(same(&segment.projection(1, 10).unwrap(), &cube(1).scaled(2e-4)));
    assert!(
        (segment.sum(&cube(1).image(&matrix![1e-4; 0]).unwrap()).unwrap().volume().unwrap() - 0.4)
            .abs()
            < 1e-12
    );

    let wedge = Polytope { g: matrix![1, -1, 0; -1, -1, 0], h: vec![1.0, 1.0] };
    let found = wedge.generators().unwrap();
    assert_eq!((found.vertices.nrows(), found.rays.nrows(), found.lines.nrows()), (1, 2, 1));
    assert!(same(&found.polytope().unwrap(), &wedge) && found.polytope().unwrap().h.len() == 2);
}

#[test]
fn both_descriptions_agree_on_random_sets_in_any_units() {
    let mut random = Random::new(1, 0);
    for case in 0..150 {
        let n = random.integer(1, 4);
        // Points of a coarse grid make faces with many vertices.
        let points =
            random.matrix(n + 8, n).map(|x| if case % 2 == 0 { (2.0 * x).round() } else { x });
        let units = random_units(&mut random, n);
        let (plain, points) =
            (Polytope::hull(&points).unwrap(), &points * Matrix::from_diagonal(&units));
        let set = Polytope::hull(&points).unwrap();
        assert!(
            same(&set, &stretched(&plain, &units)) && set.h.len() == plain.h.len(),
            "case {case}"
        );
        assert_eq!(set.intersection(&set).minimal().h.len(), set.h.len(), "case {case}");
        let volume = plain.volume().unwrap() * units.iter().product::<f64>();
        assert!((set.volume().unwrap() - volume).abs() <= 1e-9 * volume, "case {case}");

        let directions = random.matrix(10, n).scaled(&[1.0; 10], &balance::reciprocal(&units));
        let proved =
            Multipliers::find(&set, &directions).unwrap().bounds(&set, &directions).unwrap();
        for (i, direction) in directions.rows().enumerate() {
            let exact = points.apply(direction).into_iter().fold(f64::MIN, f64::max);
            for found in
                [set.support(direction), set.generators().unwrap().support(direction), proved[i]]
            {
                assert!((found - exact).abs() < 1e-8, "case {case}");
            }
        }
        let kept = random.integer(1, n);
        assert!(
            same(
                &set.projection(kept, 500).unwrap(),
                &Polytope::hull(&points.block(0..n + 8, 0..kept)).unwrap()
            ),
            "case {case}"
        );
    }
}

#[test]
fn volumes_are_exact() {
    let cross =
        Polytope::hull(&Matrix::stack(&[&Matrix::identity(4), &-Matrix::identity(4)])).unwrap();
    assert!((cross.volume().unwrap() - 16.0 / 24.0).abs() < 1e-13);
    let zonotope = Zonotope { centre: vec![3.0, 1.0], generators: matrix![1, 0, 1; 0, 1, 2] };
    assert!(
        (zonotope.polytope().unwrap().volume().unwrap() - 4.0 * (1.0 + 2.0 + 1.0)).abs() < 1e-12
    );
    assert!(zonotope.reduced(2).polytope().unwrap().includes(&zonotope, 1e-12));
    let window = Window { axes: [0, 1], lower: [0.0, -9.0], upper: [9.0, 9.0] };
    assert!(cross.shadow(&window).iter().all(|[x, y]| *x >= 0.0 && x + y.abs() < 1.0 + 1e-6));
}

#[test]
fn false_multipliers_prove_nothing() {
    let (inner, outer) = (cube(2), Polytope { g: matrix![1, 1], h: vec![2.0] });
    assert!(Multipliers::find(&inner, &outer.g).unwrap().prove_inclusion(&inner, &outer, 1e-12));
    for weights in [
        vec![(0, 1.0)],
        vec![(1, -1.0), (3, -1.0)],
        vec![(9, 1.0)],
        vec![(0, 1e12), (1, 1e12)],
        vec![(0, 1.5), (1, 0.5), (2, 1.0)],
    ] {
        assert!(!Multipliers(vec![weights]).prove_inclusion(&inner, &outer, 1e-9));
    }
}

#[test]
fn invariant_sets_of_random_loops_do_not_depend_on_units() {
    let mut random = Random::new(2, 0);
    for case in 0..40 {
        let n = random.integer(1, 5);
        let (a, units) = (random.matrix(n, n), random_units(&mut random, n));
        let (a, w) = (
            &a * (0.8 / a.spectral_radius()),
            cube(n).scaled(if case % 2 == 0 { 1e-3 } else { 0.0 }),
        );
        let plain = invariant(std::slice::from_ref(&a), &w, &cube(n), 1.0, 500).unwrap();
        let maps = [balance::similar(&a, &balance::reciprocal(&units))];
        let scaled =
            invariant(&maps, &stretched(&w, &units), &stretched(&cube(n), &units), 1.0, 500)
                .unwrap();
        assert!(
            plain.maximal
                && is_invariant(&plain.set, &[a], &w, 1.0)
                && same(&scaled.set, &stretched(&plain.set, &units)),
            "case {case}"
        );
    }
    assert!(matches!(
        invariant(&[matrix![0.5]], &cube(1).scaled(0.6), &cube(1), 1.0, 50),
        Err(NoSet::Empty(_))
    ));
}

#[test]
fn slow_poles_and_many_states_get_a_verified_inner_set() {
    let turn = |radius: f64, angle: f64| {
        matrix![angle.cos(), -angle.sin(); angle.sin(), angle.cos()] * radius
    };
    let slow = Matrix::block_diagonal(&[
        &turn(0.9999, 0.001),
        &turn(0.9995, 0.002),
        &matrix![0.999, 0.001; 0, 0.999],
        &turn(0.5, 1.0),
    ]);
    let mixing = Random::new(3, 0).matrix(8, 8) * 0.2 + Matrix::identity(8);
    let (maps, w) = ([&mixing * slow * mixing.inverse().unwrap()], cube(8).scaled(1e-7));
    let found = invariant(&maps, &w, &cube(8), 1.0, 200).unwrap();
    assert!(!found.maximal && found.set.h.len() <= 200);
    assert!(found.set.gauge(&[1.0; 8]) < 100.0, "{}", found.set.gauge(&[1.0; 8]));
    assert!(is_invariant(&found.set, &maps, &w, 1.0) && cube(8).includes(&found.set, 1e-9));
}

#[test]
fn control_invariant_sets_hold_an_input_for_every_vertex() {
    let (none, u) = (Zonotope::origin(1), cube(1));
    // Its iterates only approach [-1, 1].
    let creeping = Controlled { a: &matrix![2], b: &matrix![1], u: &u, w: &none };
    let reach = control_invariant(creeping, &cube(1).scaled(2.0), None, 1.0, 50)
        .unwrap()
        .0
        .set
        .support(&[1.0]);
    assert!((1.0 - 1e-6..=1.0).contains(&reach));
    let swamped = Controlled { w: &cube(1).scaled(0.9), ..creeping };
    assert!(matches!(
        control_invariant(swamped, &cube(1).scaled(2.0), None, 1.0, 50),
        Err(NoSet::Empty(_))
    ));

    let mut random = Random::new(4, 0);
    for case in 0..24 {
        let n = [2, 2, 3, 6][case % 4];
        let (a, b, w) = (random.matrix(n, n), random.matrix(n, 2), cube(n).scaled(1e-3));
        let (a, u) = (&a * (1.1 / a.spectral_radius()), cube(2).scaled(0.3));
        let k = riccati::solve(
            Time::Discrete,
            &Lq::new(a.clone(), b.clone(), Matrix::identity(n), Matrix::identity(2)),
        )
        .unwrap()
        .k;
        let plant = Controlled { a: &a, b: &b, u: &u, w: &w };
        let (found, by_gain) = control_invariant(plant, &cube(n), Some(&k), 0.98, 200).unwrap();
        assert!(by_gain || n <= 4);
        let moves = plant.moves_into(&found.set.scaled(0.98 + 1e-7));
        for vertex in found.set.vertices().unwrap().rows().take(100) {
            let inputs = moves.translated(
                &[&vertex.iter().map(|x| -x).collect::<Vec<_>>()[..], &[0.0; 2]].concat(),
            );
            assert!(
                !Polytope { g: inputs.g.block(0..inputs.h.len(), n..n + 2), h: inputs.h }
                    .is_empty(),
                "case {case}"
            );
        }
    }
}
