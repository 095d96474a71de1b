//! The budget of a search. Work is estimated from sizes, so a result does not depend on the clock.

use super::progress::Progress;

/// A step that must finish may overdraw the budget up to this multiple.
const OVERDRAFT: f64 = 6.0;

/// What a search has spent, in units of about a microsecond.
pub struct Work {
    budget: f64,
    spent: f64,
    shown: usize,
    progress: Progress,
}

impl Work {
    /// A budget, with the label of its progress bar.
    pub fn new(label: &'static str, budget: f64) -> Self {
        Self { budget, spent: 0.0, shown: 0, progress: Progress::new(label, 100) }
    }

    /// The work of a few products of square matrices of this size.
    pub fn of_products(size: usize) -> f64 {
        1.0 + (size as f64).powi(2) / 30.0 + (size as f64).powi(3) / 1500.0
    }

    /// Counts some work.
    pub fn spend(&mut self, work: f64) {
        reticent_math::interrupt::check();
        self.spent += work;
        while self.shown < 100 && (self.shown + 1) as f64 <= 100.0 * self.spent / self.budget {
            self.shown += 1;
            self.progress.step();
        }
    }

    /// Whether nothing new should be begun.
    pub fn is_spent(&self) -> bool {
        self.spent > self.budget
    }

    /// Whether a step that must finish may still take this much.
    pub fn allows(&self, work: f64) -> bool {
        self.spent + work <= OVERDRAFT * self.budget
    }
}
