//! Large sparse linear programmes, written row by row.

use super::magnitudes::{self, Sum};
use super::{Program, Scalar, Unsolved};
use clarabel::solver::SupportedConeT;

/// What Clarabel spends on a weight in an iteration, in multiplications of the normal equations.
const PER_ENTRY: f64 = 200.0;

/// A sum of unknowns, each named once, with their weights.
pub type Terms = Vec<(usize, f64)>;

/// A linear programme.
#[derive(Clone, Debug, Default)]
pub struct Sparse {
    cost: Vec<f64>,
    /// The unknowns that stand for sums of others.
    defined: Vec<(usize, Terms)>,
    zero: Vec<Scalar>,
    nonnegative: Vec<Scalar>,
    sums: Vec<Sum>,
}

impl Sparse {
    /// The number of a new unknown with this cost.
    pub fn unknown(&mut self, cost: f64) -> usize {
        self.cost.push(cost);
        self.cost.len() - 1
    }

    /// The number of a new unknown that equals these terms, of which none is itself defined so.
    pub fn define(&mut self, terms: Terms) -> usize {
        self.defined.push((self.cost.len(), terms));
        self.unknown(0.0)
    }

    /// Requires `terms + constant = 0`.
    pub fn require_zero(&mut self, terms: Terms, constant: f64) {
        self.zero.push(Scalar { terms, constant });
    }

    /// Requires `terms + constant >= 0`.
    pub fn require_nonnegative(&mut self, terms: Terms, constant: f64) {
        self.nonnegative.push(Scalar { terms, constant });
    }

    /// Requires the sum of the magnitudes of some parts to be at most each of some bounds. Both are
    /// terms with a constant.
    pub fn require_magnitudes(&mut self, parts: Vec<(Terms, f64)>, bounds: Vec<(Terms, f64)>) {
        let [parts, bounds]: [Vec<_>; 2] = [parts, bounds].map(|all| {
            all.into_iter().map(|(terms, constant)| Scalar { terms, constant }).collect()
        });
        self.sums.extend((!bounds.is_empty()).then_some(Sum { parts, bounds }));
    }

    /// The number of weights in all rows.
    pub fn entries(&self) -> usize {
        let count = |rows: &[Scalar]| rows.iter().map(|row| row.terms.len()).sum::<usize>();
        let of_sum = |Sum { parts, bounds }: &Sum| {
            2 * count(parts) + count(bounds) + (2 + bounds.len()) * parts.len()
        };
        let defined: usize = self.defined.iter().map(|(_, terms)| terms.len() + 1).sum();
        let sums: usize = self.sums.iter().map(of_sum).sum();
        count(&self.zero) + count(&self.nonnegative) + defined + sums
    }

    /// The unknowns of least cost. A quick solve comes first, unless it must be `accurate`.
    pub fn minimize(self, accurate: bool) -> Result<Vec<f64>, Unsolved> {
        if !accurate && let Some(values) = self.by_normal_equations() {
            return Ok(values);
        }
        let count = self.cost.len();
        let (program, cost) = self.expanded();
        let mut values = match program.solve(&cost, accurate) {
            Err(Unsolved::Undecided) if !accurate => program.solve(&cost, true),
            outcome => outcome,
        }?;
        values.truncate(count);
        Ok(values)
    }

    /// The answer of [`magnitudes`], if the programme has its form and that is the cheaper way.
    fn by_normal_equations(&self) -> Option<Vec<f64>> {
        let n = self.cost.len() - self.defined.len();
        let left = PER_ENTRY * self.entries() as f64 - (n as f64).powi(3) / 25.0;
        (n > 0 && !self.sums.is_empty() && self.zero.is_empty() && left > 0.0).then_some(())?;
        // Each unknown in terms of those that are not defined.
        let (mut meanings, mut cost) = (Vec::<Scalar>::new(), Vec::new());
        let substituted = |terms: &Terms, constant: f64, meanings: &[Scalar]| Scalar {
            constant,
            ..Scalar::combine(terms.iter().map(|&(j, weight)| (weight, &meanings[j])))
        };
        let mut defined = self.defined.iter().peekable();
        for (j, &price) in self.cost.iter().enumerate() {
            meanings.push(match defined.next_if(|(own, _)| *own == j) {
                Some((_, terms)) => substituted(terms, 0.0, &meanings),
                None => {
                    cost.push(price);
                    Scalar::unknown(cost.len() - 1)
                }
            });
        }
        let all = |rows: &[Scalar]| {
            rows.iter().map(|row| substituted(&row.terms, row.constant, &meanings)).collect()
        };
        let plain = self.nonnegative.chunks(1).map(|row| (&[][..], row));
        let sums = self.sums.iter().map(|sum| (&sum.parts[..], &sum.bounds[..])).chain(plain);
        let sums: Vec<_> =
            sums.map(|(parts, bounds)| Sum { parts: all(parts), bounds: all(bounds) }).collect();
        let parts = sums.iter().flat_map(|sum| &sum.parts);
        (parts.map(|part| part.terms.len().pow(2) / 2).sum::<usize>() < left as usize)
            .then_some(())?;
        let x = magnitudes::minimize(&sums, &cost)?;
        Some(meanings.iter().map(|meaning| meaning.value(&x)).collect())
    }

    /// The programme with a further unknown for each magnitude, and its cost.
    fn expanded(mut self) -> (Program, Vec<f64>) {
        for (own, mut terms) in std::mem::take(&mut self.defined) {
            terms.push((own, -1.0));
            self.require_zero(terms, 0.0);
        }
        for Sum { parts, mut bounds } in std::mem::take(&mut self.sums) {
            for Scalar { terms, constant } in parts {
                let size = self.unknown(0.0);
                for sign in [1.0, -1.0] {
                    let signed = terms.iter().map(|&(j, weight)| (j, sign * weight));
                    self.require_nonnegative(
                        signed.chain([(size, 1.0)]).collect(),
                        sign * constant,
                    );
                }
                bounds.iter_mut().for_each(|bound| bound.terms.push((size, -1.0)));
            }
            self.nonnegative.append(&mut bounds);
        }
        let cones = vec![
            SupportedConeT::ZeroConeT(self.zero.len()),
            SupportedConeT::NonnegativeConeT(self.nonnegative.len()),
        ];
        self.zero.append(&mut self.nonnegative);
        (Program { unknowns: self.cost.len(), rows: self.zero, cones }, self.cost)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;
    use reticent_runtime::dense::dot;

    /// The least bound on some sums of magnitudes, each of which leans to either side.
    fn random_programme(random: &mut Random) -> Sparse {
        let mut programme = Sparse::default();
        let top = programme.unknown(1.0);
        let mut all: Vec<_> = (0..random.integer(1, 8)).map(|_| programme.unknown(0.0)).collect();
        all.push(programme.define(all.iter().map(|&j| (j, random.normal())).collect()));
        programme.require_nonnegative(vec![(all[0], 1.0)], -0.1);
        for _ in 0..random.integer(1, 5) {
            let parts = (0..random.integer(0, 12)).map(|_| {
                let terms = all.iter().map(|&j| (j, random.normal()));
                (terms.filter(|(_, weight)| weight.abs() > 0.5).collect(), random.normal())
            });
            let parts = parts.collect();
            let side = |sign: f64| (vec![(top, 1.0), (all[0], sign)], random.normal());
            programme.require_magnitudes(parts, [1.0, -1.0].map(side).into());
        }
        programme
    }

    #[test]
    fn the_normal_equations_agree_with_clarabel() {
        let mut random = Random::new(1, 0);
        for case in 0..100 {
            let programme = random_programme(&mut random);
            let own = programme.by_normal_equations().unwrap_or_else(|| panic!("case {case}"));
            let theirs = programme.clone().minimize(true).unwrap();
            let [value, least] = [&own, &theirs].map(|x| dot(&programme.cost, x));
            assert!((value - least).abs() < 1e-6 * (1.0 + least.abs()), "case {case}");
            for Sum { parts, bounds } in &programme.sums {
                let sum: f64 = parts.iter().map(|part| part.value(&own).abs()).sum();
                assert!(bounds.iter().all(|bound| sum <= bound.value(&own) + 1e-7), "case {case}");
            }
        }
    }

    #[test]
    fn clarabel_judges_a_programme_without_an_optimum() {
        let mut programme = Sparse::default();
        let (x, y) = (programme.unknown(0.0), programme.unknown(-1.0));
        programme.require_magnitudes(vec![(vec![(x, 1.0)], 1.0)], vec![(vec![(y, 1.0)], 0.0)]);
        assert_eq!(programme.clone().minimize(false), Err(Unsolved::Unbounded));
        programme.require_nonnegative(vec![(y, -1.0)], -1.0);
        assert_eq!(programme.minimize(false), Err(Unsolved::Infeasible));
    }
}
