//! A programme that is solved at each sample, as a node holds it.

use reticent_math::parametric::Tables;
use reticent_nodes::laws::planner::Planner;

/// A programme whose result starts with a plan of so many steps of so many inputs.
pub fn planner(tables: &Tables, inputs: usize, steps: usize) -> Planner {
    let (parts, radius) = tables.parts();
    let ([rows, bounds, shift, free, correction], variables) =
        (parts.map(Into::into), tables.variables());
    Planner { inputs, steps, variables, rows, bounds, shift, free, correction, radius }
}
