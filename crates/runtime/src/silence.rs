//! How long a loop that follows a reference may stay silent, from a bound on its error.

use crate::dense::{add_scaled, feedback, quadratic};

/// How the bound on the error moves in one step.
#[derive(Clone, Copy, Debug)]
pub struct Growth {
    /// Its factor in a step with a transmission.
    pub closed: f64,
    /// Its factor in a silent step.
    pub open: f64,
    /// What the disturbance adds.
    pub push: f64,
    /// The spacing of the grid to which bounds are rounded up; zero for none.
    pub grid: f64,
}

impl Growth {
    /// The least positive point of the grid at or above an error.
    pub fn rounded(&self, error: f64) -> f64 {
        if self.grid > 0.0 {
            // A point of the grid must stay where it is, whatever the division rounds to.
            libm::ceil(error / self.grid * (1.0 - 1e-14)).max(1.0) * self.grid
        } else {
            error
        }
    }

    /// The bound one step later.
    pub fn next(&self, error: f64, sends: bool) -> f64 {
        self.rounded(if sends { self.closed } else { self.open } * error + self.push)
    }
}

/// The table from which a plan is renewed at each transmission.
#[derive(Clone, Copy, Debug)]
pub struct Silence<'a> {
    /// The model of the error.
    pub growth: Growth,
    /// The steps of the reference.
    pub steps: usize,
    /// Row `j` holds, for each step and for the end, the largest error from which `j` transmissions
    /// are enough; negative if none is.
    pub allowed: &'a [f64],
}

impl Silence<'_> {
    /// At a transmission with this error: the fewest transmissions still needed after it, and the
    /// longest wait that needs no more. `None` if the table holds no plan.
    pub fn plan(&self, step: usize, error: f64) -> Option<(usize, usize)> {
        let (width, growth) = (self.steps + 1, self.growth);
        let mut bound = growth.next(growth.rounded(error), true);
        let (rows, mut wait) = (self.allowed.len() / width, 1);
        let (mut low, mut high) = (0, rows);
        while low < high {
            let middle = (low + high) / 2;
            if bound <= self.allowed[middle * width + step + 1] {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        for &allowed in &self.allowed.get(low * width..(low + 1) * width)?[step + 2..] {
            bound = growth.next(bound, false);
            if bound > allowed {
                break;
            }
            wait += 1;
        }
        Some((low, wait))
    }
}

/// Feedback around a reference.
#[derive(Clone, Copy, Debug)]
pub struct Follower<'a> {
    /// The reference's state at each step.
    pub states: &'a [f64],
    /// Its input at each step.
    pub inputs: &'a [f64],
    /// The weight of the error.
    pub p: &'a [f64],
    /// The gain.
    pub k: &'a [f64],
}

impl Follower<'_> {
    /// Writes the input of a step that transmits, and returns the error `sqrt(e'Pe)`. `scratch`
    /// has the length of the state.
    pub fn correct(&self, step: usize, x: &[f64], u: &mut [f64], scratch: &mut [f64]) -> f64 {
        scratch.copy_from_slice(x);
        add_scaled(scratch, -1.0, &self.states[step * x.len()..]);
        feedback(self.k, scratch, u);
        add_scaled(u, 1.0, &self.inputs[step * u.len()..]);
        libm::sqrt(quadratic(self.p, scratch).abs())
    }
}
