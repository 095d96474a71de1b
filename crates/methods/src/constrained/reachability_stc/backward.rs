//! The sets from which the rest of the run can be kept safe, found from its end.
//!
//! Without obstacles there is one set a step. With them, each cell keeps its largest few, so the
//! search finds a corridor together with the times at which it passes from cell to cell.

use super::corridor;
use super::law::Section;
use super::timeline::{holds_starts, step_in};
use super::witness::{Feedback, Witness, normalised};
use crate::frame::Single;
use crate::shared::steering::Step;
use crate::shared::work::Work;
use reticent_math::sets::{Convex, NoSet, Polytope};
use std::collections::HashMap;
use std::rc::Rc;

/// Each step aims this far inside the next set, as a fraction of half its width.
const MARGIN: f64 = 1e-7;
/// A set that gains less than this fraction on the next one has settled.
const SETTLED: f64 = 1e-6;
/// The most rows of an exact set, in up to two, four and more states, and of a feedback's set.
const EXACT_ROWS: [usize; 3] = [400, 160, 80];
const INNER_ROWS: usize = 600;
/// The most rows times states of an invariant set.
const SEED_ENTRIES: usize = 3000;
/// In a longer run than this, a feedback ends in a set that it keeps for ever.
const SHORT_RUN: usize = 50;
/// The sets that a cell keeps at each step.
const KEPT: usize = 2;

/// Why a search ended early.
#[derive(Clone, Debug)]
pub enum Stop {
    /// The set of this step is empty.
    Empty(usize),
    /// The set of step 0 misses a start.
    Outside,
    /// The sets grew too complex, or the budget ran out.
    TooComplex,
    /// The problem's numbers are unusable.
    Unusable(String),
}

/// A set in a cell, with the place of the node that follows it.
#[derive(Clone, Copy)]
struct Node {
    set: usize,
    cell: usize,
    next: usize,
}

/// A search, which has reached the step `horizon + 1 - levels.len()`.
pub struct Backward<'a> {
    single: Single<'a>,
    region: &'a [f64],
    feedback: Option<&'a Feedback>,
    horizon: usize,
    cells: Vec<Vec<usize>>,
    steps: HashMap<(usize, usize), Rc<Step>>,
    /// Every set found, with its size if there are cells to choose from.
    sets: Vec<(Polytope, f64)>,
    /// The set before a set, by phase, cell and whether either changes.
    known: HashMap<(usize, usize, usize, bool), Option<usize>>,
    covers: HashMap<(usize, usize), bool>,
    levels: Vec<Vec<Node>>,
    /// Whether each set is the largest there is.
    pub exact: bool,
}

impl<'a> Backward<'a> {
    /// The search at the end of the run. With a feedback, its sets are those that the feedback keeps.
    pub fn new(
        single: Single<'a>,
        region: &'a [f64],
        feedback: Option<&'a Feedback>,
        horizon: usize,
    ) -> Result<Self, Stop> {
        let mut search = Self {
            single,
            region,
            feedback,
            horizon,
            cells: corridor::cells(&single, region),
            steps: HashMap::new(),
            sets: Vec::new(),
            known: HashMap::new(),
            covers: HashMap::new(),
            levels: Vec::new(),
            exact: feedback.is_none() && single.obstacles.is_empty(),
        };
        let mut last = Vec::new();
        for cell in 0..search.cells.len() {
            let step = search.step(horizon, cell)?;
            let limits = step.limits.x.clone();
            let mut set =
                single.x_target.iter().fold(limits, |all, target| all.intersection(target));
            if let Some(feedback) = search.lasting_feedback() {
                let w = step.limits.pushes();
                let kept = step.controlled(&w).invariant_under(
                    &feedback.k,
                    &set,
                    1.0 - 10.0 * MARGIN,
                    (INNER_ROWS / 2).min(SEED_ENTRIES / single.states()),
                );
                set = match kept {
                    Ok(kept) => kept.set,
                    Err(NoSet::Empty(_)) => set,
                    Err(NoSet::TooComplex) => return Err(Stop::TooComplex),
                };
            }
            last.extend(solid(&set.minimal()).map(|set| Node {
                set: search.store(set),
                cell,
                next: 0,
            }));
        }
        search.levels.push(last);
        Ok(search)
    }

    /// The steps that have been gone back.
    pub fn depth(&self) -> usize {
        self.levels.len() - 1
    }

    /// The place of a set of the earliest step that holds the starts.
    pub fn start(&self) -> Option<usize> {
        self.levels[self.depth()]
            .iter()
            .position(|node| holds_starts(&self.single, &self.sets[node.set].0))
    }

    /// The tube from a set of the earliest step.
    pub fn tube(&self, mut place: usize) -> Vec<Section> {
        let (mut tube, mut last): (Vec<Section>, _) = (Vec::new(), None);
        for level in self.levels.iter().rev() {
            let Node { set, cell, next } = level[place];
            match tube.last_mut() {
                Some(section) if last == Some((set, cell)) => section.steps += 1,
                _ => tube.push(Section {
                    steps: 1,
                    set: self.sets[set].0.clone(),
                    faces: self.cells[cell].clone(),
                }),
            }
            (place, last) = (next, Some((set, cell)));
        }
        tube
    }

    /// Goes back one step.
    pub fn recede(&mut self, work: &mut Work) -> Result<(), Stop> {
        let (k, later) = (self.horizon - self.depth() - 1, self.levels[self.depth()].clone());
        if later.is_empty() {
            return Err(Stop::Empty(k + 1));
        }
        let mut level = Vec::new();
        for cell in 0..self.cells.len() {
            let mut found = Vec::new();
            for (next, node) in later.iter().enumerate() {
                // Staying in a cell wins a tie, so that the sets can settle.
                let favour = if node.cell == cell { 1.001 } else { 1.0 };
                let set = self.before(k, cell, *node, work)?;
                found.extend(set.map(|set| (favour * self.sets[set].1, Node { set, cell, next })));
            }
            found.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut kept: Vec<Node> = Vec::new();
            for (_, node) in found {
                if k == 0
                    || (kept.len() < KEPT
                        && !kept.iter().any(|larger| self.includes(larger.set, node.set)))
                {
                    kept.push(node);
                }
            }
            level.extend(kept);
        }
        if level.is_empty() {
            return Err(Stop::Empty(k));
        }
        self.levels.push(level);
        Ok(())
    }

    /// The feedback, if one invariant set of it can serve for most of a long run.
    fn lasting_feedback(&self) -> Option<&'a Feedback> {
        let steady = self.horizon > SHORT_RUN
            && self.single.changes.is_empty()
            && self.single.obstacles.is_empty();
        self.feedback
            .filter(|feedback| steady && feedback.offset.iter().all(|&offset| offset == 0.0))
    }

    fn phase(&self, k: usize) -> usize {
        self.single.changes_by(k as f64, self.single.tick())
    }

    fn step(&mut self, k: usize, cell: usize) -> Result<Rc<Step>, Stop> {
        let key = (self.phase(k), cell);
        if !self.steps.contains_key(&key) {
            let step = step_in(self.single, self.region, k, &self.cells[cell])
                .map_err(|failure| Stop::Unusable(failure.0))?;
            self.steps.insert(key, Rc::new(step));
        }
        Ok(self.steps[&key].clone())
    }

    fn store(&mut self, set: Polytope) -> usize {
        let size = if self.cells.len() > 1 { corridor::size(&set) } else { 0.0 };
        self.sets.push((set, size));
        self.sets.len() - 1
    }

    fn includes(&mut self, outer: usize, inner: usize) -> bool {
        *self
            .covers
            .entry((outer, inner))
            .or_insert_with(|| within(&self.sets[inner].0, &self.sets[outer].0, 1e-3))
    }

    /// The set of step `k` in a cell that leads into a node's.
    fn before(
        &mut self,
        k: usize,
        cell: usize,
        node: Node,
        work: &mut Work,
    ) -> Result<Option<usize>, Stop> {
        let changes = node.cell != cell || self.phase(k) != self.phase(k + 1);
        let key = (node.set, self.phase(k), cell, changes);
        if let Some(&set) = self.known.get(&key) {
            return Ok(set);
        }
        let (step, n) = (self.step(k, cell)?, self.single.states());
        let later = self.sets[node.set].0.clone();
        // An invariant set that holds the starts is grown only while that is cheap.
        if self.lasting_feedback().is_some()
            && (later.h.len() > INNER_ROWS / 5 || work.is_spent())
            && holds_starts(&self.single, &later)
            && Witness::find(&step, &later, &later, self.feedback).is_some()
        {
            self.known.insert(key, Some(node.set));
            return Ok(Some(node.set));
        }
        let next =
            if changes { solid(&later.intersection(&step.after)) } else { Some(later.clone()) };
        let Some(next) = next else {
            work.spend(20.0);
            self.known.insert(key, None);
            return Ok(None);
        };
        let aim = next.tightened(&vec![MARGIN; next.h.len()]);
        let rows = (aim.h.len() + step.limits.x.h.len() + step.limits.u.h.len()) as f64;
        work.spend(
            100.0
                + rows
                    * rows
                    * if self.feedback.is_some() { n as f64 / 3.0 } else { (n * n) as f64 / 4.0 },
        );
        let found = match self.feedback {
            _ if !work.allows(0.0) => return Err(Stop::TooComplex),
            Some(feedback) => {
                let [allowed, leading] = feedback.conditions(&step, &aim);
                Some(step.limits.x.intersection(&allowed).intersection(&leading).minimal())
                    .filter(|set| set.h.len() <= INNER_ROWS)
            }
            None => step.controlled(&step.limits.pushes()).before(
                &aim,
                &step.limits.x,
                EXACT_ROWS[((n - 1) / 2).min(2)],
            ),
        };
        // A set that leads into itself may serve again: when it has settled, or when going on is too much.
        let settled = found.as_ref().is_some_and(|set| within(set, &later, SETTLED));
        let worth_trying = match &found {
            Some(set) => (settled || work.is_spent()) && within(&later, set, SETTLED),
            None => true,
        };
        let set = if !changes
            && worth_trying
            && Witness::find(&step, &later, &later, self.feedback).is_some()
        {
            self.exact &= settled;
            Some(node.set)
        } else {
            solid(&found.ok_or(Stop::TooComplex)?).map(|set| self.store(set))
        };
        self.known.insert(key, set);
        Ok(set)
    }
}

/// A bounded set with rows across which it is 2 wide. `None` if it is empty or flat.
fn solid(set: &Polytope) -> Option<Polytope> {
    let scaled = normalised(set, set);
    let wide =
        scaled.is_well_formed(set.dimension()) && scaled.h.iter().all(|bound| bound.abs() < 1e7);
    (wide && !set.is_empty()).then_some(scaled)
}

/// Whether a set passes the rows of a normalised one by at most `gap`.
fn within(inner: &Polytope, outer: &Polytope, gap: f64) -> bool {
    inner.supports(&outer.g).iter().zip(&outer.h).all(|(reach, bound)| *reach <= bound + gap)
}
