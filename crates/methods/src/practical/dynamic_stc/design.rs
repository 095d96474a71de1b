//! The rate of decay, the levels, and the bounds of each.

use super::bounds::{Supply, longest};
use super::certificate::{Certificate, DELTA};
use super::embedding::{self, Embedding};
use super::function::{Function, Search, few};
use super::{Bound, Law, Level, Settings};
use crate::frame::{Designed, Infeasible, Single};
use reticent_math::format::number;
use reticent_math::{Matrix, search};

/// The default rates of decay that are tried, as fractions of that of the linearised loop.
const RATES: [f64; 3] = [0.3, 0.1, 0.02];
/// The number of levels, and the lowest as a fraction of the top.
const LEVELS: (usize, f64) = (10, 2e-3);
/// The rates at which `V` may rise, as multiples of the fall-back's gain.
const RISES: [f64; 6] = [0.1, 0.25, 0.5, 1.0, 2.5, 8.0];
/// The factors on a least gain, of which the first that leaves the check its margin is taken.
const PADDINGS: [f64; 4] = [1.0001, 1.01, 1.1, 2.0];

impl Function {
    /// The least gain with this factor on the weight; infinite if there is none.
    pub fn gain(&self, corners: &[Matrix], rate: f64, factor: f64) -> f64 {
        let supply = Supply {
            p: &self.p,
            weight: &(&self.weight * factor),
            disturbance: self.disturbance,
            rate,
        };
        supply.least_gain(corners).unwrap_or(f64::INFINITY)
    }

    /// The least gain with its factor, which is looked for from a known one.
    fn best_gain(&self, corners: &[Matrix], rate: f64, known: f64) -> [f64; 2] {
        // The factor is chosen on a few corners, and judged on all.
        let few: Vec<Matrix> = few(corners);
        let (power, _) =
            search::minimum(-1.0, 3.0, 7, |power| self.gain(&few, rate, known * power.exp()));
        let [found, kept] =
            [known * power.exp(), known].map(|factor| [self.gain(corners, rate, factor), factor]);
        if found[0] < kept[0] { found } else { kept }
    }

    /// The bounds at these corners, each with its gain and factor.
    fn bounds(&self, corners: &[Matrix], rate: f64) -> Option<(Vec<Bound>, Vec<[f64; 2]>)> {
        // A loop that needs no samples has the gain zero, for which no bound would end.
        let least = 0.5 * rate;
        let padded = |rate: f64, known: f64| {
            let [gain, factor] = self.best_gain(corners, rate, known);
            let weight = &(&self.weight * factor);
            let supply = Supply { p: &self.p, weight, disturbance: self.disturbance, rate };
            let mut gains = PADDINGS.into_iter().map(|padding| (padding * gain).max(least));
            Some((rate, [gains.find(|&gain| supply.check(corners, gain).is_ok())?, factor]))
        };
        let mut all = vec![padded(rate, 1.0)?];
        for rise in RISES {
            all.push(padded(-rise * all[0].1[0], all[all.len() - 1].1[1])?);
        }
        let bound = |&(rate, gain): &(f64, [f64; 2])| {
            (Bound { rate, longest: longest(gain[0], rate, DELTA) }, gain)
        };
        Some(all.iter().map(bound).unzip())
    }
}

pub fn design(
    single: Single<'_>,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let embedding = Embedding::new(&single).map_err(|failure| Infeasible(failure.0))?;
    let n = embedding.states;
    let linearised =
        embedding.corners(Some(&vec![0.0; n])).map_err(|failure| Infeasible(failure.0))?;
    let decay = |corner: &Matrix| -corner.block(0..n, 0..n).spectral_abscissa();
    let fastest = linearised.iter().map(decay).fold(f64::INFINITY, f64::min);
    if fastest <= settings.decay_rate.unwrap_or(0.0) {
        return Err(Infeasible(if fastest > 0.0 {
            format!(
                "even without sampling the loop decays only at the rate {}; lower `decay_rate`",
                number(fastest)
            )
        } else {
            "even without sampling, the controller was not found to make the origin exponentially stable".into()
        }));
    }
    let search = Search { single, embedding: &embedding, linearised };
    let rates = settings
        .decay_rate
        .map_or_else(|| RATES.map(|part| part * fastest).to_vec(), |rate| vec![rate]);
    let mut cause = String::new();
    let found = rates.into_iter().find_map(|rate| {
        search.region(2.0 * rate).map_err(|reason| cause = reason).ok().zip(Some(rate))
    });
    let ((function, top), decay_rate) = found.ok_or(Infeasible(cause))?;

    let push = top.map_or(0.0, |_| function.disturbance * embedding.largest_disturbance);
    let ultimate = (1.0 + 1e-12) * push / (2.0 * decay_rate);
    let values: Vec<Option<f64>> = top.map_or_else(
        || vec![None],
        |top| {
            let ratio = (ultimate / top).max(LEVELS.1);
            (0..LEVELS.0)
                .rev()
                .map(|i| Some((top * ratio.powf(i as f64 / (LEVELS.0 - 1) as f64)).max(ultimate)))
                .collect()
        },
    );
    let level = |value: Option<f64>| {
        let radii = value.and_then(|value| embedding::radii(&function.p, value));
        let (bounds, gains) =
            function.bounds(&embedding.corners(radii.as_deref()).ok()?, 2.0 * decay_rate)?;
        Some((Level { value, bounds }, gains))
    };
    let (levels, gains): (Vec<_>, Vec<_>) = values.iter().copied().filter_map(level).unzip();
    if levels.last().map(|level| level.value) != values.last().copied() {
        return Err(Infeasible::because(
            "the top level could not be proved within double precision; narrow `x_limits`",
        ));
    }
    let (Function { p, weight, disturbance }, &Settings { mechanism, window, .. }) =
        (function, settings);
    let kept = 1.0 - 1.0 / window as f64;
    let law = Law {
        p,
        decay_rate,
        mechanism,
        window,
        weights: [kept, 1.0 - kept],
        push,
        ultimate,
        levels,
    };
    if single.problem.scenario.duration > 1e6 * law.longest_interval() {
        return Err(Infeasible(format!(
            "no wait above {} can be proved, which is too short to simulate; narrow `x_limits`",
            number(law.longest_interval())
        )));
    }
    Ok(Designed::new(law, Certificate { weight, disturbance, gains }))
}
