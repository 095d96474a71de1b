//! Formulas read from text, and numbers written as text.

use reticent_math::expression::Expression;
use reticent_math::format;
use reticent_math::random::Random;

#[test]
fn formulas_follow_the_usual_precedence() {
    for (text, value) in [
        ("-t^2", -9.0),
        ("2^-1 * t", 1.5),
        ("1 - t - 2", -4.0),
        ("12 / t / 2", 2.0),
        ("1e-1*(t >= 3) + (t < 3)", 0.1),
        ("max(t, 2**2) * cos(pi)", -4.0),
    ] {
        assert_eq!(Expression::parse(text, &["t"]).unwrap().value(&[3.0]), value, "{text}");
    }
}

#[test]
fn errors_point_into_the_formula() {
    for (text, offset) in
        [("2 * x", 4), ("sin(t", 5), ("2 t", 2), ("t^2^3", 2), ("", 0), ("1 < t < 2", 6)]
    {
        assert_eq!(Expression::parse(text, &["t"]).unwrap_err().offset, offset, "{text}");
    }
    assert!(Expression::parse(&"(".repeat(1000), &[]).unwrap_err().message.contains("nested"));
}

#[test]
fn no_text_makes_the_parser_panic() {
    let pieces =
        ["t", "é", "(", ")", "-", "^", "*", "1", ".", "e", "sin(", "max(", ",", " ", "<", "=", "∞"];
    let mut random = Random::new(6, 0);
    let mut parsed = 0;
    for _ in 0..20_000 {
        let text: String = (0..random.integer(0, 9))
            .map(|_| pieces[random.integer(0, pieces.len() - 1)])
            .collect();
        match Expression::parse(&text, &["t"]) {
            Ok(_) => parsed += 1,
            Err(error) => assert!(text.is_char_boundary(error.offset)),
        }
    }
    assert!(parsed > 100);
}

#[test]
fn bounds_are_rounded_outwards() {
    assert_eq!(
        [format::at_most(1.00011), format::at_least(1.00099), format::at_most(1.1)],
        ["1.001", "1", "1.1"]
    );
    assert_eq!(
        [format::number(1.23456e-7), format::number(-0.0), format::number(123456.0)],
        ["1.235e-7", "0", "123500"]
    );
}

#[test]
fn times_have_a_common_unit_unless_it_is_too_fine() {
    use reticent_math::whole::{common_unit, lcm};
    assert!((common_unit(&[0.3, 0.2, 0.07], 1e6).unwrap() - 0.01).abs() < 1e-15);
    assert_eq!(common_unit(&[1.0, 2f64.sqrt()], 1e5), None);
    assert_eq!((lcm([4, 6, 10], 100), lcm([4, 6, 10], 59)), (Some(60), None));
}

#[test]
fn derivatives_match_differences_and_bounds_hold_every_value() {
    use reticent_math::expression::Interval;
    let mut random = Random::new(9, 0);
    for text in [
        "sin(x) * y^3 - cos(x * y)",
        "exp(-x^2) / (2 + tanh(y))",
        "max(x, y) * abs(x - y) + atan(x) * tan(y / 9)",
        "(4 + x)^y * log(5 + y) - sqrt(9 + x) * min(x, 1)",
    ] {
        let f = Expression::parse(text, &["x", "y"]).unwrap();
        for _ in 0..200 {
            let corner = [random.uniform(-3.0, 2.0), random.uniform(-3.0, 2.0)];
            let around = corner.map(|low| Interval { low, high: low + random.uniform(0.0, 2.0) });
            let [x, y] = around.map(|side| random.uniform(side.low, side.high));
            let slopes = [
                (f.value(&[x + 1e-7, y]) - f.value(&[x - 1e-7, y])) / 2e-7,
                (f.value(&[x, y + 1e-7]) - f.value(&[x, y - 1e-7])) / 2e-7,
            ];
            for (i, slope) in slopes.into_iter().enumerate() {
                assert!(
                    (f.derivative(i).value(&[x, y]) - slope).abs() < 1e-5 * (1.0 + slope.abs()),
                    "{text}"
                );
                assert!(
                    f.derivative(i)
                        .tight_bound(&around, 5)
                        .contains(f.derivative(i).value(&[x, y])),
                    "{text}"
                );
            }
        }
    }
    let unit = [Interval { low: -1.0, high: 1.0 }];
    let bound = |text: &str| Expression::parse(text, &["x"]).unwrap().tight_bound(&unit, 200);
    assert!(bound("x * (1 - x)").high < 0.26 && bound("x / 3").high > 1.0 / 3.0);
    assert!(
        ["sin(1 / x)", "sqrt(x)", "tan(2 * x)"]
            .iter()
            .all(|text| bound(text).width() == f64::INFINITY)
    );
}

#[test]
fn integration_is_precise_and_notices_an_escape() {
    use reticent_math::integrate::integrate;
    let square = |x: &[f64], slope: &mut [f64]| slope[0] = x[0] * x[0];
    let mut x = [1.0];
    assert!(integrate(square, &mut x, 1, 0.9) && (x[0] - 10.0).abs() < 1e-7);
    assert!(!integrate(square, &mut x, 1, 0.2));
}
