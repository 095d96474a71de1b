//! The time base that all loops share.

use super::values;
use crate::bounds::DELAY_TICKS;
use crate::{InputError, Key, Loop};
use reticent_math::format::number;
use reticent_math::{Complex, Matrix, Time, riccati, whole};

/// A chosen tick gives a run at least this many steps and, if stability allows, at most that many.
const STEPS: (f64, f64) = (50.0, 20_000.0);

/// The step of the discrete plants, or else the stated tick, or else one that suits the dynamics.
pub fn choose(
    loops: &[Loop],
    stated: Option<f64>,
    duration: Option<f64>,
) -> Result<f64, InputError> {
    let mut tick = stated.map(|tick| values::positive(tick, &Key::network("tick"))).transpose()?;
    for each in loops {
        let Some(dt) = each.plant.dt else { continue };
        if let Some(other) = tick.replace(dt).filter(|other| (other / dt - 1.0).abs() > 1e-12) {
            let message = format!("{} has dt = {dt}, but the network's tick is {other}", each.name);
            return Err(each.key.child("dt").error(message).help("discrete plants share one dt, which is the tick; give the plant in continuous time to use another"));
        }
    }
    let tick = tick.unwrap_or_else(|| {
        let distinct = loops.chunk_by(Loop::is_copy_of);
        distinct.map(|copies| suited(&copies[0], duration)).fold(f64::INFINITY, f64::min)
    });
    match loops.iter().find(|each| each.delay.max > DELAY_TICKS * tick) {
        Some(each) => Err(Key::network("delay")
            .error(format!("the delay of {} is {} ticks", each.name, number(each.delay.max / tick)))
            .help("give it in the plant's time unit")),
        None => Ok(tick),
    }
}

/// A tenth of the plant's typical time constant, to one digit. That is set by the median pole,
/// unless an unstable pole is faster, or even the slowest pole under LQR, as for integrators.
fn suited(each: &Loop, duration: Option<f64>) -> f64 {
    let magnitudes = |poles: &[Complex]| {
        let mut sizes: Vec<f64> = poles.iter().map(|pole| pole.norm()).collect();
        sizes.sort_by(f64::total_cmp);
        sizes
    };
    let poles = each.plant.a.eigenvalues().unwrap_or_default();
    let open = magnitudes(&poles);
    let median = if open.is_empty() {
        0.0
    } else {
        0.5 * (open[(open.len() - 1) / 2] + open[open.len() / 2])
    };
    let unstable =
        poles.iter().filter(|pole| pole.re >= 0.0).map(|pole| pole.norm()).fold(0.0, f64::max);
    let lq = each.lq();
    let closed =
        riccati::solve(Time::Continuous, &lq).and_then(|lqr| lq.closed_loop(&lqr.k).eigenvalues());
    let slowest = closed.and_then(|poles| magnitudes(&poles).first().copied()).unwrap_or(0.0);
    let rate = median.max(0.5 * unstable).max(slowest);
    let mut tick = if rate > 0.0 { 0.1 / rate } else { 0.1 };
    if let Some(duration) = duration {
        tick = tick.max((duration / STEPS.1).min(0.2 / unstable)).min(duration / STEPS.0);
    }
    let tick = tick.min(pid_tick(each));
    let tick = format!("{:.0e}", tick.clamp(1e-59, 1e59)).parse().unwrap_or(tick);
    // Sensors of a stated period sample on ticks.
    let pids = each.pids.iter().flat_map(|pids| &pids.blocks);
    let periods: Vec<f64> = pids.filter_map(|pid| pid.period).collect();
    let unit = (!periods.is_empty()).then(|| whole::common_unit(&periods, 200.0)).flatten();
    unit.map_or(tick, |unit| unit / (unit / tick).round().clamp(1.0, 20.0))
}

/// The longest tick that suits a loop's PIDs: well within their filters and integral times, and
/// within the time constant of each proportional loop.
fn pid_tick(each: &Loop) -> f64 {
    let Some(pids) = &each.pids else { return f64::INFINITY };
    let (a, b) = (&each.plant.a, &each.plant.b * &pids.decoupler);
    let c = each.c.clone().unwrap_or_else(|| Matrix::identity(each.states()));
    let driving = pids.blocks[pids.blocks.len() - b.ncols()..]
        .iter()
        .map(|pid| c.row(pid.output - 1).iter().map(|entry| entry * pid.kp).collect::<Vec<_>>());
    let closed = (a - b * Matrix::from_rows(&driving.collect::<Vec<_>>())).spectral_radius();
    let own = pids.blocks.iter().flat_map(|pid| {
        [pid.filter.map(|time| 0.5 * time), (pid.kp != 0.0).then(|| 0.1 * (pid.kp / pid.ki).abs())]
    });
    let quickened = (closed > 1.5 * a.spectral_radius()).then(|| 0.2 / closed);
    own.chain([quickened]).flatten().fold(f64::INFINITY, f64::min)
}
