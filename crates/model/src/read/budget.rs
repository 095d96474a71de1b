//! The table `[network.budget]`, or a list of them.

use super::values;
use crate::{Budget, InputError, Key, decode};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BudgetKeys {
    measurements: Option<usize>,
    updates: Option<usize>,
    total: Option<f64>,
    measurement_cost: Option<Value>,
    update_cost: Option<Value>,
    window: Option<f64>,
}

pub fn read(value: &Value) -> Result<Vec<Budget>, InputError> {
    let key = Key::network("budget");
    match value {
        Value::Array(list) => list.iter().enumerate().map(|(i, v)| one(v, &key.index(i))).collect(),
        _ => Ok(vec![one(value, &key)?]),
    }
}

fn one(value: &Value, key: &Key) -> Result<Budget, InputError> {
    if value.as_object().is_none_or(|table| table.is_empty()) {
        return Err(key
            .error("a budget is a table with at least one key")
            .help("give `measurements`, `updates` or `total`"));
    }
    let keys: BudgetKeys = decode(value, key)?;
    let costs = |value: &Option<Value>, name: &str| {
        let (Some(value), key) = (value, key.child(name)) else { return Ok(vec![1.0]) };
        let costs = values::matrix(value, &key, None)?;
        if costs.as_slice().is_empty() {
            return Err(key.error("the list of costs is empty"));
        }
        costs.as_slice().iter().map(|&cost| values::nonnegative(cost, &key)).collect()
    };
    Ok(Budget {
        measurements: keys.measurements,
        updates: keys.updates,
        total: keys.total.map(|most| values::nonnegative(most, &key.child("total"))).transpose()?,
        measurement_cost: costs(&keys.measurement_cost, "measurement_cost")?,
        update_cost: costs(&keys.update_cost, "update_cost")?,
        window: keys.window.map(|time| values::positive(time, &key.child("window"))).transpose()?,
    })
}
