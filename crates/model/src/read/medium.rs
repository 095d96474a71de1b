//! The tables `[network.queue]`, `[network.superframe]`, `[network.bucket]` and `[network.processor]`.

use super::{table, values};
use crate::bounds::{SLOTS, WINDOWS};
use crate::{Bucket, InputError, Key, Loop, Processor, Queue, Stage, Superframe, decode};
use reticent_math::format::{count, number, percent};
use reticent_math::whole;
use serde::Deserialize;
use serde_json::Value;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct QueueKeys {
    bandwidth: f64,
    packet_size: f64,
    #[serde(default)]
    delay: f64,
    ack_size: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ProcessorKeys {
    capacity: f64,
    tasks: Option<Vec<TaskKeys>>,
    free: Option<Vec<Stage>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TaskKeys {
    deadline: f64,
    arrivals: Option<Value>,
    cycles: f64,
    share: f64,
}

/// At most `burst + rate * t` arrivals in any time `t`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ArrivalCurve {
    burst: f64,
    rate: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BucketKeys {
    rate: f64,
    cost: f64,
    capacity: f64,
    level: Option<f64>,
}

pub fn bucket(value: &Value) -> Result<Bucket, InputError> {
    let key = Key::network("bucket");
    let BucketKeys { rate, cost, capacity, level } = table(value, &key)?;
    values::positive(rate, &key.child("rate"))?;
    values::positive(cost, &key.child("cost"))?;
    if values::nonnegative(capacity, &key.child("capacity"))? + rate < cost {
        return Err(key
            .error("the bucket can never hold the tokens for one transmission")
            .help("`capacity` plus `rate` must be at least `cost`"));
    }
    let level = values::nonnegative(level.unwrap_or(capacity), &key.child("level"))?;
    if level > capacity {
        return Err(key
            .child("level")
            .error("the bucket's `level` is above its `capacity`")
            .help("leave it out to start full"));
    }
    Ok(Bucket { rate, cost, capacity, level })
}

pub fn queue(value: &Value, open: bool) -> Result<Queue, InputError> {
    let key = Key::network("queue");
    let keys: QueueKeys = table(value, &key)?;
    Ok(Queue {
        bandwidth: values::positive(keys.bandwidth, &key.child("bandwidth"))?,
        packet_size: values::positive(keys.packet_size, &key.child("packet_size"))?,
        delay: values::nonnegative(keys.delay, &key.child("delay"))?,
        ack_size: keys
            .ack_size
            .map(|bits| values::nonnegative(bits, &key.child("ack_size")))
            .transpose()?,
        open,
    })
}

/// The packets that a queue forwards in a tick: the stated channels, if they fit, or all that do.
pub fn queue_channels(
    queue: &Queue,
    tick: f64,
    stated: Option<usize>,
    loops: &[Loop],
) -> Result<usize, InputError> {
    let (fitting, wanted) = (queue.packets(tick), stated.unwrap_or(1));
    if fitting < wanted {
        let message = format!(
            "the link needs {} for {}, but the tick is {}",
            number(queue.period(wanted)),
            count(wanted, "packet"),
            number(tick)
        );
        return Err(Key::network("queue")
            .error(message)
            .help("give a longer tick, fewer channels or more bandwidth"));
    }
    Ok(stated.unwrap_or(fitting.min(loops.len())))
}

pub fn superframe(value: &Value) -> Result<Superframe, InputError> {
    let key = Key::network("superframe");
    let frame: Superframe = table(value, &key)?;
    for (name, loss) in [
        ("guaranteed_loss", frame.guaranteed_loss),
        ("contention_loss", frame.contention_loss),
        ("sensor_loss", frame.sensor_loss),
    ] {
        values::fraction(loss, &key.child(name))?;
    }
    values::whole(frame.guaranteed, 0, SLOTS, &key.child("guaranteed"))?;
    values::whole(frame.contention, 0, SLOTS, &key.child("contention"))?;
    if frame.slots() == 0 {
        return Err(key
            .error("the superframe has no slot")
            .help("give `guaranteed` or `contention`"));
    }
    Ok(frame)
}

pub fn processor(value: &Value, loops: &[Loop], tick: f64) -> Result<Processor, InputError> {
    let key = Key::network("processor");
    let keys: ProcessorKeys = table(value, &key)?;
    let capacity = values::positive(keys.capacity, &key.child("capacity"))?;
    let free = match (keys.tasks, keys.free) {
        (Some(tasks), None) if !tasks.is_empty() => left_by(&tasks, capacity, &key.child("tasks"))?,
        (None, Some(free)) if !free.is_empty() => free,
        _ => {
            return Err(key
                .error("the processor needs either `tasks` or the pattern `free`")
                .help("for example free = [{ level = 0.6, duration = 1 }]"));
        }
    };
    for (i, stage) in free.iter().enumerate() {
        values::fraction(stage.level, &key.child("free").index(i).child("level"))?;
        values::positive(stage.duration, &key.child("free").index(i).child("duration"))?;
    }
    if let Some(each) = loops.iter().find(|each| each.cycles.is_none()) {
        return Err(each
            .key
            .error(format!("{} runs on the processor, but has no `cycles`", each.name))
            .help("give the cycles of one run of its controller"));
    }
    let processor = Processor { capacity, free };
    if processor.period() < 1e-2 * tick * processor.free.len() as f64 {
        return Err(key
            .error("the processor's pattern changes over a hundred times in a tick")
            .help("give its times in the plant's time unit, or a shorter tick"));
    }
    Ok(processor)
}

/// Each task takes its share at the end of each of its windows, for as long as its work needs.
fn left_by(tasks: &[TaskKeys], capacity: f64, key: &Key) -> Result<Vec<Stage>, InputError> {
    let busy = tasks
        .iter()
        .enumerate()
        .map(|(i, task)| busy_time(task, capacity, &key.index(i)))
        .collect::<Result<Vec<_>, _>>()?;
    let deadlines: Vec<f64> = tasks.iter().map(|task| task.deadline).collect();
    let period = whole::common_unit(&deadlines, 1e9).and_then(|unit| {
        let units = whole::lcm(
            deadlines.iter().map(|deadline| (deadline / unit).round() as usize),
            1 << 40,
        )?;
        Some(units as f64 * unit)
    });
    let period = period.filter(|period| {
        deadlines.iter().map(|deadline| period / deadline).sum::<f64>() <= WINDOWS as f64
    });
    let period = period.ok_or_else(|| {
        key.error("the deadlines have too long a common period")
            .help("round them to multiples of one another")
    })?;

    let mut changes = vec![(period, 0.0)];
    for (task, busy) in tasks.iter().zip(busy) {
        for window in 1..=(period / task.deadline).round() as usize {
            let end = window as f64 * task.deadline;
            changes.extend([(end - busy, -task.share), (end, task.share)]);
        }
    }
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Sums of shares and differences of times are cleaned of their rounding.
    let tidy = |x: f64, size: f64| {
        format!("{:.*}", (12.0 - size.log10().ceil()).max(0.0) as usize, x).parse().unwrap_or(x)
    };
    let (mut stages, mut level, mut start) = (Vec::<Stage>::new(), 1.0, 0.0);
    for (time, change) in changes {
        if time - start > 1e-11 * period {
            let stage =
                Stage { level: tidy(level, 1.0) + 0.0, duration: tidy(time - start, period) };
            if stage.level < 0.0 {
                let message = format!(
                    "the tasks overload the processor: at t = {} they take {}",
                    number(start),
                    percent(1.0 - level)
                );
                return Err(key.error(message).help("lower their shares"));
            }
            match stages.last_mut() {
                Some(last) if last.level == stage.level => {
                    last.duration = tidy(last.duration + stage.duration, period)
                }
                _ => stages.push(stage),
            }
            start = time;
        }
        level += change;
    }
    Ok(stages)
}

fn busy_time(task: &TaskKeys, capacity: f64, key: &Key) -> Result<f64, InputError> {
    let (deadline, at) =
        (values::positive(task.deadline, &key.child("deadline"))?, key.child("arrivals"));
    let arrivals = match &task.arrivals {
        None => 1.0,
        Some(curve @ Value::Object(_)) => {
            let ArrivalCurve { burst, rate } = decode(curve, &at)?;
            values::nonnegative(burst, &at.child("burst"))?
                + values::nonnegative(rate, &at.child("rate"))? * deadline
        }
        Some(number) => values::nonnegative(decode(number, &at)?, &at)?,
    };
    let share =
        values::fraction(values::positive(task.share, &key.child("share"))?, &key.child("share"))?;
    let busy =
        arrivals * values::nonnegative(task.cycles, &key.child("cycles"))? / (capacity * share);
    if busy > deadline * (1.0 + 1e-12) {
        let message = format!(
            "at its share the task needs {}, which overloads its deadline of {}",
            number(busy),
            number(deadline)
        );
        return Err(key
            .error(message)
            .help(format!("give it a share of at least {}", number(share * busy / deadline))));
    }
    Ok(busy.min(deadline))
}
