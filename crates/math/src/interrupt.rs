//! Stopping work from another thread.
//!
//! Long work calls [`check`] often: in matrix products, solvers, searches and the simulator. On a
//! thread whose [`Switch`] is off, that unwinds the stack. So no result is ever made of work that
//! was cut short, and no function needs a way to report it.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// The switches that are off. While there is none, a check reads only this.
static SWITCHED_OFF: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static OBEYED: OnceCell<Arc<Switch>> = const { OnceCell::new() };
}

/// Stops the threads that obey it.
#[derive(Debug, Default)]
pub struct Switch {
    off: AtomicBool,
}

impl Switch {
    /// Puts this thread under the switch, for the rest of its life.
    pub fn obey(self: &Arc<Self>) {
        OBEYED.with(|obeyed| _ = obeyed.set(self.clone()));
    }

    /// Stops each of its threads at its next check.
    pub fn turn_off(&self) {
        if !self.off.swap(true, Relaxed) {
            SWITCHED_OFF.fetch_add(1, Relaxed);
        }
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        if *self.off.get_mut() {
            SWITCHED_OFF.fetch_sub(1, Relaxed);
        }
    }
}

/// Unwinds, without a message, if this thread's switch is off.
#[inline]
pub fn check() {
    if SWITCHED_OFF.load(Relaxed) > 0 {
        check_this_thread();
    }
}

#[cold]
fn check_this_thread() {
    if OBEYED.with(|obeyed| obeyed.get().is_some_and(|switch| switch.off.load(Relaxed))) {
        std::panic::resume_unwind(Box::new("the work was stopped"));
    }
}
