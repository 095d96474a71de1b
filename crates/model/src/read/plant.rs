//! A loop's plant, in any of its three forms: matrices, a transfer function or formulas.

use super::formulas::FormulaKeys;
use super::values;
use super::{Folder, transfer};
use crate::bounds::{DIMENSIONS, NUMBER};
use crate::{Formulas, InputError, Key, Plant};
use reticent_math::Matrix;
use reticent_math::format::count;
use serde_json::Value;

/// The keys, borrowed from the loop's.
pub struct PlantKeys<'a> {
    /// `A`, `B` and `E`.
    pub matrices: [Option<&'a Value>; 3],
    pub transfer: Option<&'a Value>,
    pub formulas: FormulaKeys<'a>,
    pub dt: Option<f64>,
}

/// A plant with what its form implies.
pub struct Described {
    pub plant: Plant,
    /// The formulas, unless matrices say it all.
    pub formulas: Option<Formulas>,
    /// The outputs of a transfer function.
    pub c: Option<Matrix>,
    /// The gain of a controller whose formulas are linear.
    pub k: Option<Matrix>,
}

impl PlantKeys<'_> {
    pub fn read(&self, key: &Key, folder: Folder<'_>) -> Result<Described, InputError> {
        let dt = self.dt.map(|dt| values::positive(dt, &key.child("dt"))).transpose();
        let dt = dt.map_err(|error| error.help("leave `dt` out for a continuous plant"))?;
        let [a, b, e] = self.matrices;
        let written = &self.formulas;
        let has_formulas = !(written.parameters.is_empty()
            && written.controller.is_empty()
            && written.controller_states.is_empty());
        let described = |plant| Described { plant, formulas: None, c: None, k: None };
        match (a, b, self.transfer, written.dynamics.is_empty()) {
            (Some(a), Some(b), None, true) if !has_formulas => {
                from_matrices(a, b, e, dt, key, folder).map(described)
            }
            (Some(_), Some(_), None, true) => {
                Ok(from_formulas(written.read(self.matrices, key)?, dt))
            }
            (None, None, None, false) if e.is_none() => {
                Ok(from_formulas(written.read(self.matrices, key)?, dt))
            }
            (None, None, Some(transfer), true) if e.is_none() && !has_formulas => {
                let [a, b, c] = transfer::realise(transfer, &key.child("transfer"))?;
                if [&a, &b].iter().any(|m| m.max_abs() > NUMBER) {
                    return Err(key
                        .child("transfer")
                        .error("the coefficients of `transfer` differ too much in size"));
                }
                Ok(Described { c: Some(c), ..described(Plant { e: b.clone(), a, b, dt }) })
            }
            (_, _, None, true) => {
                let missing = if a.is_none() { "A" } else { "B" };
                Err(key
                    .error(format!("the key `{missing}` is missing"))
                    .help("give the plant as `A` and `B`, as `transfer`, or as `dynamics`"))
            }
            _ => Err(key
                .error("the plant is given in more than one way")
                .help("give `A`, `B` and `E`; or `transfer` alone; or `dynamics`")),
        }
    }
}

fn from_matrices(
    a: &Value,
    b: &Value,
    e: Option<&Value>,
    dt: Option<f64>,
    key: &Key,
    folder: Folder<'_>,
) -> Result<Plant, InputError> {
    let a = values::matrix(a, &key.child("A"), folder)?;
    let n = a.nrows();
    if a.ncols() != n {
        return Err(key
            .child("A")
            .error(format!("A is {n} x {}, but must be square", a.ncols()))
            .help("give one row and one column per state"));
    }
    let input_matrix = |value: &Value, name: &str| {
        let matrix = values::matrix(value, &key.child(name), folder)?;
        if matrix.nrows() != n {
            let message = format!("{name} has {} but A is {n} x {n}", count(matrix.nrows(), "row"));
            let help = if matrix.ncols() == n {
                "it looks transposed: give one row per state"
            } else {
                "give one row per state"
            };
            return Err(key.child(name).error(message).help(help));
        }
        if n.max(matrix.ncols()) > DIMENSIONS {
            let message =
                format!("a loop may have at most {DIMENSIONS} states, inputs or disturbances");
            return Err(key.child(name).error(message).help("reduce the model"));
        }
        Ok(matrix)
    };
    Ok(Plant {
        b: input_matrix(b, "B")?,
        e: e.map_or_else(|| Ok(Matrix::identity(n)), |e| input_matrix(e, "E"))?,
        a,
        dt,
    })
}

/// The matrices are those of the nominal plant at the origin; a slope that has no value there is 0.
fn from_formulas(formulas: Formulas, dt: Option<f64>) -> Described {
    let ([states, inputs, disturbances, own, _], nominal) = (formulas.layout(), formulas.nominal());
    let slopes = |of: &[_], by| {
        Formulas::jacobian(of, by, &nominal)
            .map(|slope| if slope.abs() <= NUMBER { slope } else { 0.0 })
    };
    let [a, b, e] = [states.clone(), inputs, disturbances].map(|by| slopes(&formulas.dynamics, by));
    let is_gain = own.is_empty()
        && formulas
            .controller
            .iter()
            .all(|f| f.expression.is_affine(states.clone()) && f.expression.value(&nominal) == 0.0);
    let k =
        (is_gain && !formulas.controller.is_empty()).then(|| -slopes(&formulas.controller, states));
    let known = formulas.parameters.iter().all(|parameter| {
        parameter.range.width() == 0.0 && parameter.range.contains(parameter.value)
    });
    let plain = known && is_gain && formulas.is_linear();
    Described { plant: Plant { a, b, e, dt }, formulas: (!plain).then_some(formulas), c: None, k }
}
