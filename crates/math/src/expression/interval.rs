//! Bounds on a formula over a box, rounded outwards.

use super::{Binary, Expression, Unary};
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// A closed interval. Where a formula may be undefined, its bound is the whole line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    /// The whole line.
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The interval of one number.
    pub fn point(x: f64) -> Self {
        Self::around(&[x], 0)
    }

    /// The middle.
    pub fn middle(self) -> f64 {
        0.5 * (self.low + self.high)
    }

    /// The length.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// Whether it holds a number.
    pub fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The hull of computed values, widened by their error in units of the last place. A computed
    /// zero is exact, or has underflowed, which no use here can tell from zero.
    fn around(values: &[f64], ulps: usize) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ALL;
        }
        let widen = |x: f64, step: fn(f64) -> f64| {
            (0..ulps).fold(x, |x, _| if x == 0.0 { x } else { step(x) })
        };
        Self {
            low: widen(values.iter().copied().fold(f64::INFINITY, f64::min), f64::next_down),
            high: widen(values.iter().copied().fold(f64::NEG_INFINITY, f64::max), f64::next_up),
        }
    }

    /// Whether it may hold a point `phase + k period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        let room = 1e-14 * (1.0 + self.low.abs() + self.high.abs());
        ((self.low - room - phase) / period).ceil() <= ((self.high + room - phase) / period).floor()
    }

    fn unary(self, function: Unary) -> Self {
        let ends = [function.apply(self.low), function.apply(self.high)];
        let wave = |crest: f64| {
            let bound = Self::around(&ends, 2);
            Self {
                low: if self.meets(crest + PI, TAU) { -1.0 } else { bound.low },
                high: if self.meets(crest, TAU) { 1.0 } else { bound.high },
            }
        };
        match function {
            Unary::Negate | Unary::Sign | Unary::Floor => Self::around(&ends, 0),
            Unary::Abs => {
                Self::around(&[ends[0], ends[1], 0f64.max(self.low).min(self.high).abs()], 0)
            }
            Unary::Sin => wave(FRAC_PI_2),
            Unary::Cos => wave(0.0),
            Unary::Tan if self.meets(FRAC_PI_2, PI) => Self::ALL,
            Unary::Tan | Unary::Atan | Unary::Tanh | Unary::Exp | Unary::Log | Unary::Sqrt => {
                Self::around(&ends, 4)
            }
            _ => Self::ALL,
        }
    }

    fn binary(self, operator: Binary, other: Self) -> Self {
        let corners =
            [self.low, self.high].map(|x| [other.low, other.high].map(|y| operator.apply(x, y)));
        let corners = corners.as_flattened();
        let whole_power = other.low == other.high && other.low.fract() == 0.0;
        match operator {
            Binary::Divide if other.contains(0.0) => Self::ALL,
            Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Divide => {
                Self::around(corners, 1)
            }
            Binary::Min | Binary::Max | Binary::Less | Binary::AtMost => Self::around(corners, 0),
            Binary::Power
                if (self.low < 0.0 && !whole_power) || (self.contains(0.0) && other.low < 0.0) =>
            {
                Self::ALL
            }
            Binary::Power if self.contains(0.0) && other.high > 0.0 => {
                Self::around(corners, 4).hull(Self::point(0.0))
            }
            Binary::Power => Self::around(corners, 4),
            _ => Self::ALL,
        }
    }
}

impl Expression {
    /// An interval that holds every value over a box of the variables.
    pub fn bound(&self, variables: &[Interval]) -> Interval {
        self.defined_bound(variables).unwrap_or(Interval::ALL)
    }

    /// `None` as soon as a part has no finite bound, so that a bounded function cannot hide a gap
    /// in its argument.
    fn defined_bound(&self, variables: &[Interval]) -> Option<Interval> {
        let bound = match self {
            Self::Constant(value) => Interval::point(*value),
            Self::Variable(index) => variables[*index],
            Self::Unary(function, x) => x.defined_bound(variables)?.unary(*function),
            Self::Binary(operator, x, y) => {
                x.defined_bound(variables)?.binary(*operator, y.defined_bound(variables)?)
            }
        };
        bound.width().is_finite().then_some(bound)
    }

    /// Like [`Expression::bound`], but tighter: the piece of the box that sets an end is halved,
    /// up to `splits` times for each end.
    pub fn tight_bound(&self, variables: &[Interval], splits: usize) -> Interval {
        let used: Vec<usize> = (0..variables.len())
            .filter(|&i| variables[i].width() > 0.0 && self.uses(i..i + 1))
            .collect();
        let end = |of: fn(Interval) -> f64| {
            let mut pieces = vec![(of(self.bound(variables)), variables.to_vec())];
            for _ in 0..splits {
                let worst = (0..pieces.len())
                    .max_by(|&a, &b| pieces[a].0.total_cmp(&pieces[b].0))
                    .unwrap_or(0);
                let part = |i: &usize| pieces[worst].1[*i].width() / variables[*i].width();
                let Some(&axis) = used.iter().max_by(|a, b| part(a).total_cmp(&part(b))) else {
                    break;
                };
                let (_, piece) = pieces.swap_remove(worst);
                for half in [
                    Interval { high: piece[axis].middle(), ..piece[axis] },
                    Interval { low: piece[axis].middle(), ..piece[axis] },
                ] {
                    let mut piece = piece.clone();
                    piece[axis] = half;
                    pieces.push((of(self.bound(&piece)), piece));
                }
            }
            pieces.iter().map(|(end, _)| *end).fold(f64::NEG_INFINITY, f64::max)
        };
        Interval { low: -end(|bound| -bound.low), high: end(|bound| bound.high) }
    }
}
