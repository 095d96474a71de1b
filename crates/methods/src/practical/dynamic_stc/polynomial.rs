//! Formulas multiplied out, so that what a controller cancels is gone before it is bounded.

use reticent_math::expression::{Binary, Expression, Unary};
use std::collections::BTreeMap;

/// A product with more terms, or a higher power, stays as it is.
const MOST_TERMS: usize = 400;
const HIGHEST_POWER: f64 = 12.0;

/// The coefficient of each product of atoms, which are given by their places in ascending order.
type Terms = BTreeMap<Vec<usize>, f64>;

/// A sum of products of *atoms*: variables, and parts that cannot be multiplied out.
pub struct Polynomial {
    atoms: Vec<Expression>,
    terms: Terms,
}

fn add(terms: &mut Terms, product: Vec<usize>, coefficient: f64) {
    let sum = terms.remove(&product).unwrap_or(0.0) + coefficient;
    if sum != 0.0 {
        terms.insert(product, sum);
    }
}

fn constant(value: f64) -> Terms {
    [(Vec::new(), value)].into_iter().filter(|_| value != 0.0).collect()
}

fn multiply(left: &Terms, right: &Terms) -> Option<Terms> {
    if left.len() * right.len() > MOST_TERMS {
        return None;
    }
    let mut terms = Terms::new();
    for ((first, a), (second, b)) in left.iter().flat_map(|x| right.iter().map(move |y| (x, y))) {
        let mut product = [&first[..], second].concat();
        product.sort_unstable();
        add(&mut terms, product, a * b);
    }
    Some(terms)
}

impl Polynomial {
    pub fn new(formula: &Expression) -> Self {
        let mut polynomial = Self { atoms: Vec::new(), terms: Terms::new() };
        polynomial.terms = polynomial.expand(formula);
        polynomial
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    fn atom(&mut self, part: &Expression) -> Terms {
        let place = self.atoms.iter().position(|atom| atom == part).unwrap_or_else(|| {
            self.atoms.push(part.clone());
            self.atoms.len() - 1
        });
        Terms::from([(vec![place], 1.0)])
    }

    fn expand(&mut self, part: &Expression) -> Terms {
        let expanded = match part {
            Expression::Constant(value) => Some(constant(*value)),
            Expression::Unary(Unary::Negate, x) => multiply(&self.expand(x), &constant(-1.0)),
            Expression::Binary(operator, x, y) => self.binary(*operator, x, y),
            _ => None,
        };
        expanded.unwrap_or_else(|| self.atom(part))
    }

    fn binary(&mut self, operator: Binary, x: &Expression, y: &Expression) -> Option<Terms> {
        match (operator, y) {
            (Binary::Add | Binary::Subtract, _) => {
                let (mut sum, sign) =
                    (self.expand(x), if operator == Binary::Add { 1.0 } else { -1.0 });
                self.expand(y)
                    .into_iter()
                    .for_each(|(product, c)| add(&mut sum, product, sign * c));
                Some(sum)
            }
            (Binary::Multiply, _) => multiply(&self.expand(x), &self.expand(y)),
            (Binary::Divide, Expression::Constant(divisor)) => Some(
                self.expand(x).into_iter().map(|(product, c)| (product, c / divisor)).collect(),
            ),
            (Binary::Divide, _) => {
                let reciprocal = self.atom(&(Expression::Constant(1.0) / y.clone()));
                multiply(&self.expand(x), &reciprocal)
            }
            (Binary::Power, &Expression::Constant(power))
                if power.fract() == 0.0 && (0.0..=HIGHEST_POWER).contains(&power) =>
            {
                let base = self.expand(x);
                (0..power as usize).try_fold(constant(1.0), |product, _| multiply(&product, &base))
            }
            _ => None,
        }
    }

    /// Replaces each term that is a power of this variable, times a factor without it, by its mean
    /// from zero to the variable. Takes out the other terms, and returns them.
    pub fn average(&mut self, variable: usize) -> Self {
        let mut others = Terms::new();
        for (product, coefficient) in std::mem::take(&mut self.terms) {
            let moving = product
                .iter()
                .map(|&i| &self.atoms[i])
                .filter(|atom| atom.uses(variable..variable + 1));
            if moving.clone().all(|atom| matches!(atom, Expression::Variable(_))) {
                let degree = moving.count();
                self.terms.insert(product, coefficient / (degree + 1) as f64);
            } else {
                others.insert(product, coefficient);
            }
        }
        Self { atoms: self.atoms.clone(), terms: others }
    }

    /// The formula again, with repeated atoms as powers.
    pub fn formula(&self) -> Expression {
        let power = |same: &[usize]| {
            Expression::binary(
                Binary::Power,
                self.atoms[same[0]].clone(),
                Expression::Constant(same.len() as f64),
            )
        };
        self.terms.iter().fold(Expression::Constant(0.0), |sum, (product, &coefficient)| {
            sum + product
                .chunk_by(usize::eq)
                .map(power)
                .fold(Expression::Constant(coefficient), |a, b| a * b)
        })
    }
}
