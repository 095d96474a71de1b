//! The `[network]` table.

use super::{Folder, budget, medium, tick, values};
use crate::bounds::{CHANNELS, IN_A_ROW};
use crate::{Actuator, Delay, InputError, Key, Loop, Loss, Network, Sensor, decode};
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetworkKeys {
    tick: Option<f64>,
    channels: Option<usize>,
    loss: Option<Value>,
    delay: Option<Value>,
    sensor: Option<Sensor>,
    actuator: Option<Actuator>,
    acknowledgements: Option<bool>,
    queue: Option<Value>,
    superframe: Option<Value>,
    processor: Option<Value>,
    bucket: Option<Value>,
    budget: Option<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LossKeys {
    probability: Option<f64>,
    in_a_row: Option<usize>,
    to_bad: Option<f64>,
    to_good: Option<f64>,
    in_good: Option<f64>,
    in_bad: Option<f64>,
    pattern: Option<Value>,
}

impl NetworkKeys {
    pub fn delay(&self) -> Result<Delay, InputError> {
        self.delay.as_ref().map_or(Ok(Delay::NONE), |value| delay(value, &Key::network("delay")))
    }

    /// The network. A queue sets the delay of the loops.
    pub fn read(
        &self,
        loops: &mut [Loop],
        duration: Option<f64>,
        folder: Folder<'_>,
    ) -> Result<Network, InputError> {
        self.check_conflicts(loops)?;
        let channels = self
            .channels
            .map(|channels| values::whole(channels, 1, CHANNELS, &Key::network("channels")));
        let mut channels = channels.transpose()?;
        let mut tick = tick::choose(loops, self.tick, duration)?;
        let tick_is_free = self.tick.is_none() && loops.iter().all(|each| each.plant.dt.is_none());
        let queue = self
            .queue
            .as_ref()
            .map(|keys| medium::queue(keys, tick_is_free && channels.is_none()))
            .transpose()?;
        if let Some(queue) = &queue {
            if tick_is_free {
                tick = queue.period(channels.unwrap_or(queue.packets(tick).clamp(1, loops.len())));
            }
            channels = Some(medium::queue_channels(queue, tick, channels, loops)?);
            loops.iter_mut().for_each(|each| each.delay = Delay { min: tick, max: tick });
        }
        Ok(Network {
            tick,
            channels,
            loss: self
                .loss
                .as_ref()
                .map_or(Ok(Loss::None), |value| loss(value, &Key::network("loss"), folder))?,
            sensor: self.sensor,
            actuator: self.actuator,
            acknowledgements: self.acknowledgements,
            queue,
            bucket: self.bucket.as_ref().map(medium::bucket).transpose()?,
            budgets: self.budget.as_ref().map_or(Ok(Vec::new()), budget::read)?,
            superframe: self.superframe.as_ref().map(medium::superframe).transpose()?,
            processor: self
                .processor
                .as_ref()
                .map(|keys| medium::processor(keys, loops, tick))
                .transpose()?,
        })
    }

    fn check_conflicts(&self, loops: &[Loop]) -> Result<(), InputError> {
        let delayed = loops.iter().any(|each| each.delay != Delay::NONE);
        if self.queue.is_some() && delayed {
            return Err(Key::network("delay")
                .error("a queue delivers after one period, so it takes no other `delay`")
                .help("give the link's own delay in [network.queue]"));
        }
        let others = [
            ("channels", self.channels.is_some()),
            ("loss", self.loss.is_some()),
            ("delay", delayed),
            ("queue", self.queue.is_some()),
            ("bucket", self.bucket.is_some()),
        ];
        match others.iter().find(|(_, stated)| *stated && self.superframe.is_some()) {
            Some((name, _)) => Err(Key::network(name)
                .error(format!(
                    "a superframe has slots and losses of its own, so it takes no `{name}`"
                ))
                .help("remove one of them")),
            None => Ok(()),
        }
    }
}

pub fn delay(value: &Value, key: &Key) -> Result<Delay, InputError> {
    let delay = match value {
        Value::Object(_) | Value::Array(_) => decode(value, key)?,
        _ => decode(value, key).map(|constant| Delay { min: constant, max: constant })?,
    };
    if values::nonnegative(delay.min, key)? > values::nonnegative(delay.max, key)? {
        return Err(key.error("the delay's `min` is above its `max`").help("exchange them"));
    }
    Ok(delay)
}

fn loss(value: &Value, key: &Key, folder: Folder<'_>) -> Result<Loss, InputError> {
    let probability = |value: f64, key: &Key| {
        values::fraction(value, key).map_err(|error| error.help("give a probability: 0.1 for 10 %"))
    };
    let named = |value: f64, name: &str| probability(value, &key.child(name));
    let loss = match value {
        Value::Object(table) => match (decode::<LossKeys>(value, key)?, table.len()) {
            (LossKeys { probability: Some(chance), .. }, 1) => {
                Loss::Independent(named(chance, "probability")?)
            }
            (LossKeys { pattern: Some(lost), .. }, 1) => {
                pattern(&lost, &key.child("pattern"), folder)?
            }
            (LossKeys { in_a_row: Some(most), probability: chance, .. }, keys)
                if keys == 1 + usize::from(chance.is_some()) =>
            {
                Loss::Bounded {
                    in_a_row: values::whole(most, 0, IN_A_ROW, &key.child("in_a_row"))?,
                    probability: named(chance.unwrap_or(1.0), "probability")?,
                }
            }
            (
                LossKeys {
                    to_bad: Some(to_bad),
                    to_good: Some(to_good),
                    in_good,
                    in_bad,
                    probability: None,
                    in_a_row: None,
                    pattern: None,
                },
                _,
            ) => Loss::Bursts {
                to_bad: named(to_bad, "to_bad")?,
                to_good: named(to_good, "to_good")?,
                in_good: named(in_good.unwrap_or(0.0), "in_good")?,
                in_bad: named(in_bad.unwrap_or(1.0), "in_bad")?,
            },
            _ => {
                return Err(key.error("the keys of `loss` describe no one kind of loss").help(
                    "give `probability`, or `in_a_row`, or `to_bad` and `to_good`, or `pattern`",
                ));
            }
        },
        Value::Array(_) => pattern(value, key, folder)?,
        Value::String(name) if values::is_file(name) => pattern(value, key, folder)?,
        _ => Loss::Independent(probability(decode(value, key)?, key)?),
    };
    Ok(if loss == Loss::Independent(0.0) || loss.most_in_a_row() == Some(0) {
        Loss::None
    } else {
        loss
    })
}

/// Ones for losses. A recording may have other columns, or mark what was delivered instead.
fn pattern(value: &Value, key: &Key, folder: Folder<'_>) -> Result<Loss, InputError> {
    let (header, rows) = match value {
        Value::String(name) if values::is_file(name) => {
            values::file(name, key, folder).map(|table| (table.header, table.rows))?
        }
        _ => (None, values::matrix(value, key, folder)?),
    };
    let column = |names: &[&str]| {
        header.iter().flatten().position(|name| names.contains(&name.to_lowercase().as_str()))
    };
    let (marks, lost) =
        match (column(&["lost", "loss", "dropped"]), column(&["delivered", "received"])) {
            (Some(column), _) => (rows.column(column), 1.0),
            (None, Some(column)) => (rows.column(column), 0.0),
            _ if header.is_none() && (rows.ncols() == 1 || rows.nrows() == 1) => {
                (rows.as_slice().to_vec(), 1.0)
            }
            _ => {
                return Err(key
                    .error("it is not clear which column marks the losses")
                    .help("head one column `lost` or `delivered`"));
            }
        };
    match marks.iter().position(|&mark| mark != 0.0 && mark != 1.0) {
        Some(at) => Err(key
            .index(at)
            .error(format!("entry {} of the loss pattern is {}", at + 1, marks[at]))
            .help("write 1 for a lost transmission and 0 for a delivered one")),
        None => Ok(Loss::Pattern(marks.iter().map(|&mark| mark == lost).collect())),
    }
}
