//! From a problem back to the keys of a file that needs no other.

use crate::{Delay, Disturbance, Formula, Formulas, Loop, Loss, Network, Parameter, Problem};
use reticent_math::Matrix;
use reticent_math::sets::Polytope;
use serde_json::{Value, json};

impl Problem {
    /// The [keys](Problem::keys) as a TOML file; as JSON if TOML cannot hold a value.
    pub fn to_toml(&self) -> String {
        toml::to_string(&self.keys()).unwrap_or_else(|_| self.keys().to_string())
    }

    /// The keys of a problem file, with every default spelled out and every matrix as rows.
    pub fn keys(&self) -> Value {
        let mut method = json!({ "name": self.method.name });
        for (key, value) in &self.method.settings {
            method[key] = value.clone();
        }
        let copies = self.loops.chunk_by(Loop::is_copy_of);
        let first = self.loops[0].delay;
        let delay =
            if self.loops.iter().all(|each| each.delay == first) { first } else { Delay::NONE };
        stated(json!({
            "title": self.title,
            "loop": copies.map(|copies| loop_keys(copies, delay)).collect::<Value>(),
            "network": network_keys(&self.network, delay),
            "method": stated(method),
            "simulation": stated(json!({
                "duration": self.scenario.duration,
                "seed": self.scenario.seed,
                "disturbance": disturbance_keys(&self.scenario.disturbance),
            })),
        }))
    }
}

/// A table without the keys that have no value.
fn stated(mut table: Value) -> Value {
    if let Some(table) = table.as_object_mut() {
        table.retain(|_, value| !value.is_null());
    }
    table
}

fn loop_keys(copies: &[Loop], network_delay: Delay) -> Value {
    let each = &copies[0];
    let copied = copies.len() > 1;
    let mut keys = stated(json!({
        "name": each.name.strip_suffix(" #1").filter(|_| copied).unwrap_or(&each.name),
        "A": each.plant.a,
        "B": each.plant.b,
        "E": Some(&each.plant.e).filter(|&e| *e != Matrix::identity(each.states())),
        "dt": each.plant.dt,
        "x0": each.x0,
        "Q": each.q,
        "R": each.r,
        "N": each.n,
        "K": each.k,
        "x_limits": each.x_limits,
        "u_limits": each.u_limits,
        "w_limits": each.w_limits,
        "x_target": each.x_target,
        "u_target": each.u_target,
        "obstacles": Some(&each.obstacles).filter(|obstacles| !obstacles.is_empty()),
        "x0_limits": each.x0_limits,
        "v_limits": each.v_limits,
        "change": (!each.changes.is_empty()).then(|| each.phases().zip(&each.changes).map(change_keys).collect::<Value>()),
        "w_covariance": each.w_covariance,
        "C": each.c,
        "v_covariance": each.v_covariance,
        "cycles": each.cycles,
        "delay": (each.delay != network_delay).then(|| delay_keys(each.delay)),
        "copies": copied.then_some(copies.len()),
    }));
    if let Some(pids) = &each.pids {
        (keys["pid"], keys["cascade"]) = (json!(pids.blocks), json!(pids.cascade));
        keys["decoupler"] = json!(pids.decoupler);
    }
    if let Some(tracking) = &each.tracking {
        keys["tracks"] = tracking.outputs.iter().map(|output| output + 1).collect();
        (keys["setpoint"], keys["load"]) = (json!(tracking.setpoints), json!(tracking.loads));
    }
    if let (Some(formulas), Some(table)) = (&each.formulas, keys.as_object_mut()) {
        table.retain(|key, _| {
            !["A", "B", "E"].contains(&key.as_str())
                && (key != "K" || formulas.controller.is_empty())
        });
        table.extend(formula_keys(formulas));
    }
    keys
}

fn formula_keys(formulas: &Formulas) -> impl Iterator<Item = (String, Value)> {
    let texts =
        |all: &[Formula]| all.iter().map(|formula| formula.text.as_str()).collect::<Value>();
    let range = |each: &Parameter| {
        (
            each.name.clone(),
            json!({ "min": each.range.low, "max": each.range.high, "value": each.value }),
        )
    };
    let keys = [
        ("states", json!(formulas.states)),
        ("inputs", json!(formulas.inputs)),
        ("disturbances", json!(formulas.disturbances)),
        ("parameters", formulas.parameters.iter().map(range).collect()),
        ("dynamics", texts(&formulas.dynamics)),
        ("controller", texts(&formulas.controller)),
        ("controller_states", json!(formulas.controller_states)),
        ("controller_dynamics", texts(&formulas.controller_dynamics)),
    ];
    keys.into_iter()
        .filter(|(_, value)| *value != json!([]))
        .map(|(key, value)| (key.into(), value))
}

/// What differs from the phase before. Limits that were lifted are written as the widest.
fn change_keys((before, (at, after)): (&Loop, &(f64, Loop))) -> Value {
    let matrix = |of: fn(&Loop) -> &Matrix| (of(before) != of(after)).then(|| json!(of(after)));
    let limits = |of: fn(&Loop) -> &Option<Polytope>, lifted: Value| {
        (of(before) != of(after)).then(|| of(after).as_ref().map_or(lifted, |set| json!(set)))
    };
    stated(json!({
        "at": at,
        "A": matrix(|each| &each.plant.a),
        "B": matrix(|each| &each.plant.b),
        "E": matrix(|each| &each.plant.e),
        "x_limits": limits(|each| &each.x_limits, "inf".into()),
        "u_limits": limits(|each| &each.u_limits, "inf".into()),
        "w_limits": limits(|each| &each.w_limits, 0.into()),
    }))
}

fn delay_keys(delay: Delay) -> Value {
    match delay {
        Delay::NONE => Value::Null,
        Delay { min, max } if min == max => max.into(),
        _ => json!(delay),
    }
}

fn network_keys(network: &Network, delay: Delay) -> Value {
    let loss = match &network.loss {
        Loss::None => Value::Null,
        Loss::Independent(probability) => json!(probability),
        Loss::Bounded { in_a_row, probability } => {
            json!({ "in_a_row": in_a_row, "probability": probability })
        }
        Loss::Bursts { to_bad, to_good, in_good, in_bad } => {
            json!({ "to_bad": to_bad, "to_good": to_good, "in_good": in_good, "in_bad": in_bad })
        }
        Loss::Pattern(lost) => {
            json!({ "pattern": lost.iter().map(|&lost| u8::from(lost)).collect::<Value>() })
        }
    };
    stated(json!({
        "tick": network.tick,
        "channels": network.channels,
        "loss": loss,
        "delay": network.queue.is_none().then(|| delay_keys(delay)),
        "sensor": network.sensor,
        "actuator": network.actuator,
        "acknowledgements": network.acknowledgements,
        "queue": network.queue.map(|queue| stated(json!({
            "bandwidth": queue.bandwidth,
            "packet_size": queue.packet_size,
            "delay": queue.delay,
            "ack_size": queue.ack_size,
        }))),
        "superframe": network.superframe,
        "bucket": network.bucket,
        "budget": (!network.budgets.is_empty()).then_some(&network.budgets),
        "processor": network.processor.as_ref().map(|processor| json!({ "capacity": processor.capacity, "free": processor.free })),
    }))
}

fn disturbance_keys(disturbance: &Disturbance) -> Value {
    match disturbance {
        Disturbance::Declared => Value::Null,
        Disturbance::None => "none".into(),
        Disturbance::Gaussian => "gaussian".into(),
        Disturbance::Uniform => "uniform".into(),
        Disturbance::Corners => "corners".into(),
        Disturbance::Formulas(formulas) => {
            formulas.iter().map(|formula| formula.text.as_str()).collect()
        }
        Disturbance::Recorded { times, rows } => stated(json!({ "t": times, "w": rows })),
    }
}
