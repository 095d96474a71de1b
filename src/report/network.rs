//! The use of the network by several loops: who held a channel when, and what each loop cost.

use super::chart::{COLOURS, Chart, LOST, LegendEntry, Mark, Point, height_range};
use super::{Figure, Panel};
use crate::{LoopSummary, Run};
use reticent_model::{Problem, Processor, Superframe};
use reticent_sim::Trace;
use serde::Serialize;

/// The most loops in the table, and the most rows and columns of the picture of the channels.
const LISTED: usize = 12;
const ROWS: usize = 30;
const SLOTS: usize = 120;
/// Costs are drawn by their logarithm once the largest is this many times the median.
const WIDE_SPREAD: f64 = 30.0;

#[derive(Serialize)]
pub struct Section<'a> {
    channels: usize,
    lost: usize,
    blocked: usize,
    /// All loops, or the dearest.
    listed: Vec<Listed<'a>>,
    figures: Vec<Figure>,
}

#[derive(Serialize)]
struct Listed<'a> {
    number: usize,
    own: &'a LoopSummary,
    baseline_cost: Option<f64>,
}

/// `None` for one loop on a link that lost nothing.
pub fn section(run: &Run) -> Option<Section<'_>> {
    let (problem, trace, loops) =
        (&run.problem, &run.execution.as_ref()?.trace, &run.summary().loops);
    let (lost, blocked) =
        (loops.iter().map(|each| each.lost).sum(), loops.iter().map(|each| each.blocked).sum());
    let (frame, processor) = (problem.network.superframe, problem.network.processor.as_ref());
    if loops.len() == 1 && lost + blocked == 0 && frame.is_none() && processor.is_none() {
        return None;
    }
    let baseline_cost =
        |index: usize| run.baseline.as_ref().map(|best| best.trace.loops[index].cost);
    let mut listed: Vec<_> = loops
        .iter()
        .enumerate()
        .map(|(i, own)| Listed { number: i + 1, own, baseline_cost: baseline_cost(i) })
        .collect();
    let mut figures = Vec::from_iter(match frame {
        Some(frame) => Some(slots(problem, frame, trace)),
        None => (loops.len() > 1).then(|| holders(problem, trace)),
    });
    figures.extend(processor.map(|processor| load(problem, processor, trace)));
    if listed.len() > LISTED {
        figures.push(costs(&listed));
        listed.sort_by(|a, b| b.own.cost.total_cmp(&a.own.cost));
        listed.truncate(LISTED);
    }
    Some(Section {
        channels: frame
            .map(|frame| frame.slots())
            .or(problem.shared_channels())
            .unwrap_or(loops.len()),
        lost,
        blocked,
        listed,
        figures,
    })
}

/// The start of the run slot by slot, and if that leaves some out, the whole run in cells.
fn holders(problem: &Problem, trace: &Trace) -> Figure {
    let count = trace.loops.len();
    let shortest =
        problem.loops.iter().map(|each| each.slot(trace.tick)).fold(f64::INFINITY, f64::min);
    let (start, shown) = (problem.ticks().min(0.5 * SLOTS as f64 * shortest), count.min(ROWS));
    let panel = |caption: String, ticks: f64, loops: usize, boxes: [Vec<_>; 2]| {
        let height = 150 + 45 * loops.min(10) as u32;
        let chart = Chart {
            y_label: "loop",
            whole_y: true,
            height,
            ..Chart::over(ticks * trace.tick, 0.5..loops as f64 + 0.5)
        };
        let [delivered, lost] = boxes.map(Mark::Boxes);
        Panel { caption, svg: chart.svg(&[(delivered, COLOURS[0]), (lost, LOST)]) }
    };

    let mut slots = [Vec::new(), Vec::new()];
    for (index, (each, record)) in problem.loops.iter().zip(&trace.loops).enumerate().take(shown) {
        for row in
            record.rows().take_while(|row| row.now < start).filter(|row| row.sent).take(SLOTS)
        {
            let (end, middle) =
                ((row.now + 0.85 * each.slot(trace.tick)).min(start), index as f64 + 1.0);
            slots[usize::from(row.lost)].push((
                (row.now * trace.tick, middle - 0.38),
                (end * trace.tick, middle + 0.38),
                1.0,
            ));
        }
    }
    let caption = if shown < count {
        format!("the start, first {shown} loops")
    } else {
        "the start, slot by slot".into()
    };
    let mut panels = vec![panel(caption, start, shown, slots)];
    if start < problem.ticks() || shown < count {
        panels.push(panel(
            "the whole run; darker is busier".into(),
            problem.ticks(),
            count,
            [cells(problem, trace), Vec::new()],
        ));
    }
    let legend = vec![LegendEntry::new("delivered", COLOURS[0]), LegendEntry::new("lost", LOST)];
    Figure { title: "Who held a channel when".into(), legend, remark: None, panels }
}

/// The transmissions of groups of loops in stretches of time, relative to the busiest cell.
fn cells(problem: &Problem, trace: &Trace) -> Vec<(Point, Point, f64)> {
    let (count, width) = (trace.loops.len(), (problem.ticks() / (SLOTS / 3) as f64).ceil());
    let (group, columns) = (count.div_ceil(ROWS), (problem.ticks() / width).ceil() as usize);
    let mut rates = vec![0.0; count.div_ceil(group) * columns];
    for (index, record) in trace.loops.iter().enumerate() {
        let members = group.min(count - index / group * group);
        for row in record.rows().filter(|row| row.sent) {
            rates[index / group * columns + ((row.now / width) as usize).min(columns - 1)] +=
                1.0 / members as f64;
        }
    }
    let busiest = rates.iter().copied().fold(0.0, f64::max);
    let corner = |row: usize, column: usize| {
        (
            (column as f64 * width).min(problem.ticks()) * trace.tick,
            (row * group).min(count) as f64 + 0.5,
        )
    };
    let cell = |(at, rate): (usize, &f64)| {
        (
            corner(at / columns, at % columns),
            corner(at / columns + 1, at % columns + 1),
            (100.0 * rate / busiest).ceil() / 100.0,
        )
    };
    rates.iter().enumerate().filter(|(_, rate)| **rate > 0.0).map(cell).collect()
}

/// The first superframes: which actuator had which kind of slot.
fn slots(problem: &Problem, frame: Superframe, trace: &Trace) -> Figure {
    let firsts: Vec<usize> = problem
        .loops
        .iter()
        .scan(0, |next, each| Some(std::mem::replace(next, *next + each.inputs())))
        .collect();
    let shown = problem.loops.iter().map(|each| each.inputs()).sum::<usize>().min(ROWS);
    let (ticks, mut boxes) = (problem.ticks().min(0.5 * SLOTS as f64), [const { Vec::new() }; 3]);
    for used in trace
        .slots
        .iter()
        .take_while(|used| used.now < ticks)
        .filter(|used| firsts[used.index] + used.entry < shown)
    {
        let (kind, middle) = (
            if used.lost { 2 } else { usize::from(used.slot >= frame.guaranteed) },
            (firsts[used.index] + used.entry + 1) as f64,
        );
        boxes[kind].push((
            (used.now * trace.tick, middle - 0.38),
            ((used.now + 0.85) * trace.tick, middle + 0.38),
            1.0,
        ));
    }
    let kinds = [("guaranteed", COLOURS[0]), ("contention", COLOURS[5]), ("lost", LOST)];
    let marks: Vec<_> = boxes
        .into_iter()
        .zip(kinds)
        .map(|(boxes, (_, colour))| (Mark::Boxes(boxes), colour))
        .collect();
    let chart = Chart {
        y_label: "actuator",
        whole_y: true,
        ..Chart::over(ticks * trace.tick, 0.5..shown as f64 + 0.5)
    };
    let (lost, sent) = (trace.slots.iter().filter(|used| used.lost).count(), trace.slots.len());
    Figure {
        title: "Who held a slot when".into(),
        legend: kinds.map(|(name, colour)| LegendEntry::new(name, colour)).into(),
        remark: Some(format!("In the whole run, {lost} of {sent} packets to actuators were lost.")),
        panels: vec![Panel { caption: "the first superframes".into(), svg: chart.svg(&marks) }],
    }
}

/// The free part of the processor, and the part that the controllers took.
fn load(problem: &Problem, processor: &Processor, trace: &Trace) -> Figure {
    let duration = problem.scenario.duration.min(4.0 * processor.period());
    let (mut free, mut start) = (Vec::new(), 0.0);
    for (level, end) in processor.stages().take(4 * processor.free.len()) {
        if start < duration {
            free.extend([(start, level), (end.min(duration), level)]);
        }
        start = end;
    }
    let steps = trace.load(processor.capacity);
    let shown = steps.windows(2).filter(|pair| pair[0].0 * trace.tick < duration);
    let taken = shown
        .flat_map(|pair| {
            [pair[0].0, pair[1].0].map(|now| ((now * trace.tick).min(duration), pair[0].1))
        })
        .collect();
    let marks =
        [(Mark::line(free, duration), COLOURS[6]), (Mark::line(taken, duration), COLOURS[0])];
    Figure {
        title: "The processor".into(),
        legend: vec![
            LegendEntry::new("free", COLOURS[6]),
            LegendEntry::new("taken by control", COLOURS[0]),
        ],
        remark: None,
        panels: vec![Panel {
            caption: "fraction of its capacity".into(),
            svg: Chart::over(duration, height_range(&marks)).svg(&marks),
        }],
    }
}

fn costs(loops: &[Listed<'_>]) -> Figure {
    let count = loops.len() as f64;
    let ranked = |mut costs: Vec<f64>| {
        costs.sort_by(|a, b| b.total_cmp(a));
        costs
    };
    let own = ranked(loops.iter().map(|each| each.own.cost).collect());
    // A few dear loops would flatten the others.
    let middle = own[own.len() / 2];
    let logarithmic = middle > 0.0 && own[0] > WIDE_SPREAD * middle;
    let line = |costs: Vec<f64>| {
        let heights = costs.into_iter().map(|cost| if logarithmic { cost.log10() } else { cost });
        Mark::line(
            (1..).map(f64::from).zip(heights).filter(|(_, height)| height.is_finite()).collect(),
            count,
        )
    };
    let marks = [
        (line(ranked(loops.iter().filter_map(|each| each.baseline_cost).collect())), COLOURS[1]),
        (line(own), COLOURS[0]),
    ];
    let chart = Chart {
        x_label: "loops, dearest first",
        y_label: if logarithmic { "log10 of the cost" } else { "cost" },
        ..Chart::over(count, height_range(&marks))
    };
    Figure {
        title: "The cost of each loop".into(),
        legend: vec![
            LegendEntry::new("this design", COLOURS[0]),
            LegendEntry::new("periodic", COLOURS[1]),
        ],
        remark: None,
        panels: vec![Panel { caption: String::new(), svg: chart.svg(&marks) }],
    }
}
