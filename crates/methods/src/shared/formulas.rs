//! A controller that the user gave as formulas, as a node holds it.

use crate::frame::Single;
use reticent_model::Formula;
use reticent_nodes::laws::formulas::Formulas;

/// The loop's controller, if it has one as formulas.
pub fn compiled(single: Single<'_>) -> Option<Formulas> {
    let formulas = single.formulas.as_ref().filter(|formulas| !formulas.controller.is_empty())?;
    let program = |all: &[Formula]| {
        let mut program = Vec::new();
        all.iter().for_each(|formula| formulas.known(formula).compile(&mut program));
        program.into()
    };
    let own = formulas.layout()[3].clone();
    Some(Formulas {
        states: single.states(),
        inputs: single.inputs(),
        first_own: own.start,
        own: own.len(),
        parameters: formulas.nominal()[own.end..].into(),
        outputs: program(&formulas.controller),
        dynamics: program(&formulas.controller_dynamics),
        tick: single.tick(),
        dt: single.plant.dt.unwrap_or(0.0),
    })
}
