//! The certificate, its check, and the invariant along a run.

use super::bounds::{Supply, longest};
use super::embedding::{self, Embedding};
use super::{Law, Level, Settings};
use crate::frame::check::{self, require};
use crate::frame::{Failure, Guarantee, Single};
use crate::shared::formulas;
use reticent_math::format::{at_least, at_most};
use reticent_math::{Matrix, definite};
use reticent_sim::LoopTrace;
use reticent_sim::monitor::Monitor;
use serde::{Deserialize, Serialize};

/// Each time is this fraction of the one at which its proof ends.
pub const DELTA: f64 = 0.999;

/// What proves each bound of the law. The embedding is not stored: the check derives it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    /// The weight of the sample's error, up to a factor for each bound.
    #[serde(rename = "M")]
    pub weight: Matrix,
    /// The weight of the disturbance, `theta^2`.
    pub disturbance: f64,
    /// For each bound of each level, the gain `gamma` and the factor on `M`.
    pub gains: Vec<Vec<[f64; 2]>>,
}

pub fn check(
    single: Single<'_>,
    settings: &Settings,
    law: &Law,
    certificate: &Certificate,
) -> Result<Guarantee, Failure> {
    let embedding = Embedding::new(&single)?;
    for (name, matrix) in [("P", &law.p), ("M", &certificate.weight)] {
        check::symmetric(name, matrix, embedding.states)?;
        // The radii of a level come from the inverse, which must be accurate.
        require(
            definite::margin(matrix, matrix) > 1e-8,
            format!("{name} is not safely positive definite"),
        )?;
    }
    require(
        law.decay_rate > 0.0
            && settings.decay_rate.is_none_or(|rate| rate == law.decay_rate)
            && (law.mechanism, law.window) == (settings.mechanism, settings.window),
        "the law's rate of decay or its filter is not the problem's",
    )?;
    let [kept, fresh] = law.weights;
    require(
        kept >= 0.0 && fresh >= 0.0 && kept + fresh <= 1.0,
        "the filter's weights add up to more than 1",
    )?;
    require(
        certificate.disturbance >= 0.0 && !law.levels.is_empty(),
        "the weight of the disturbance is negative, or there is no level",
    )?;
    check::length("the certificate's list of levels", &certificate.gains, law.levels.len())?;
    let region = check_region(single, &embedding, law, certificate)?;
    for (level, gains) in law.levels.iter().zip(&certificate.gains) {
        check_level(&embedding, law, certificate, level, gains)?;
    }
    let (rate, wait) = (at_least(law.decay_rate), at_least(law.shortest_interval()));
    let every = if single.formulas.as_ref().is_some_and(|all| all.is_uncertain()) {
        "for all parameters within their ranges, "
    } else {
        ""
    };
    let claim = match region {
        None => format!(
            "the loop is input-to-state stable from every start, and without disturbance it decays at the rate {rate}"
        ),
        Some(top) => {
            let end = if law.ultimate > 0.0 {
                format!("x'Px <= {}", at_most(law.ultimate))
            } else {
                "zero".into()
            };
            format!(
                "from x0 and every start with x'Px <= {}, the limits hold at all times and the state tends to {end} at the rate {rate}",
                at_least(top)
            )
        }
    };
    Ok(Guarantee(format!("{every}{claim}; samples are at least {wait} apart")))
}

/// The top level, which holds the start and keeps the limits; none for a loop without limits.
fn check_region(
    single: Single<'_>,
    embedding: &Embedding,
    law: &Law,
    certificate: &Certificate,
) -> Result<Option<f64>, Failure> {
    if !single.is_limited() {
        let plain = law.levels.len() == 1
            && law.levels[0].value.is_none()
            && law.push == 0.0
            && law.ultimate == 0.0;
        return require(plain, "a loop without limits has levels").map(|()| None);
    }
    let values: Vec<f64> = law.levels.iter().map(|level| level.value.unwrap_or(f64::NAN)).collect();
    let top = values[values.len() - 1];
    require(values[0] > 0.0 && values.is_sorted() && top.is_finite(), "the levels do not ascend")?;
    require(
        law.push >= certificate.disturbance * embedding.largest_disturbance
            && law.ultimate >= law.push / (2.0 * law.decay_rate)
            && law.ultimate <= values[0],
        "the ultimate level is too low for the disturbance, or above the lowest level",
    )?;
    let start = embedding::padded(&single.x0, embedding.states);
    require(law.p.quadratic(&start) <= top, "x0 lies above the top level")?;
    let (inverse, radii) =
        law.p.inverse().zip(embedding::radii(&law.p, top)).ok_or_else(singular)?;
    let clear = |(row, bound): &(Vec<f64>, f64)| {
        (1.0 + 1e-6) * (top * inverse.quadratic(row)).sqrt() <= *bound
    };
    require(
        embedding::walls(&single, embedding.states).iter().all(clear),
        "the top level passes x_limits",
    )?;
    require(
        embedding.keeps_inputs(&single, &radii),
        "the controller may pass u_limits on the top level",
    )?;
    Ok(Some(top))
}

fn singular() -> Failure {
    Failure("P is singular".into())
}

fn check_level(
    embedding: &Embedding,
    law: &Law,
    certificate: &Certificate,
    Level { value, bounds }: &Level,
    gains: &[[f64; 2]],
) -> Result<(), Failure> {
    check::length("a level's list of bounds", bounds, law.levels[0].bounds.len().max(1))?;
    check::length("a level's list of gains", gains, bounds.len())?;
    require(
        bounds[0].rate >= 2.0 * law.decay_rate && bounds[1..].iter().all(|bound| bound.rate < 0.0),
        "a fall-back decays too slowly, or another bound's rate is not negative",
    )?;
    let radii =
        value.map(|value| embedding::radii(&law.p, value).ok_or_else(singular)).transpose()?;
    let corners = embedding.corners(radii.as_deref())?;
    for (bound, &[gain, factor]) in bounds.iter().zip(gains) {
        require(gain > 0.0 && factor > 0.0, "a gain or its factor is not positive")?;
        let weight = &certificate.weight * factor;
        Supply {
            p: &law.p,
            weight: &weight,
            disturbance: certificate.disturbance,
            rate: bound.rate,
        }
        .check(&corners, gain)?;
        let proved = longest(gain, bound.rate, DELTA);
        require(
            proved > 0.0 && (bound.longest / proved - 1.0).abs() <= check::ROUNDING,
            "the time of a bound is not that of its gain",
        )?;
    }
    Ok(())
}

/// The rule is run again on the recorded samples. Within each wait `V` keeps to the bound that was
/// chosen, and over the run to the envelope of the guarantee.
pub fn monitor(
    single: Single<'_>,
    law: &Law,
    certificate: &Certificate,
    record: &LoopTrace,
    monitor: &mut Monitor,
) {
    let Some(formulas) = formulas::compiled(single) else { return };
    let mut reals = vec![0.0; formulas.reals_len()];
    let mut seen = |x: &[f64], elapsed: f64| formulas.command(x, elapsed, &mut reals)[1].to_vec();
    let (mut rule, tick, n, mut last) = (law.online(), single.tick(), single.states(), 0.0);
    let first = law.p.quadratic(&embedding::padded(&single.x0, law.p.nrows()));
    let enveloped = single.is_limited() || record.rows().all(|row| row.w.iter().all(|&w| w == 0.0));
    for rows in record.intervals() {
        let start = rows[0].now;
        let sample = seen(rows[0].x, start - last);
        let (v, (wait, rate), mut push) = (law.p.quadratic(&sample), rule(&sample), 0.0_f64);
        monitor.at_most(
            (rows[rows.len() - 1].now - start) * tick,
            wait * (1.0 + 1e-6),
            &single,
            start,
            "the wait",
        );
        last = start;
        for pair in rows.windows(2) {
            // The controller's state moves under the old sample, which the last row's call keeps too.
            let state = [pair[1].x, &seen(rows[0].x, pair[1].now - last)[n..]].concat();
            last = pair[1].now;
            push = push.max(certificate.disturbance * pair[0].w.iter().map(|w| w * w).sum::<f64>());
            let (fade, now) = ((-rate * (last - start) * tick).exp(), law.p.quadratic(&state));
            // The integrator's error is not part of the guarantee.
            let now = (1.0 - 1e-6) * now - 1e-14 * first;
            monitor.at_most(now, fade * v + push * (1.0 - fade) / rate, &single, last, "V");
            if enveloped {
                let envelope = law.ultimate + (-2.0 * law.decay_rate * last * tick).exp() * first;
                monitor.at_most(now, envelope, &single, last, "V over the run");
            }
        }
    }
}
