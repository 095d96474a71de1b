//! The calls of a simulated run with their outcomes, in the form of `reticent_nodes::replay`.

use super::layout::{self, Layout};
use super::rounding;
use crate::Error;
use crate::design::Loaded;
use reticent_methods::frame::{Nodes, Side, Station};
use reticent_nodes::host::{AnyPart, Kind, Supervisor, Value};
use reticent_nodes::replay::Decided;
use reticent_nodes::{Action, Actuator, Call, Event, Needs};
use reticent_sim::{Options, Simulator, Trace};
use std::sync::{Arc, Mutex};

/// The most numbers of a record.
const LONGEST: usize = 20_000_000;

#[derive(Default)]
pub struct Record {
    pub calls: usize,
    pub numbers: Vec<f64>,
    /// The most values of one call, its setpoint included.
    pub widest: usize,
}

struct Log {
    record: Record,
    wanted: usize,
    /// Each loop's actuator, on an ideal link, and its number of inputs.
    actuators: Vec<(Actuator<Vec<f64>>, usize)>,
}

/// A part whose calls pass through a function.
struct Tapped<F>(Box<dyn AnyPart>, F);

impl<F: FnMut(&mut dyn AnyPart, &mut Call<'_>) + Send + Sync> AnyPart for Tapped<F> {
    fn needs(&self) -> Needs {
        self.0.needs()
    }

    fn react(&mut self, call: &mut Call<'_>) {
        self.1(&mut *self.0, call);
    }

    fn guard(&self, y: &[f64]) -> f64 {
        self.0.guard(y)
    }

    fn kinds(&self) -> [Kind; 2] {
        self.0.kinds()
    }

    fn tables(&self) -> Value {
        self.0.tables()
    }

    fn round_tables(&mut self) {
        self.0.round_tables();
    }

    fn round_memory(&mut self) {
        self.0.round_memory();
    }
}

/// The nodes with each station's calls passing through the function that `tap` makes for it.
pub fn tapped<F: FnMut(&mut dyn AnyPart, &mut Call<'_>) + Send + Sync + 'static>(
    nodes: Nodes,
    mut tap: impl FnMut(&mut Station) -> F,
) -> Nodes {
    let wrap = |mut station: Station| {
        let tap = tap(&mut station);
        Station { part: Box::new(Tapped(station.part, tap)), ..station }
    };
    Nodes { stations: nodes.stations.into_iter().map(wrap).collect(), ..nodes }
}

pub fn simulate(loaded: &Loaded, nodes: Nodes, options: Options) -> Trace {
    Simulator::new(&loaded.problem).run(&mut *nodes.policy(), loaded.design.fit().hardware, options)
}

/// The first calls of the problem's run.
pub fn calls(loaded: &Loaded, layout: &Layout<'_>, wanted: usize) -> Result<Record, Error> {
    let (memory, holding) = (vec![0.0; layout.plan_len()], layout.holding());
    let actuator = |m: usize| (Actuator::new(memory.clone(), m, holding), m);
    let actuators = layout.loops().iter().map(|each| actuator(each.inputs())).collect();
    let log = Arc::new(Mutex::new(Log { record: Record::default(), wanted, actuators }));
    let nodes = tapped(layout::nodes(loaded)?, |station| {
        let reads = station.side != Side::Controller;
        let (log, mut supervisor) = (log.clone(), Supervisor::new(layout.served(station), reads));
        move |part: &mut dyn AnyPart, call: &mut Call<'_>| {
            log.lock().expect("no call has panicked").add(&mut supervisor, part, call)
        }
    });
    simulate(loaded, if layout.float { rounding::rounded(nodes) } else { nodes }, Options::TOTALS);
    Ok(std::mem::take(&mut log.lock().expect("no call has panicked").record))
}

impl Log {
    fn add(&mut self, supervisor: &mut Supervisor, part: &mut dyn AnyPart, call: &mut Call<'_>) {
        // A part that is no longer called asks for nothing, which ends the run.
        if self.record.calls >= self.wanted || self.record.numbers.len() > LONGEST {
            return;
        }
        let Call { event, member, now, .. } = *call;
        let loops: Vec<usize> = supervisor.loops.iter().map(|served| served.index).collect();
        let guard = |part: &dyn AnyPart| match event {
            Event::Reading { y, .. } if part.needs().guard => Some(part.guard(y)),
            _ => None,
        };
        let (mut decided, before) = (Decided::new(loops[member]), guard(part));
        let (mut inputs, mut answer) = (Vec::new(), Vec::new());
        let mut act = |action: Action<'_>| {
            decided.add(action, |member| loops[member]);
            let (actuator, _) = &mut self.actuators[decided.choices[2] as usize];
            match action {
                Action::Input { plan, .. } | Action::Apply(plan) => {
                    assert!(actuator.receive(now, plan), "a part needs room for its longest plan");
                    inputs.extend(plan);
                }
                Action::Entry { input, value, .. } => {
                    actuator.receive_entry(now, input, value);
                    inputs.push(value);
                }
                Action::Answer(values) => answer.extend(values),
                _ => {}
            }
            call.act(action);
        };
        let status = supervisor.call(part, &mut Call::new(member, now, event, &mut act));
        decided.end(status);

        let guards: Vec<f64> = before.into_iter().chain(guard(part)).collect();
        let (actuator, m) = &self.actuators[decided.choices[2] as usize];
        let applied: Vec<f64> =
            (0..2 * m).map(|i| actuator.input(now + (i / m) as f64, i % m)).collect();
        let (([code, taken, detail], [values, setpoint]), record) =
            (event.numbers(), &mut self.record);
        record.numbers.extend([code, loops[member] as f64, now, taken, detail]);
        let Decided { choices, times, priority } = &decided;
        for list in
            [values, setpoint, choices, times, priority, &inputs, &answer, &guards, &applied]
        {
            record.numbers.push(list.len() as f64);
            record.numbers.extend(list);
        }
        record.widest = record.widest.max(values.len() + setpoint.len());
        record.calls += 1;
    }
}
