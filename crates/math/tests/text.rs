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
