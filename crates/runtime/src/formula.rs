//! Formulas compiled for a stack machine.

/// The functions of one argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the function of its name")]
#[non_exhaustive]
pub enum Unary {
    Negate,
    Sin,
    Cos,
    Tan,
    Atan,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sign,
    Floor,
}

/// The operators and the functions of two arguments. A comparison is 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the operation of its name")]
#[non_exhaustive]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    AtMost,
}

impl Unary {
    /// Its value.
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Negate => -x,
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tan => libm::tan(x),
            Self::Atan => libm::atan(x),
            Self::Tanh => libm::tanh(x),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
            Self::Sqrt => libm::sqrt(x),
            Self::Abs => x.abs(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
            Self::Floor => libm::floor(x),
        }
    }
}

impl Binary {
    /// Its value.
    pub fn apply(self, x: f64, y: f64) -> f64 {
        match self {
            Self::Add => x + y,
            Self::Subtract => x - y,
            Self::Multiply => x * y,
            Self::Divide => x / y,
            Self::Power if y == 2.0 => x * x,
            Self::Power => libm::pow(x, y),
            Self::Min => x.min(y),
            Self::Max => x.max(y),
            Self::Less => f64::from(x < y),
            Self::AtMost => f64::from(x <= y),
        }
    }
}

/// One instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Op {
    /// Pushes a number.
    Constant(f64),
    /// Pushes the variable with this index.
    Variable(usize),
    /// Replaces the top.
    Unary(Unary),
    /// Replaces the top two.
    Binary(Binary),
}

/// Runs a program on a stack as long as itself, and returns the values that it leaves: one for each
/// formula that was compiled into it.
pub fn evaluate<'a>(program: &[Op], variables: &[f64], stack: &'a mut [f64]) -> &'a [f64] {
    let mut height = 0;
    for op in program {
        let (taken, value) = match *op {
            Op::Constant(value) => (0, value),
            Op::Variable(index) => (0, variables[index]),
            Op::Unary(function) => (1, function.apply(stack[height - 1])),
            Op::Binary(operator) => (2, operator.apply(stack[height - 2], stack[height - 1])),
        };
        height = height + 1 - taken;
        stack[height - 1] = value;
    }
    &stack[..height]
}
