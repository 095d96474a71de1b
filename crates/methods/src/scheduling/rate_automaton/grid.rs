//! The processor's pattern on a grid of steps, and periods that fit that grid.

use reticent_math::sampling::snap;
use reticent_math::whole;
use reticent_model::Stage;

/// The most steps in one period of the pattern.
pub const MOST_STEPS: usize = 50_000;
/// The most steps or jobs in a beat.
pub(super) const MOST_IN_BEAT: usize = 1_000_000_000;
/// A period is moved by about this fraction at most, to fit the grid.
pub(super) const DETUNING: f64 = 0.02;
/// A grid that is chosen has at least this many steps.
const STEPS: usize = 600;
/// The lengths of a beat that are tried.
const LENGTHS: usize = 64;

/// Whether a load fits a free level, up to rounding.
pub(super) fn fits(load: f64, level: f64) -> bool {
    load <= level + 1e-12
}

/// Joins each stage to the one before, at the lower level, if `alike` holds for their levels.
fn join(stages: &[Stage], alike: impl Fn(f64, f64) -> bool) -> Vec<Stage> {
    let runs = stages.chunk_by(|a, b| alike(a.level, b.level));
    runs.map(|run| Stage {
        level: run.iter().map(|stage| stage.level).fold(1.0, f64::min),
        duration: run.iter().map(|stage| stage.duration).sum(),
    })
    .collect()
}

/// Joins neighbouring stages whose levels differ by at most the tolerance.
pub fn merge_close(stages: &[Stage], tolerance: f64) -> Vec<Stage> {
    join(stages, |a, b| fits((a - b).abs(), tolerance))
}

/// Joins neighbouring stages that admit the same of these loads. No schedule is lost by it.
pub fn merge_equivalent(stages: &[Stage], loads: &[f64]) -> Vec<Stage> {
    join(stages, |a, b| loads.iter().all(|&load| fits(load, a) == fits(load, b)))
}

/// The mean free level.
pub fn mean_level(stages: &[Stage]) -> f64 {
    stages.iter().map(|stage| stage.level * stage.duration).sum::<f64>() / period(stages)
}

fn period(stages: &[Stage]) -> f64 {
    stages.iter().map(|stage| stage.duration).sum()
}

/// One period of the pattern, in equal steps.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The length of a step.
    pub step: f64,
    /// The least free level within each.
    pub free: Vec<f64>,
}

impl Grid {
    /// The grid of this many steps.
    pub fn with_steps(stages: &[Stage], steps: usize) -> Self {
        let (step, mut free, mut start) = (period(stages) / steps as f64, vec![1.0; steps], 0.0);
        for stage in stages {
            let end = start + stage.duration / step;
            let last = ((end * (1.0 - 1e-11)).ceil() as usize).clamp(1, steps);
            let first = ((start * (1.0 + 1e-11)) as usize).min(last - 1);
            free[first..last].iter_mut().for_each(|level| *level = stage.level.min(*level));
            start = end;
        }
        Self { step, free }
    }

    /// The grid whose step is at most the stated one, or else one that meets every stage's end if
    /// few steps can.
    pub fn new(stages: &[Stage], step: Option<f64>) -> Self {
        let durations: Vec<f64> = stages.iter().map(|stage| stage.duration).collect();
        let units = whole::common_unit(&durations, 1e4)
            .map(|unit| (period(stages) / unit).round() as usize)
            .filter(|&units| units <= (8 * stages.len()).max(4 * STEPS));
        let steps = match (step, units) {
            (Some(step), _) => snap(period(stages) / step).ceil() as usize,
            (None, Some(units)) => STEPS.next_multiple_of(units),
            (None, None) => (8 * stages.len()).max(4 * STEPS),
        };
        Self::with_steps(stages, steps.clamp(1, MOST_STEPS))
    }

    /// A time as a number of steps, rounded up.
    pub fn steps_for(&self, time: f64) -> usize {
        snap(time / self.step).ceil().min(MOST_IN_BEAT as f64) as usize
    }

    /// The period of a beat `[steps, jobs]`.
    pub(super) fn period_of(&self, [steps, jobs]: [usize; 2]) -> f64 {
        self.step * steps as f64 / jobs as f64
    }

    /// The beat of this many steps whose period is nearest, from above or from below.
    fn beat_of(&self, steps: usize, period: f64, above: bool) -> [usize; 2] {
        let jobs = snap(steps as f64 * self.step / period);
        let jobs = (if above { jobs.floor() } else { jobs.ceil() } as usize).clamp(1, MOST_IN_BEAT);
        [steps, jobs].map(|count| count / whole::gcd(steps, jobs))
    }

    /// The shortest beat within `tolerance` of a period, from above or from below; else the nearest.
    pub(super) fn beat(&self, period: f64, above: bool, tolerance: f64) -> [usize; 2] {
        let least = self.steps_for(period).saturating_sub(usize::from(!above)).max(1);
        let beats = (least..least + LENGTHS)
            .map(|steps| self.beat_of(steps.min(MOST_IN_BEAT), period, above));
        let miss = |beat| (self.period_of(beat) / period - 1.0).abs().max(tolerance);
        beats.min_by(|&a, &b| miss(a).total_cmp(&miss(b))).unwrap_or([1, 1])
    }

    /// A beat of at least this period that fills every stage exactly, if the stages are that long.
    pub(super) fn aligned_beat(&self, period: f64) -> Option<[usize; 2]> {
        let unit = self.free.chunk_by(|a, b| a == b).map(<[f64]>::len).fold(0, whole::gcd);
        (self.steps_for(period) <= unit).then(|| self.beat_of(unit, period, true))
    }
}
