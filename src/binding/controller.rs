//! A design that is stepped in the caller's own loop.

use super::job::{Panic, STACK};
use crate::design::Loaded;
use crate::{Design, Error};
use reticent_sim::{Simulator, Step, Stepper};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

/// The arguments of [`Stepper::step`].
type Call = (Option<f64>, Vec<Vec<f64>>, Vec<Option<Vec<f64>>>);

/// A design that was read and checked.
#[derive(Clone)]
pub struct Law(Arc<Loaded>);

impl Law {
    /// Reads a design, and refuses it if its certificate fails.
    pub fn new(design: &Design) -> Result<Self, Error> {
        design.runnable().map(Arc::new).map(Self)
    }

    /// A controller before time 0.
    pub fn start(&self) -> Result<Controller, Panic> {
        let (shared, (calls, called), (answer, answers)) =
            (self.0.clone(), channel::<Call>(), channel());
        let serve = move || {
            let Loaded { problem, design, .. } = &*shared;
            let simulator = Simulator::new(problem);
            let mut stepper =
                Stepper::new(&simulator, design.policy(problem), design.fit().hardware);
            for (time, readings, setpoints) in called {
                _ = answer.send(stepper.step(time, &readings, &setpoints).map_err(Error::input));
            }
        };
        let thread = thread::Builder::new().stack_size(STACK).spawn(serve);
        let thread = Some(thread.map_err(|error| Panic(error.to_string()))?);
        Ok(Controller { calls, answers, thread, process: std::process::id() })
    }

    /// The tick and the duration of its problem, and the number of loops.
    pub fn extent(&self) -> (f64, f64, usize) {
        let problem = &self.0.problem;
        (problem.network.tick, problem.scenario.duration, problem.loops.len())
    }
}

/// A law with its state. A policy borrows its design and is tied to one thread, so it lives on a
/// thread of its own, which ends when this is dropped. Any thread may then step it.
pub struct Controller {
    calls: Sender<Call>,
    answers: Receiver<Result<Step, Error>>,
    thread: Option<JoinHandle<()>>,
    /// A fork does not copy the thread.
    process: u32,
}

impl Controller {
    /// See [`Stepper::step`].
    pub fn step(
        &mut self,
        time: Option<f64>,
        readings: Vec<Vec<f64>>,
        setpoints: Vec<Option<Vec<f64>>>,
    ) -> Result<Result<Step, Error>, Panic> {
        if self.process != std::process::id() {
            let message = "this controller was started in another process\nhelp: `reset` it";
            return Ok(Err(Error::Input(message.into())));
        }
        _ = self.calls.send((time, readings, setpoints));
        self.answers.recv().map_err(|_| {
            let payload = self.thread.take().and_then(|thread| thread.join().err());
            payload.map_or(Panic("the controller failed at an earlier step".into()), Panic::new)
        })
    }
}

impl Drop for Controller {
    fn drop(&mut self) {
        // The handle of a thread that was not copied may be that of a new one by now.
        if self.process != std::process::id() {
            std::mem::forget(self.thread.take());
        }
    }
}
