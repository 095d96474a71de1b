//! The paper's rates: `m = alpha / r^2`, with `r` the spectral radius of all loops when one is served.

use super::design::Group;
use super::modes;
use crate::frame::Infeasible;
use reticent_math::format::number;
use reticent_math::search;

/// Each `m` stays this far inside its range, which rounding must not leave.
const INSIDE: f64 = 1e-11;
/// The values of alpha that are tried for a first feasible one.
const GRID: usize = 1000;
const EVALUATIONS: usize = 30;
const ADVICE: &str = "remove `alpha`, since other rates exist";

struct Heuristic<'a> {
    groups: &'a [Group<'a>],
    channels: f64,
    /// `1 / r^2` for each group.
    slopes: Vec<f64>,
}

impl<'a> Heuristic<'a> {
    fn new(groups: &'a [Group<'a>], channels: usize) -> Self {
        let closed =
            |Group { part, .. }: &Group<'_>| (&part.a - &part.b * &part.k).spectral_radius();
        let slowest = groups.iter().map(closed).fold(0.0, f64::max);
        let open: Vec<f64> = groups.iter().map(|group| group.part.a.spectral_radius()).collect();
        let mut ranked: Vec<f64> =
            groups.iter().zip(&open).flat_map(|(group, &r)| vec![r; group.copies]).collect();
        ranked.sort_by(|a, b| b.total_cmp(a));
        let slope =
            |&own: &f64| ranked[usize::from(own == ranked[0])].max(slowest).max(1e-50).powi(-2);
        Self { groups, channels: channels as f64, slopes: open.iter().map(slope).collect() }
    }

    /// The rates `p`, if they and all `m` are in range and every loop's forms exist.
    fn rates(&self, alpha: f64) -> Option<Vec<f64>> {
        let m = |slope: &f64| (alpha * slope).clamp(INSIDE, 1.0 - INSIDE);
        let parts = self.groups.iter().zip(&self.slopes);
        let total: f64 = parts.clone().map(|(group, slope)| group.copies as f64 * m(slope)).sum();
        let loops: usize = self.groups.iter().map(|group| group.copies).sum();
        let lift = (total - self.channels) / (loops as f64 - self.channels);
        let rate = |(group, slope): (&Group<'_>, &f64)| {
            let p = m(slope) - lift;
            let in_range = alpha * slope <= 1.0 && (0.0..=1.0 + 1e-14).contains(&p);
            (in_range && p > group.least_rate).then_some(p.min(1.0))
        };
        parts.map(rate).collect()
    }

    fn rho(&self, alpha: f64) -> Option<f64> {
        self.groups.iter().zip(self.rates(alpha)?).try_fold(0.0, |most: f64, (group, p)| {
            let (served, difference) = group.least_forms(p, &group.no_padding())?;
            Some(most.max(modes::rho(&served, &difference)))
        })
    }
}

/// The rate `p` of each group for this alpha.
pub fn given(groups: &[Group<'_>], channels: usize, alpha: f64) -> Result<Vec<f64>, Infeasible> {
    Heuristic::new(groups, channels).rates(alpha).ok_or_else(|| {
        Infeasible(format!(
            "alpha = {} gives rates that are out of range or too low; {ADVICE}",
            number(alpha)
        ))
    })
}

/// The rates for the alpha of least `rho`. They are affine in alpha, so the feasible values form an
/// interval.
pub fn searched(groups: &[Group<'_>], channels: usize) -> Result<Vec<f64>, Infeasible> {
    let heuristic = Heuristic::new(groups, channels);
    let feasible = |alpha: f64| heuristic.rates(alpha).is_some();
    let none =
        || Infeasible(format!("no alpha gives rates that are in range and high enough; {ADVICE}"));
    let inside = (0..=GRID).map(|i| i as f64 / GRID as f64).find(|&alpha| feasible(alpha));
    let inside = inside.ok_or_else(none)?;
    let [low, high] = [0.0, 1.0]
        .map(|end| if feasible(end) { end } else { search::boundary(inside, end, 1e-9, feasible) });
    let rho = |alpha: f64| heuristic.rho(alpha).unwrap_or(f64::INFINITY);
    let tried = [(low, rho(low)), (high, rho(high)), search::minimum(low, high, EVALUATIONS, rho)];
    let best = tried.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
    best.and_then(|(alpha, _)| heuristic.rates(alpha)).ok_or_else(none)
}
