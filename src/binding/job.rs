//! Work on threads of its own, which the caller may give up.

use reticent_math::interrupt::Switch;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

/// The stack of a program's main thread.
pub(super) const STACK: usize = 8 << 20;

/// A defect of Reticent's own, or a thread that the system refused.
#[derive(Debug, PartialEq, Eq)]
pub struct Panic(pub String);

impl Panic {
    pub(super) fn new(payload: Box<dyn Any + Send>) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        Self(text.or(payload.downcast_ref().copied()).unwrap_or("no message").into())
    }
}

/// Work under way. Dropping it stops the work.
pub struct Job<T> {
    outcome: Receiver<Result<T, Panic>>,
    switch: Arc<Switch>,
}

impl<T: Send + 'static> Job<T> {
    /// Starts work on so many threads, or with 0 on all cores. The pool is the job's own, so that
    /// one switch stops all of it and nothing else, and so that a forked process can start jobs too.
    pub fn start(threads: usize, work: impl FnOnce() -> T + Send + 'static) -> Result<Self, Panic> {
        let (switch, (sender, outcome)) = (Arc::new(Switch::default()), channel());
        let obeyed = switch.clone();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(STACK)
            .start_handler(move |_| obeyed.obey())
            .build()
            .map_err(|error| Panic(error.to_string()))?;
        pool.spawn(move || {
            _ = sender.send(catch_unwind(AssertUnwindSafe(work)).map_err(Panic::new));
        });
        Ok(Self { outcome, switch })
    }

    /// The outcome, if the work ends within this time.
    pub fn wait(&mut self, patience: Duration) -> Option<Result<T, Panic>> {
        match self.outcome.recv_timeout(patience) {
            Ok(outcome) => Some(outcome),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(Panic("the work has ended".into()))),
        }
    }

    /// Stops the work, and says whether it has let go of its files within this time.
    pub fn stop(mut self, patience: Duration) -> bool {
        self.switch.turn_off();
        self.wait(patience).is_some()
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.switch.turn_off();
    }
}
