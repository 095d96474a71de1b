//! The laws that can be proved for given holds: a gain, and each norm that it brings down.

use super::certificate::{decays, generators};
use super::law::held_loop;
use super::{Certificate, Law, MOST_ROWS, Norm, Settings, feedback, modal, overshoot};
use crate::frame::{Infeasible, Single};
use reticent_math::Matrix;
use reticent_math::format::{at_least, at_most, number};

/// Rows are added to the identity for up to this many states, and up to this many rows.
const GROWN: (usize, usize) = (12, 120);

/// A law that is proved but for its overshoot.
pub struct Candidate {
    pub law: Law,
    pub certificate: Certificate,
    pub generators: Matrix,
}

/// What is fixed during the search.
pub struct Search<'a> {
    pub single: Single<'a>,
    pub settings: &'a Settings,
    pub norm: Option<Norm>,
    pub rate: f64,
}

impl Search<'_> {
    /// The longest period for the user's own `P` and `K`.
    pub fn longest_period(&self) -> Option<f64> {
        let (a, b) = (&self.single.plant.a, &self.single.plant.b);
        self.norm.as_ref()?.longest_period(a, b, self.single.k.as_ref()?, self.rate)
    }

    /// The laws with these holds, or why there is none.
    pub fn candidates(&self, holds: &[f64]) -> Result<Vec<Candidate>, Infeasible> {
        let assured = if self.settings.periodic { holds } else { &holds[..1] };
        let tuned = |period: f64| self.tuned_for(period, holds, assured);
        // One gain must serve every assured hold, and that of the last may be too weak for the first.
        tuned(assured[assured.len() - 1])
            .or_else(|reason| if assured.len() > 1 { tuned(assured[0]) } else { Err(reason) })
    }

    /// Those of them whose gain, unless it is given or fitted to `P`, is LQR for this period.
    fn tuned_for(
        &self,
        period: f64,
        holds: &[f64],
        assured: &[f64],
    ) -> Result<Vec<Candidate>, Infeasible> {
        let Self { single, settings, rate, .. } = *self;
        let k = match (&single.k, &self.norm) {
            (Some(k), _) => Some(k.clone()),
            (None, Some(norm)) => feedback::fitted(single, norm.p(), assured, rate),
            (None, None) => feedback::optimal(single, period, rate),
        };
        let asked = match assured {
            [hold] => format!("at the rate {} over a hold of {}", number(rate), number(*hold)),
            _ => format!("at the rate {} over every one of the holds", number(rate)),
        };
        let k = k.ok_or_else(|| {
            let advice = if self.norm.is_some() { ", or give the K that P was made for" } else { "" };
            Infeasible(format!(
                "no gain was found that decays {asked}; lower `decay_rate` or shorten `holds`{advice}"
            ))
        })?;
        let input_bound = settings.input_bound.unwrap_or(k.norm_inf());
        if k.norm_inf() > input_bound {
            return Err(Infeasible(format!(
                "the proof needs an `input_bound` of at least |K|, which is {}; raise it, or make K smaller",
                at_most(k.norm_inf())
            )));
        }

        let (a, b) = (&single.plant.a, &single.plant.b);
        let maps: Vec<Matrix> = assured.iter().map(|&hold| held_loop(a, b, &k, hold)).collect();
        let rates = maps.iter().zip(assured).map(|(map, hold)| -map.spectral_radius().ln() / hold);
        let own = rates.fold(f64::INFINITY, f64::min);
        let norms = match &self.norm {
            Some(norm) => vec![norm.clone()],
            None if own > rate => self.norms(&k, &maps, assured, own),
            None => {
                return Err(Infeasible(format!(
                    "under u = -Kx the state does not decay {asked}; shorten `holds`, lower `decay_rate`, or leave K out"
                )));
            }
        };
        let prove = |norm: &Norm| {
            let law = Law {
                a: a.clone(),
                b: b.clone(),
                p: norm.p().clone(),
                k: k.clone(),
                decay_rate: rate,
                input_bound,
                holds: holds.to_vec(),
                assured: assured.len(),
                input: settings.input,
            };
            Candidate::new(law, norm, &maps)
        };
        let found: Vec<Candidate> = norms.iter().filter_map(prove).collect();
        if found.is_empty() { Err(self.unproved(&asked)) } else { Ok(found) }
    }

    /// Norms that the held loop, whose own rate is `own`, should bring down.
    fn norms(&self, k: &Matrix, maps: &[Matrix], holds: &[f64], own: f64) -> Vec<Norm> {
        let (n, last) = (self.single.states(), maps.len() - 1);
        let change = (&maps[last] - Matrix::identity(n)) * (1.0 / holds[last]);
        let sampled = modal::rows(&change, holds[last], self.rate).and_then(Norm::new);
        if n > GROWN.0 {
            return sampled.into_iter().collect();
        }
        let closed = self.single.lq().closed_loop(k);
        let continuous = modal::rows(&closed, 0.0, self.rate).filter(|p| p.nrows() <= GROWN.1);
        // A little faster than asked, which leaves the check its margin.
        let rate = self.rate + 0.02 * (own - self.rate).min(self.rate);
        let weighted: Vec<Matrix> =
            maps.iter().zip(holds).map(|(map, hold)| map * (rate * hold).exp()).collect();
        let grown = Norm::invariant(&weighted, GROWN.1);
        [sampled, continuous.and_then(Norm::new), grown].into_iter().flatten().collect()
    }

    /// Why no norm gave a proof.
    fn unproved(&self, asked: &str) -> Infeasible {
        Infeasible(match (&self.norm, self.longest_period()) {
            (Some(_), Some(longest)) if longest > 0.0 => format!(
                "under u = -Kx, |Px| does not fall {asked}, but only over holds of up to {}; shorten `holds`, lower `decay_rate`, or leave P out",
                at_least(longest)
            ),
            (Some(_), _) => format!(
                "under u = -Kx, |Px| does not fall {asked}; lower `decay_rate`, or leave P out"
            ),
            (None, _) => format!(
                "no P of up to {MOST_ROWS} rows was found whose |Px| can be proved in double precision to fall {asked}; lower `decay_rate`, give a K that damps the plant better, or use a method with a quadratic V such as lyapunov-stc"
            ),
        })
    }
}

impl Candidate {
    /// The law with its proof, if each of the maps of its assured holds brings its norm down.
    fn new(law: Law, norm: &Norm, maps: &[Matrix]) -> Option<Self> {
        let w = norm.left_inverse()?;
        let generators = generators(&law.p, &w)?;
        let proof = |(map, &hold): (&Matrix, &f64)| {
            norm.combination(&(&law.p * map)).filter(|q| decays(&law, &generators, q, hold))
        };
        let q = maps.iter().zip(&law.holds).map(proof).collect::<Option<_>>()?;
        let overshoot = overshoot::of_law(&law, &generators);
        Some(Self { law, certificate: Certificate { q, w, overshoot }, generators })
    }
}
