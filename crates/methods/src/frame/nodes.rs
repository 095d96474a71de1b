//! A law as the parts of `reticent-nodes`, and those parts in the simulator.

use reticent_nodes::host::{AnyPart, Data, Hosted};
use reticent_nodes::{Action, Call, Event, Part};
use reticent_sim::{Access, ControllerNode, Node, Policy, SensorNode};

/// Where a part runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// At sensors.
    Sensor,
    /// At controllers.
    Controller,
    /// In a scheduler that is both. Then all parts of the law are.
    Both,
}

/// A part in its place.
pub struct Station {
    /// Where it runs.
    pub side: Side,
    /// The loops that it serves.
    pub loops: Vec<usize>,
    /// The part.
    pub part: Box<dyn AnyPart>,
}

/// All that runs a law: in the simulator, and in an export.
#[derive(Default)]
pub struct Nodes {
    /// The parts. Each loop has one at its sensor, and at most one at its controller.
    pub stations: Vec<Station>,
    /// The names of the columns that they note in the trace.
    pub notes: &'static [&'static str],
}

/// A part that can be simulated and exported.
pub trait Exportable: Part<State: Data + Send + Sync> + Data + Send + Sync + 'static {}

impl<P: Part<State: Data + Send + Sync> + Data + Send + Sync + 'static> Exportable for P {}

impl Nodes {
    /// One loop, with this part at its sensor.
    pub fn sensor(part: impl Exportable) -> Self {
        Self::default().with(Side::Sensor, [0], part)
    }

    /// One loop whose controller polls its sensor.
    pub fn polled(controller: impl Exportable) -> Self {
        Self::sensor(reticent_nodes::laws::polled::Polled {}).controller(controller)
    }

    /// Adds the controller of that one loop.
    pub fn controller(self, part: impl Exportable) -> Self {
        self.with(Side::Controller, [0], part)
    }

    /// Adds a part that serves these loops.
    pub fn with(
        mut self,
        side: Side,
        loops: impl IntoIterator<Item = usize>,
        part: impl Exportable,
    ) -> Self {
        let (loops, part) = (loops.into_iter().collect(), Box::new(Hosted::new(part)));
        self.stations.push(Station { side, loops, part });
        self
    }

    /// Names the notes.
    pub fn noting(self, notes: &'static [&'static str]) -> Self {
        Self { notes, ..self }
    }

    /// The simulator's view of them.
    pub fn policy(self) -> Box<dyn Policy> {
        let count = self.stations.iter().flat_map(|station| &station.loops).max();
        let mut places = vec![[None; 2]; count.map_or(0, |last| last + 1)];
        for (number, station) in self.stations.iter().enumerate() {
            for (member, &index) in station.loops.iter().enumerate() {
                for (place, other) in places[index].iter_mut().zip([Side::Controller, Side::Sensor])
                {
                    if station.side != other {
                        *place = Some((number, member));
                    }
                }
            }
        }
        let reads_all =
            self.stations.iter().map(|station| station.part.needs().reads_all).collect();
        Box::new(Running { nodes: self, places, reads_all, values: Vec::new() })
    }
}

/// The nodes of all loops, from those of each in turn.
impl FromIterator<Self> for Nodes {
    fn from_iter<I: IntoIterator<Item = Self>>(each: I) -> Self {
        let mut all = Self::default();
        for (index, own) in each.into_iter().enumerate() {
            let placed = |station| Station { loops: vec![index], ..station };
            all.stations.extend(own.stations.into_iter().map(placed));
            if own.notes.len() > all.notes.len() {
                all.notes = own.notes;
            }
        }
        all
    }
}

const SENSOR: usize = 0;
const CONTROLLER: usize = 1;

struct Running {
    nodes: Nodes,
    /// For each loop, the station and the member of its sensor and of its controller.
    places: Vec<[Option<(usize, usize)>; 2]>,
    reads_all: Vec<bool>,
    /// Room for a reading or an answer.
    values: Vec<f64>,
}

impl Running {
    fn place(&self, index: usize, side: usize) -> Option<(usize, usize)> {
        self.places.get(index)?[side]
    }

    /// Tells a part of an event on which it cannot act.
    fn tell(&mut self, index: usize, side: usize, now: f64, event: Event<'_>) {
        if let Some((station, member)) = self.place(index, side) {
            self.nodes.stations[station].part.react(&mut Call::new(
                member,
                now,
                event,
                &mut |_| {},
            ));
        }
    }
}

fn engine(access: reticent_nodes::Access) -> Access {
    match access {
        reticent_nodes::Access::Fair => Access::Fair,
        reticent_nodes::Access::Priority(value) => Access::Priority(value),
        reticent_nodes::Access::Channel(channel) => Access::Channel(channel),
    }
}

/// The actions that any node can take.
fn record(node: &mut Node<'_, '_>, action: Action<'_>) {
    match action {
        Action::Note { column, value, .. } => node.note(column, value),
        Action::Charge(cycles) => node.charge(cycles),
        Action::FellBack => node.fell_back(),
        Action::Outside => {}
        _ => unreachable!("this node cannot do {action:?}"),
    }
}

impl Policy for Running {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        let (own, now, setpoint) = (node.index(), node.now(), node.setpoint());
        let Some((station, member)) = self.place(own, SENSOR) else { return };
        let Station { loops, part, .. } = &mut self.nodes.stations[station];
        self.values.clear();
        self.values.extend(node.state());
        if self.reads_all[station] && member == 0 {
            for &index in &loops[1..] {
                node.visit(index);
                self.values.extend(node.state());
            }
        }
        let mut act = |action: Action<'_>| {
            let index = match action {
                Action::Input { member, .. } | Action::Note { member, .. } => loops[member],
                _ => own,
            };
            if node.index() != index {
                node.visit(index);
            }
            match action {
                Action::Reading(access) => node.send_state(engine(access)),
                Action::Input { plan, access, .. } => node.send_input(plan, engine(access)),
                Action::WakeSensor(time) => node.wake_at(time),
                Action::WakeController(_) => node.start_controller(),
                Action::Watch(step) => node.watch(step),
                _ => record(node, action),
            }
        };
        let event = Event::Reading { y: &self.values, setpoint: &setpoint };
        part.react(&mut Call::new(member, now, event, &mut act));
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: reticent_sim::Event<'_>) {
        let (index, now) = (node.index(), node.now());
        let Some((station, member)) = self.place(index, CONTROLLER) else { return };
        let (event, taken) = match event {
            reticent_sim::Event::Sample { payload: y, taken } => {
                (Event::Sample { y, taken }, taken)
            }
            reticent_sim::Event::Missed => (Event::Missed { taken: node.sent() }, now),
            reticent_sim::Event::Timer => (Event::Timer, now),
        };
        let (mut answer, mut delivered) = (std::mem::take(&mut self.values), Vec::new());
        answer.clear();
        let mut act = |action: Action<'_>| match action {
            Action::Input { plan, .. } => node.send_input(plan),
            Action::Apply(plan) => node.apply(plan),
            Action::Entry { input, value, slot } => {
                delivered
                    .extend((node.send_entry(input, value, slot) == Some(true)).then_some(input));
            }
            Action::Answer(values) => {
                node.inform_sensors(values.len());
                answer.extend(values);
            }
            Action::WakeSensor(time) => node.poll_at(time),
            Action::WakeController(time) => node.wake_at(time),
            _ => record(node, action),
        };
        self.nodes.stations[station].part.react(&mut Call::new(member, now, event, &mut act));
        if !answer.is_empty() {
            self.tell(index, SENSOR, now, Event::Answer { values: &answer, taken });
        }
        self.values = answer;
        for input in delivered {
            self.tell(index, CONTROLLER, now, Event::Delivered { input });
        }
    }

    fn acknowledged(&mut self, index: usize, [taken, now]: [f64; 2], delivered: bool) {
        self.tell(index, SENSOR, now, Event::Acknowledged { taken, delivered });
    }

    fn guard(&self, index: usize, x: &[f64]) -> f64 {
        self.place(index, SENSOR).map_or(-1.0, |(at, _)| self.nodes.stations[at].part.guard(x))
    }

    fn notes(&self) -> &'static [&'static str] {
        self.nodes.notes
    }
}
