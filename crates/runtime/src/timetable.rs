//! Controllers of different periods that take turns, by a table that repeats.

use crate::dense::feedback;

/// A cycle of stays, each a whole number of its controller's beats. Time is counted in steps.
#[derive(Clone, Copy, Debug)]
pub struct Timetable<'a> {
    gains: &'a [f64],
    beats: &'a [[usize; 2]],
    stays: &'a [[usize; 2]],
}

/// One job of a [`Timetable`].
#[derive(Clone, Copy, Debug)]
pub struct Job {
    stay: usize,
    number: u64,
    /// The step at which the stay began.
    began: i64,
}

/// A job from its stay, its number within that, and the step at which the stay began.
#[doc(hidden)]
impl From<(usize, u64, i64)> for Job {
    fn from((stay, number, began): (usize, u64, i64)) -> Self {
        Self { stay, number, began }
    }
}

#[doc(hidden)]
impl From<Job> for (usize, u64, i64) {
    fn from(job: Job) -> Self {
        (job.stay, job.number, job.began)
    }
}

impl<'a> Timetable<'a> {
    /// A table from each controller's gain and beat `[steps, jobs]`, and the stays
    /// `[controller, beats]`. A beat spreads its jobs evenly over its steps.
    pub const fn new(gains: &'a [f64], beats: &'a [[usize; 2]], stays: &'a [[usize; 2]]) -> Self {
        Self { gains, beats, stays }
    }

    /// The first job at time 0 or later, if the cycle began `phase` steps before.
    pub fn first(&self, phase: usize) -> Job {
        let mut job = Job { stay: 0, number: 0, began: -(phase as i64) };
        for &[controller, _] in self.stays {
            let [steps, jobs] = self.beats[controller].map(|count| count as u64);
            job.number = (job.began.min(0).unsigned_abs() * jobs).div_ceil(steps);
            if !self.leave_if_done(&mut job) {
                break;
            }
        }
        job
    }

    /// Moves on to the next job.
    #[inline]
    pub fn advance(&self, job: &mut Job) {
        job.number += 1;
        self.leave_if_done(job);
    }

    /// The time of a job, in steps.
    #[inline]
    pub fn time(&self, job: &Job) -> f64 {
        let [steps, jobs] = self.beats[self.controller(job)];
        job.began as f64 + job.number as f64 * steps as f64 / jobs as f64
    }

    /// The controller that runs a job, counted from 0.
    #[inline]
    pub fn controller(&self, job: &Job) -> usize {
        self.stays[job.stay][0]
    }

    /// `u = -K x` with the gain of a job.
    #[inline]
    pub fn input(&self, job: &Job, x: &[f64], u: &mut [f64]) {
        feedback(&self.gains[self.controller(job) * x.len() * u.len()..], x, u);
    }

    #[inline]
    fn leave_if_done(&self, job: &mut Job) -> bool {
        let [controller, beats] = self.stays[job.stay];
        let [steps, jobs] = self.beats[controller];
        let done = job.number >= beats as u64 * jobs as u64;
        if done {
            let stay = if job.stay + 1 < self.stays.len() { job.stay + 1 } else { 0 };
            *job = Job { stay, number: 0, began: job.began + beats as i64 * steps as i64 };
        }
        done
    }
}
