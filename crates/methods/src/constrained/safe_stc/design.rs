//! Finds the gain, the shortest interval, the invariant set and the table.

use super::certificate::{self, Certificate};
use super::invariant::{self, Invariant};
use super::joint::{Demands, Joint, lift};
use super::law::Law;
use super::settings::{MOST_GENERATORS, MOST_SAMPLES, Settings};
use super::{gain, table, template};
use crate::frame::{Designed, Failure, Infeasible, Nodes, Single};
use crate::shared::disturbance;
use crate::shared::progress::Progress;
use reticent_math::Matrix;
use reticent_math::format::percent;
use reticent_math::sets::{ComplexZonotope, Inclusion};
use reticent_model::Loop;
use reticent_sim::{Hardware, Options, Simulator};

/// The gains for which a set is sought.
const GAINS: usize = 3;
/// The shortest intervals that are tried, as parts of the fastest time constant.
const STEPS: [f64; 2] = [0.1, 0.02];
/// The rates of growth that are tried, beside the fastest pole.
const GROWTHS: [f64; 5] = [0.5, 1.0, 2.0, 5.0, 15.0];
/// The table spans this many ticks, in no more than so many steps.
const TABLE: (f64, f64) = (100.0, 2000.0);
const REHEARSED_TICKS: f64 = 1000.0;
/// The most generators in one coupled part, and the most with which every option is tried.
const GENERATORS: (usize, usize) = (72, 36);

/// A gain and an interval for which an invariant set exists.
struct Found {
    joint: Joint,
    invariant: Invariant,
    /// Whether the programme is too large to solve often.
    is_large: bool,
}

/// The largest safe invariant set on the template of this order, for a box of the given `sides`,
/// or else of the sides that the response suggests. It has passed its check.
pub fn invariant_set(
    each: &Loop,
    joint: &Joint,
    order: usize,
    growth: Option<f64>,
    sides: Option<&[f64]>,
) -> Option<Invariant> {
    let demands = Demands::new(each)?;
    let sides =
        sides.map_or_else(|| gain::natural_sides(each, &demands, &joint.k), <[f64]>::to_vec);
    let (factor, units) = gain::units(each, &demands, &joint.k, &sides);
    let sides: Vec<f64> = sides.iter().map(|side| side * factor).collect();
    let found = invariant::largest(joint, order, growth, &sides, &units)?;
    certificate::invariance(joint, &found.set, &found.successor, &found.starts).ok()?;
    Some(Invariant { radius: found.radius * factor, ..found })
}

fn verified(joint: &Joint, set: ComplexZonotope) -> Result<Invariant, Failure> {
    let inclusion = Inclusion::new(&set).ok_or_else(|| Failure("it is flat".into()))?;
    let [successor, starts] = [&joint.successor(&set), &joint.starts].map(|inner| {
        inclusion.best_witness(inner).unwrap_or_else(|| inclusion.plain_witness(inner))
    });
    certificate::invariance(joint, &set, &successor, &starts)?;
    Ok(Invariant { set, successor, starts, radius: 0.0 })
}

/// The largest magnitude of a pole, with or without feedback.
fn fastest(each: &Loop, k: &Matrix) -> f64 {
    each.lq().closed_loop(k).spectral_radius().max(each.plant.a.spectral_radius())
}

/// The order of the template and the steps of the table.
fn sizes(single: Single<'_>, settings: &Settings, joint: &Joint) -> (usize, usize) {
    let wanted = (TABLE.0 * single.tick() / joint.step).round().clamp(TABLE.0, TABLE.1);
    settings.sizes(joint.flow.nrows(), wanted as usize).unwrap_or((1, 1))
}

/// The first gain and interval that have a set. Otherwise why there is none, and whether a smaller
/// disturbance is worth a search.
fn find(single: Single<'_>, settings: &Settings) -> Result<Found, (String, bool)> {
    let demands = Demands::new(&single).ok_or_else(|| (certificate::TOO_COMPLEX.into(), false))?;
    let gains = gain::candidates(&single, &demands).map_err(|reason| (reason.0, false))?;
    let need = gains.iter().map(|(_, need)| *need).fold(f64::INFINITY, f64::min);
    if need.is_infinite() {
        return Err(("K does not stabilise the plant; gains act as u = -K x".into(), false));
    }
    let mut reason = format!(
        "the safe invariant set is empty: even without sampling, the start and the disturbance take {} of a limit under {}",
        percent(need),
        if single.k.is_some() { "K" } else { "the best gain found" }
    );
    let least = single.problem.scenario.duration / MOST_SAMPLES;
    for (k, _) in gains.iter().filter(|(_, need)| *need < 1.0).take(GAINS) {
        let step = |part: f64| {
            let cuts = (single.tick() * fastest(&single, k) / part).max(STEPS[0] / part).ceil();
            settings.shortest.unwrap_or((single.tick() / cuts).max(least))
        };
        let mut steps = STEPS.map(step).to_vec();
        steps.dedup();
        for step in steps {
            let joint = Joint::new(&single, &demands, k, step);
            let (order, parts) =
                (sizes(single, settings, &joint).0, template::decoupled_parts(&joint));
            let size = |part: &usize| parts.iter().filter(|other| *other == part).count();
            let coupled = parts.iter().map(size).max().unwrap_or(0);
            let count = settings.invariant.as_ref().map_or(order * coupled, |set| set.real.ncols());
            if count > GENERATORS.0 || order * parts.len() > MOST_GENERATORS {
                let reason = format!(
                    "the cone programme is too large: the set would have {} generators, {count} of them coupled, and the most are {MOST_GENERATORS} and {}",
                    order * parts.len(),
                    GENERATORS.0
                );
                return Err((reason, false));
            }
            let invariant = match &settings.invariant {
                Some(stated) => verified(&joint, stated.set())
                    .map_err(|failure| format!("the stated set is no safe invariant: {failure}")),
                None => invariant_set(&single, &joint, order, settings.growth, None).ok_or_else(|| {
                    format!(
                        "the safe invariant set is empty on the template of order {order}: no scaling holds the start, absorbs the disturbance and keeps the limits{}",
                        if settings.growth.is_some() { " at this `growth`" } else { ", though a higher `order` or wider limits may have one" }
                    )
                }),
            };
            let is_large = count > GENERATORS.1;
            match invariant {
                Ok(invariant) => return Ok(Found { joint, invariant, is_large }),
                Err(cause) if is_large => return Err((cause, false)),
                Err(cause) => reason = cause,
            }
        }
    }
    Err((reason, true))
}

/// The law that a checked invariant set gives.
fn tabulate(joint: &Joint, invariant: Invariant, steps: usize) -> Option<(Law, Certificate)> {
    let Invariant { set, successor, starts, .. } = invariant;
    let inclusion = Inclusion::new(&set)?;
    let gauge = inclusion.plain_witness(&ComplexZonotope { generators: lift(&joint.k).into() });
    let knots = table::knots(joint, &set, &inclusion, steps - 1);
    let certificate = Certificate { set, successor, starts, knots };
    let thresholds = certificate::thresholds(joint, &certificate, &inclusion, &gauge);
    let thresholds = thresholds.into_iter().map(|x| x - 1e-9).take_while(|&x| x > 0.0).collect();
    Some((Law { k: joint.k.clone(), step: joint.step, gauge, thresholds }, certificate))
}

pub fn design(
    single: Single<'_>,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let Found { joint, invariant, is_large } =
        find(single, settings).map_err(|(reason, search)| {
            let exists = |each: &Loop| find(Single { each, ..single }, settings).is_ok();
            match search.then(|| disturbance::advice(&single, exists)).flatten() {
                Some(advice) => Infeasible(format!("{reason}; {advice}")),
                None => Infeasible(reason),
            }
        })?;
    let (order, steps) = sizes(single, settings, &joint);
    let mut best = tabulate(&joint, invariant, steps)
        .ok_or_else(|| Infeasible::because("the invariant set is flat"))?;
    if settings.growth.is_none() && settings.invariant.is_none() {
        // A set that grows slowly is smaller, but more of it allows a long wait.
        let rehearsal = single.problem.rehearsal(&single, REHEARSED_TICKS);
        let simulator = Simulator::new(&rehearsal);
        let samples = |law: &Law| {
            let mut policy = Nodes::polled(law.part(single.tick())).policy();
            simulator.run(&mut *policy, Hardware::default(), Options::TOTALS).transmissions()
        };
        let growths = if is_large { &GROWTHS[2..4] } else { &GROWTHS[..] };
        let mut progress = Progress::new("shaping the invariant set", growths.len());
        let (mut fewest, mut before) = (samples(&best.0), usize::MAX);
        for growth in growths.iter().map(|part| part * fastest(&single, &joint.k)) {
            progress.step();
            let found = invariant_set(&single, &joint, order, Some(growth), None);
            let Some(tried) = found.and_then(|found| tabulate(&joint, found, steps)) else {
                continue;
            };
            let count = samples(&tried.0);
            if count <= fewest {
                (best, fewest) = (tried, count);
            }
            if count >= std::mem::replace(&mut before, count) || is_large {
                break;
            }
        }
    }
    Ok(Designed::new(best.0, best.1))
}
