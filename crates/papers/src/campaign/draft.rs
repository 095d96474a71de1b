//! The keys of a random problem, put together step by step.

use super::plant::{self, FASTEST, Kind, Plant, Response, TICK};
use reticent_math::random::Random;
use reticent_math::{Matrix, Time};
use serde::Serialize;
use serde_json::{Value, json};
use std::cell::{RefCell, RefMut};
use std::ops::RangeInclusive;

/// A problem in the making. Its steps take `&self`, so that one may draw within a chain of others.
pub struct Draft {
    pub kind: Kind,
    pub tick: f64,
    pub keys: RefCell<Value>,
    plants: RefCell<Vec<Plant>>,
    random: RefCell<Random>,
}

/// The limits that a loop was given, with the response from which they were made.
pub struct Limits {
    pub response: Response,
    /// The size of the disturbance.
    pub push: f64,
    /// The half width of each state's limits.
    pub states: Vec<f64>,
}

pub fn times(factor: f64, sizes: &[f64]) -> Vec<f64> {
    sizes.iter().map(|size| factor * size).collect()
}

/// The keys of the box of these half widths about a point.
pub fn around(centre: &[f64], radii: &[f64]) -> Value {
    let side = |sign: f64| centre.iter().zip(radii).map(|(x, r)| x + sign * r).collect::<Value>();
    json!({ "lower": side(-1.0), "upper": side(1.0) })
}

impl Draft {
    pub fn new(method: &str, kind: Kind, mut random: Random) -> Self {
        let tick = TICK * kind.unit(&mut random);
        let keys = json!({
            "loop": [],
            "network": { "tick": tick },
            "method": { "name": method },
            "simulation": { "seed": random.integer(1, 1 << 30) },
        });
        Self { kind, tick, keys: keys.into(), plants: RefCell::default(), random: random.into() }
    }

    pub fn random(&self) -> RefMut<'_, Random> {
        self.random.borrow_mut()
    }

    pub fn chance(&self, probability: f64) -> bool {
        self.random().chance(probability)
    }

    pub fn whole(&self, range: RangeInclusive<usize>) -> usize {
        self.random().integer(*range.start(), *range.end())
    }

    /// A number whose logarithm is uniform.
    pub fn spread(&self, low: f64, high: f64) -> f64 {
        plant::spread(&mut self.random(), low, high)
    }

    /// Sets `table.key`. `loop.key` is a key of the last loop.
    pub fn set(&self, key: &str, value: impl Serialize) -> &Self {
        let (table, key) = key.split_once('.').expect("a key names its table");
        let mut keys = self.keys.borrow_mut();
        let table = match table {
            "loop" => &mut keys["loop"][self.plants.borrow().len() - 1],
            _ => &mut keys[table],
        };
        table[key] = json!(value);
        self
    }

    /// A key of the last loop.
    pub fn get(&self, key: &str) -> Value {
        self.keys.borrow()["loop"][self.plants.borrow().len() - 1][key].clone()
    }

    /// Sets a key to one of these values.
    pub fn pick<T: Serialize>(&self, key: &str, values: &[T]) -> &Self {
        self.set(key, &values[self.whole(0..=values.len() - 1)])
    }

    /// Sets a key with this probability.
    pub fn maybe(&self, probability: f64, key: &str, value: impl Serialize) -> &Self {
        if self.chance(probability) { self.set(key, value) } else { self }
    }

    pub fn ticks(&self, ticks: usize) -> &Self {
        self.set("simulation.duration", ticks as f64 * self.tick)
    }

    /// The last loop's plant.
    pub fn plant(&self) -> Plant {
        self.plants.borrow().last().expect("there is a loop").clone()
    }

    /// Adds a loop, continuous or discrete.
    pub fn any(&self, most_states: usize) -> &Self {
        self.of_time(most_states, self.time())
    }

    /// Adds a continuous loop.
    pub fn continuous(&self, most_states: usize) -> &Self {
        self.of_time(most_states, Time::Continuous)
    }

    pub fn time(&self) -> Time {
        if self.chance(0.5) { Time::Discrete } else { Time::Continuous }
    }

    pub fn of_time(&self, most_states: usize, time: Time) -> &Self {
        let dynamics = self.kind.dynamics(&mut self.random(), most_states, FASTEST.0);
        self.add(dynamics, time)
    }

    /// Adds a loop that is to be written as formulas.
    pub fn for_formulas(&self, most_states: usize, time: Time) -> &Self {
        let dynamics = self.kind.dynamics(&mut self.random(), most_states, FASTEST.1);
        self.add(dynamics, time)
    }

    /// Adds a loop of these dynamics. One in four keeps the default weights, whatever its units.
    pub fn add(&self, dynamics: (Matrix, Matrix), time: Time) -> &Self {
        let plant = Plant::new(self.kind, &mut self.random(), dynamics, self.tick);
        let ([a, b, e], dt) = match time {
            Time::Discrete => (plant.sampled(), Some(self.tick)),
            Time::Continuous => ([&plant.lq.a, &plant.lq.b, &plant.e].map(Matrix::clone), None),
        };
        let mut keys = json!({ "A": a, "B": b, "E": e, "dt": dt, "x0": plant.x0 });
        if self.chance(0.75) {
            (keys["Q"], keys["R"]) = (json!(plant.lq.q), json!(plant.lq.r));
        }
        self.keys.borrow_mut()["loop"].as_array_mut().expect("the loops are a list").push(keys);
        self.plants.borrow_mut().push(plant);
        self
    }

    /// A bounded disturbance of this size, at the corners of its set.
    pub fn pushed(&self, size: f64) -> &Self {
        self.set("loop.w_limits", size).set("simulation.disturbance", "corners")
    }

    pub fn noisy(&self) -> &Self {
        self.set("loop.w_covariance", self.spread(1e-4, 1.0))
    }

    /// A sensor of this many random outputs, each of size near 1.
    pub fn outputs(&self, count: usize) -> &Self {
        let units = &self.plant().units;
        let c = self.random().matrix(count, units.len());
        self.set("loop.C", Matrix::from_fn(count, units.len(), |i, j| c[(i, j)] / units[j]))
    }

    /// At most so many losses in a row: mostly as many as may be.
    pub fn lossy(&self, in_a_row: usize) -> &Self {
        let probability = if self.chance(0.6) { 1.0 } else { 0.6 };
        let loss = json!({ "in_a_row": in_a_row, "probability": probability });
        self.set("network.loss", (in_a_row > 0).then_some(loss))
    }

    /// Limits of 1.2 to 4 times what LQR at every tick needs from the start. With this probability
    /// there is a disturbance, which takes 1 to 30 % of the room that is left. One time in five the
    /// input gets less than LQR asks for, so that there may be no design.
    pub fn limited(&self, disturbed: f64) -> Limits {
        let (response, plant) = (self.plant().response(), self.plant());
        let (n, units) = (plant.units.len(), [&plant.units[..], &plant.input_units].concat());
        let peak =
            |i: usize| response.path.iter().fold(0.3 * units[i], |most, z| z[i].abs().max(most));
        let mut limits: Vec<f64> =
            (0..units.len()).map(|i| peak(i) * self.spread(1.2, 4.0)).collect();
        let room = (0..units.len()).map(|i| (limits[i] - peak(i)) / response.pushed[i]);
        let mut push = 0.0;
        if self.chance(disturbed) {
            push = self.spread(0.01, 0.3) * room.fold(f64::INFINITY, f64::min);
            self.pushed(push);
        }
        if self.chance(0.2) {
            (n..units.len()).for_each(|i| limits[i] = 0.9 * peak(i));
        }
        let lower = times(if self.chance(0.3) { -1.5 } else { -1.0 }, &limits);
        self.set("loop.x_limits", json!({ "lower": lower[..n], "upper": limits[..n] }))
            .set("loop.u_limits", json!({ "lower": lower[n..], "upper": limits[n..] }));
        Limits { response, push, states: limits[..n].to_vec() }
    }

    /// With this probability, a box of starts of which `x0` is a corner.
    pub fn starts(&self, probability: f64) -> &Self {
        let Plant { x0, units, .. } = self.plant();
        let upper: Vec<f64> = x0.iter().zip(&units).map(|(x, unit)| x + 0.02 * unit).collect();
        self.maybe(probability, "loop.x0_limits", json!({ "lower": x0, "upper": upper }))
    }

    /// A run of so many ticks, with a target about the origin in which LQR ends it.
    pub fn target(&self, limits: &Limits, ticks: usize) -> &Self {
        let Limits { response, push, states } = limits;
        let reached = |i: usize| response.path[ticks][i].abs() + push * response.pushed[i];
        let radius = |i: usize| (self.spread(1.5, 3.0) * reached(i)).max(0.1 * states[i]);
        self.set("loop.x_target", (0..states.len()).map(radius).collect::<Value>()).ticks(ticks)
    }

    /// An obstacle within the limits, unless it would stand in the way of LQR.
    pub fn obstacle(&self, Limits { response, states, .. }: &Limits) -> &Self {
        let centre: Vec<f64> =
            states.iter().map(|limit| limit * self.random().uniform(-0.6, 0.6)).collect();
        let clear =
            |z: &Vec<f64>| (0..states.len()).any(|i| (z[i] - centre[i]).abs() > 0.3 * states[i]);
        if response.path.iter().all(clear) {
            self.set("loop.obstacles", [around(&centre, &times(0.15, states))]);
        }
        self
    }

    /// From this tick on, the inputs are a tenth stronger.
    pub fn change(&self, tick: usize) -> &Self {
        let b: Matrix = serde_json::from_value(self.get("B")).expect("B is a matrix");
        self.set("loop.change", [json!({ "at": tick as f64 * self.tick, "B": b * 1.1 })])
    }

    /// A parameter within this fraction of 1, which is simulated at one end of its range.
    pub fn parameter(&self, half: f64) -> Value {
        let (min, max) = (1.0 - half, 1.0 + half);
        json!({ "min": min, "max": max, "value": if self.chance(0.5) { min } else { max } })
    }
}
