//! A programme solved at each sample, with the last plan to fall back on.

use reticent_math::parametric::{Tables, Workspace};
use reticent_nodes::laws;
use reticent_sim::Node;

/// Plans of inputs, each solve warm from the last.
pub struct Planner {
    /// The programme, whose result starts with the inputs of the plan.
    pub tables: Tables,
    /// Its memory.
    pub workspace: Workspace,
    /// The numbers of inputs and of steps of a plan.
    shape: (usize, usize),
    planned: bool,
}

impl Planner {
    /// A planner of this many steps of this many inputs.
    pub fn new(tables: Tables, inputs: usize, steps: usize) -> Self {
        Self { workspace: tables.workspace(), tables, shape: (inputs, steps), planned: false }
    }

    /// The inputs of the current plan, one after another.
    pub fn plan(&self) -> &[f64] {
        &self.workspace.result[..self.shape.0 * self.shape.1]
    }

    /// Plans from a state, and returns `|y|^2`.
    ///
    /// If the programme fails, the run is told, and the plan is the last one without the `elapsed`
    /// steps that were played. `pad` writes the input for each step that this leaves open.
    pub fn replan(
        &mut self,
        x: &[f64],
        elapsed: usize,
        pad: impl FnMut(&mut [f64]),
        node: &mut Node<'_, '_>,
    ) -> Option<f64> {
        let solved = self.tables.solve(x, &mut self.workspace).ok();
        if solved.is_none() {
            node.fell_back();
            let (inputs, steps) = self.shape;
            let played = if self.planned { elapsed.min(steps) } else { steps };
            let plan = &mut self.workspace.result[..inputs * steps];
            plan.copy_within(played * inputs.., 0);
            plan[(steps - played) * inputs..].chunks_exact_mut(inputs).for_each(pad);
        }
        self.planned = solved.is_some() || (self.planned && elapsed < self.shape.1);
        solved
    }
}

/// A programme whose result starts with a plan of so many steps of so many inputs, as a node holds it.
pub fn planner(tables: &Tables, inputs: usize, steps: usize) -> laws::planner::Planner {
    let (parts, radius) = tables.parts();
    let ([rows, bounds, shift, free, correction], variables) =
        (parts.map(Into::into), tables.variables());
    laws::planner::Planner {
        inputs,
        steps,
        variables,
        rows,
        bounds,
        shift,
        free,
        correction,
        radius,
    }
}
