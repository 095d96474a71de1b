//! The plant and its limits at each step of the run. All of it is arithmetic alone.

use super::law::Section;
use crate::frame::check::{ROUNDING, require};
use crate::frame::{Failure, Single};
use crate::shared::steering::{Step, reach_of_starts};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use reticent_model::Loop;
use std::collections::HashMap;

/// The states beyond one face of each of the first obstacles.
pub fn cell(each: &Loop, faces: &[usize]) -> Polytope {
    let beyond = each.obstacles.iter().zip(faces).map(|(obstacle, &face)| Polytope {
        g: -Matrix::from_row(obstacle.g.row(face)),
        h: vec![-obstacle.h[face]],
    });
    beyond.fold(Polytope::whole(each.states()), |all, side| all.intersection(&side))
}

/// The step with this number, kept to a cell at both of its ends.
pub fn step_in(
    single: Single<'_>,
    region: &[f64],
    step: usize,
    faces: &[usize],
) -> Result<Step, Failure> {
    let fits = faces.len() == single.obstacles.len()
        && single.obstacles.iter().zip(faces).all(|(obstacle, &face)| face < obstacle.h.len());
    require(fits, "a cell does not name one face of each obstacle")?;
    let (mut phase, cell) = (single.at(step as f64, single.tick()).clone(), cell(&single, faces));
    if !faces.is_empty() {
        phase.x_limits = Some(phase.x_limits.map_or(cell.clone(), |own| own.intersection(&cell)));
    }
    let mut step = Step::new(&phase, single.tick(), region)?;
    if phase.plant.dt.is_some() {
        step.after = cell;
    }
    Ok(step)
}

/// Whether a set holds the starts, to rounding.
pub fn holds_starts(each: &Loop, set: &Polytope) -> bool {
    reach_of_starts(each, &set.g)
        .iter()
        .zip(&set.h)
        .all(|(reach, bound)| *reach <= bound + 1e-3 * ROUNDING * bound.abs())
}

/// The distinct steps of a run, and for each step up to the horizon its place among them and its
/// section of the tube.
pub struct Timeline {
    pub steps: Vec<Step>,
    pub order: Vec<usize>,
    pub sections: Vec<usize>,
}

impl Timeline {
    pub fn new(single: Single<'_>, region: &[f64], tube: &[Section]) -> Result<Self, Failure> {
        let sections: Vec<usize> = tube
            .iter()
            .enumerate()
            .flat_map(|(i, section)| std::iter::repeat_n(i, section.steps))
            .collect();
        let (mut steps, mut order, mut known) = (Vec::new(), Vec::new(), HashMap::new());
        for (k, &section) in sections.iter().enumerate() {
            let faces = &tube[section].faces;
            let place = *known
                .entry((single.changes_by(k as f64, single.tick()), faces))
                .or_insert(steps.len());
            if place == steps.len() {
                steps.push(step_in(single, region, k, faces)?);
            }
            order.push(place);
        }
        Ok(Self { steps, order, sections })
    }

    pub fn horizon(&self) -> usize {
        self.order.len() - 1
    }

    pub fn step(&self, k: usize) -> &Step {
        &self.steps[self.order[k]]
    }

    /// The limits on the state at a step, with those that the step before leaves to it.
    pub fn limits(&self, k: usize) -> Polytope {
        if k == 0 {
            self.step(0).limits.x.clone()
        } else {
            self.entered(k - 1, &self.step(k).limits.x)
        }
    }

    /// A set for the end of step `k`, with the limits of that step if other ones follow.
    pub fn entered(&self, k: usize, set: &Polytope) -> Polytope {
        if self.order[k] == self.order[k + 1] {
            set.clone()
        } else {
            set.intersection(&self.step(k).after)
        }
    }

    /// The steps whose move from set to set differs from that of the step before.
    pub fn moves(&self) -> impl Iterator<Item = usize> {
        let kind = |k: usize| (&self.order[k..k + 2], &self.sections[k..k + 2]);
        (0..self.horizon()).filter(move |&k| k == 0 || kind(k) != kind(k - 1))
    }
}
