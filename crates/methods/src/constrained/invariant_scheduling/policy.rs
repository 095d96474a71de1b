//! The law at its nodes.

use super::controller::Controller;
use super::law::Law;
use super::proof::Sampled;
use super::scheduler::Scheduler;
use crate::frame::Single;
use reticent_model::{Loss, Problem};
use reticent_sim::{Access, ControllerNode, Event, Policy, SensorNode};

/// A group on its channels.
struct Turn<'a> {
    scheduler: Scheduler<'a>,
    first_channel: usize,
    /// The last tick that it has seen.
    tick: Option<usize>,
    /// The loops of the slot whose packets have yet to arrive.
    pending: Vec<usize>,
}

pub struct Nodes<'a> {
    problem: &'a Problem,
    online: bool,
    controllers: Vec<Controller<'a>>,
    turns: Vec<Turn<'a>>,
    /// Each loop's group, and its number among the members.
    places: Vec<[usize; 2]>,
}

impl<'a> Nodes<'a> {
    pub fn new(problem: &'a Problem, law: &'a Law) -> Self {
        let (mut turns, mut places, mut first_channel) =
            (Vec::new(), vec![[0, 0]; law.loops.len()], 0);
        for group in &law.groups {
            let scheduler = Scheduler::new(problem, group);
            for (member, &index) in scheduler.members.iter().enumerate() {
                places[index] = [turns.len(), member];
            }
            turns.push(Turn {
                pending: scheduler.slot().to_vec(),
                scheduler,
                first_channel,
                tick: None,
            });
            first_channel += group.width();
        }
        let controllers = Single::all(problem).zip(&law.loops).map(|(single, local)| {
            Controller::new(
                &Sampled::new(single, &local.region).expect("the region was checked"),
                local,
                law.online,
            )
        });
        Self { problem, online: law.online, controllers: controllers.collect(), turns, places }
    }

    /// Begins a group's next slot.
    fn next_slot(&mut self, group: usize, node: &mut SensorNode<'_, '_>) {
        let Turn { scheduler, pending, .. } = &mut self.turns[group];
        scheduler.advance();
        if self.online {
            let (own, now) = (node.index(), node.now() as usize);
            for (deadline, &index) in scheduler.deadlines.iter_mut().zip(&scheduler.members) {
                node.visit(index);
                *deadline = self.controllers[index].look_ahead(node.state(), now);
            }
            scheduler.choose(&mut self.controllers);
            for (member, &index) in scheduler.members.iter().enumerate() {
                node.visit(index);
                node.note(0, scheduler.timing.due(scheduler.waits(member)[scheduler.at[1]]) as f64);
                node.note(1, scheduler.deadlines[member] as f64);
            }
            node.visit(own);
        }
        pending.clear();
        pending.extend(scheduler.slot());
    }
}

impl Policy for Nodes<'_> {
    fn sensor(&mut self, node: &mut SensorNode<'_, '_>) {
        let (index, now) = (node.index(), node.now() as usize);
        let [group, _] = self.places[index];
        let turn = &mut self.turns[group];
        let is_over = turn.pending.is_empty() || self.problem.network.loss == Loss::None;
        if turn.tick.replace(now).is_some_and(|last| last < now) && is_over {
            self.next_slot(group, node);
        }
        let Turn { scheduler, first_channel, pending, .. } = &self.turns[group];
        let position = scheduler.slot().iter().position(|&own| own == index);
        if let Some(position) = position.filter(|_| pending.contains(&index)) {
            node.send_state(Access::Channel(first_channel + position));
        }
        if now == 0 {
            node.start_controller();
        }
        node.wake_at(now as f64 + 1.0);
    }

    fn controller(&mut self, node: &mut ControllerNode<'_, '_>, event: Event<'_>) {
        let index = node.index();
        let ([group, member], controller) = (self.places[index], &mut self.controllers[index]);
        let scheduler = &self.turns[group].scheduler;
        let (timing, waits, slot) = (scheduler.timing, scheduler.waits(member), scheduler.at[1]);
        let plan = match event {
            Event::Sample { payload, .. } => {
                controller.replan(payload, timing.gaps(waits, slot), node)
            }
            Event::Timer if controller.planned.is_none() => controller.replan(
                &self.problem.loops[index].x0,
                timing.first_gaps(waits, slot),
                node,
            ),
            Event::Timer | Event::Missed => return,
        };
        node.apply(plan);
    }

    fn acknowledged(&mut self, index: usize, delivered: bool) {
        self.turns[self.places[index][0]].pending.retain(|&own| own != index || !delivered);
    }

    fn notes(&self) -> &'static [&'static str] {
        if self.online { &["wait", "deadline"] } else { &[] }
    }
}
