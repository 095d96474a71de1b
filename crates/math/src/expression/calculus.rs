//! Building formulas, and differentiating them.

use super::Expression::{self, Constant};
use super::{Binary, Unary};
use std::ops::{Add, Div, Mul, Neg, Sub};

impl Expression {
    /// A function of a formula, folded if that is a constant.
    pub fn unary(function: Unary, x: Self) -> Self {
        match x {
            Constant(x) => Constant(function.apply(x)),
            x => Self::Unary(function, Box::new(x)),
        }
    }

    /// An operation on two formulas, without what adds zero or multiplies by one.
    pub fn binary(operator: Binary, x: Self, y: Self) -> Self {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (operator, x, y) {
            (_, Constant(x), Constant(y)) => Constant(operator.apply(x, y)),
            (Multiply | Divide, Constant(0.0), _) | (Multiply, _, Constant(0.0)) => Constant(0.0),
            (Add, Constant(0.0), kept) | (Multiply, Constant(1.0), kept) => kept,
            (Add | Subtract, kept, Constant(0.0))
            | (Multiply | Divide | Power, kept, Constant(1.0)) => kept,
            (Subtract, Constant(0.0), y) => -y,
            (_, x, y) => Self::Binary(operator, Box::new(x), Box::new(y)),
        }
    }

    /// Whether it may jump as these variables change. Its derivative then misses the jumps.
    pub fn jumps(&self, variables: std::ops::Range<usize>) -> bool {
        self.any(&|part| {
            let jumping = matches!(
                part,
                Self::Unary(Unary::Sign | Unary::Floor, _)
                    | Self::Binary(Binary::Less | Binary::AtMost, ..)
            );
            jumping && part.uses(variables.clone())
        })
    }

    /// Whether it is affine in these variables, going by its form.
    pub fn is_affine(&self, variables: std::ops::Range<usize>) -> bool {
        let (affine, free) =
            (|x: &Self| x.is_affine(variables.clone()), |x: &Self| !x.uses(variables.clone()));
        match self {
            Constant(_) | Self::Variable(_) => true,
            Self::Unary(Unary::Negate, x) => affine(x),
            Self::Binary(Binary::Add | Binary::Subtract, x, y) => affine(x) && affine(y),
            Self::Binary(Binary::Multiply | Binary::Divide, x, y) if free(y) => affine(x),
            Self::Binary(Binary::Multiply, x, y) if free(x) => affine(y),
            _ => free(self),
        }
    }

    /// The partial derivative by a variable. At a kink it is one of the slopes there, or between them.
    pub fn derivative(&self, variable: usize) -> Self {
        match self {
            Constant(_) => Constant(0.0),
            Self::Variable(index) => Constant(f64::from(*index == variable)),
            Self::Unary(function, x) => match x.derivative(variable) {
                Constant(0.0) => Constant(0.0),
                inner => slope(*function, (**x).clone()) * inner,
            },
            Self::Binary(operator, x, y) => {
                let (dx, dy) = (x.derivative(variable), y.derivative(variable));
                let (x, y) = (|| (**x).clone(), || (**y).clone());
                let times = |factor: &dyn Fn() -> Self, d: Self| {
                    if d == Constant(0.0) { d } else { factor() * d }
                };
                match operator {
                    Binary::Add => dx + dy,
                    Binary::Subtract => dx - dy,
                    Binary::Multiply => times(&y, dx) + times(&x, dy),
                    Binary::Divide => dx / y() - times(&|| x() / y().power(2.0), dy),
                    Binary::Power => {
                        times(&|| y() * Self::binary(Binary::Power, x(), y() - Constant(1.0)), dx)
                            + times(&|| self.clone() * Self::unary(Unary::Log, x()), dy)
                    }
                    Binary::Min => {
                        dy.clone() + times(&|| Self::binary(Binary::Less, x(), y()), dx - dy)
                    }
                    Binary::Max => {
                        dy.clone() + times(&|| Self::binary(Binary::Less, y(), x()), dx - dy)
                    }
                    _ => Constant(0.0),
                }
            }
        }
    }

    fn power(self, exponent: f64) -> Self {
        Self::binary(Binary::Power, self, Constant(exponent))
    }
}

fn slope(function: Unary, x: Expression) -> Expression {
    let (of, one) = (Expression::unary, Constant(1.0));
    match function {
        Unary::Negate => -one,
        Unary::Sin => of(Unary::Cos, x),
        Unary::Cos => -of(Unary::Sin, x),
        Unary::Tan => one + of(Unary::Tan, x).power(2.0),
        Unary::Atan => one.clone() / (one + x.power(2.0)),
        Unary::Tanh => one - of(Unary::Tanh, x).power(2.0),
        Unary::Exp => of(Unary::Exp, x),
        Unary::Log => one / x,
        Unary::Sqrt => Constant(0.5) / of(Unary::Sqrt, x),
        Unary::Abs => of(Unary::Sign, x),
        _ => Constant(0.0),
    }
}

macro_rules! operators {
    ($($trait:ident, $method:ident, $operator:ident;)*) => {$(
        impl $trait for Expression {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                Self::binary(Binary::$operator, self, other)
            }
        }
    )*};
}

operators! {
    Add, add, Add;
    Sub, sub, Subtract;
    Mul, mul, Multiply;
    Div, div, Divide;
}

impl Neg for Expression {
    type Output = Self;
    fn neg(self) -> Self {
        Self::unary(Unary::Negate, self)
    }
}
