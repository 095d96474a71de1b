//! The report of a sweep.

use super::chart::{COLOURS, Chart, LegendEntry, Mark, height_range};
use super::{Figure, Panel, render};
use crate::{Sweep, SweepPoint};
use minijinja::context;
use minijinja::value::Serde;

/// The most points in the table.
const LISTED: usize = 200;

pub fn page(sweep: &Sweep) -> String {
    let plots: Vec<Figure> = means(sweep).into_iter().chain(scatter(sweep)).collect();
    let listed = &sweep.points[..sweep.points.len().min(LISTED)];
    let content = context! { title => Serde(&sweep.title), keys => Serde(&sweep.keys), runs => sweep.runs, count => sweep.points.len(), points => Serde(listed), plots => Serde(plots) };
    render(include_str!("sweep.html"), content)
}

fn is_plottable(value: &f64) -> bool {
    value.abs() < 1e100
}

fn padded(values: impl Iterator<Item = f64> + Clone) -> std::ops::Range<f64> {
    let (low, high) =
        (values.clone().fold(f64::INFINITY, f64::min), values.fold(f64::NEG_INFINITY, f64::max));
    let margin = if high - low > 1e-9 * high.abs() + 1e-200 {
        0.04 * (high - low)
    } else {
        0.1 * high.abs() + 1e-3
    };
    low - margin..high + margin
}

/// The means against the first key that has numbers, with a line for each value of the others.
fn means(sweep: &Sweep) -> Option<Figure> {
    let number = |point: &SweepPoint, axis: usize| {
        point.values[axis].trim().parse::<f64>().ok().filter(is_plottable)
    };
    let axis = (0..sweep.keys.len()).find(|&axis| {
        sweep.points.len() > 1 && sweep.points.iter().all(|point| number(point, axis).is_some())
    })?;
    let others = |point: &SweepPoint| {
        (0..sweep.keys.len())
            .filter(|&k| k != axis)
            .map(|k| format!("{} = {}", sweep.keys[k], point.values[k]))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let mut names: Vec<String> = Vec::new();
    for name in sweep.points.iter().map(others) {
        if names.len() < COLOURS.len() && !names.contains(&name) {
            names.push(name);
        }
    }
    let x = padded(sweep.points.iter().filter_map(|point| number(point, axis)));
    let panel = |(caption, of): (&str, fn(&SweepPoint) -> Option<f64>)| {
        let mut marks = Vec::new();
        for (name, colour) in names.iter().zip(COLOURS) {
            let mut line: Vec<_> = sweep
                .points
                .iter()
                .filter(|point| others(point) == *name)
                .filter_map(|point| number(point, axis).zip(of(point).filter(is_plottable)))
                .collect();
            line.sort_by(|a, b| a.0.total_cmp(&b.0));
            let line: Vec<_> =
                line.iter().copied().step_by(line.len().div_ceil(LISTED).max(1)).collect();
            marks.extend(
                line.iter()
                    .filter(|_| line.len() <= 30)
                    .map(|&point| (Mark::Dot(point), colour))
                    .chain([(Mark::Line(line.clone()), colour)]),
            );
        }
        Panel {
            caption: caption.into(),
            svg: Chart {
                x: x.clone(),
                x_label: &sweep.keys[axis],
                ..Chart::over(1.0, height_range(&marks))
            }
            .svg(&marks),
        }
    };
    Some(Figure {
        title: "Means".into(),
        legend: names
            .iter()
            .zip(COLOURS)
            .filter(|(name, _)| !name.is_empty())
            .map(|(name, colour)| LegendEntry::new(name, colour))
            .collect(),
        remark: None,
        panels: vec![
            panel(("transmissions", |point| point.transmissions)),
            panel(("cost", |point| point.cost)),
        ],
    })
}

fn scatter(sweep: &Sweep) -> Option<Figure> {
    let runs = sweep.sample.iter().filter(|run| is_plottable(&run.0) && is_plottable(&run.1));
    let runs: Vec<_> = runs.copied().collect();
    runs.first()?;
    let marks: Vec<_> = runs.iter().map(|&run| (Mark::Dot(run), COLOURS[0])).collect();
    let chart = Chart {
        x: padded(runs.iter().map(|run| run.0)),
        x_label: "transmissions",
        y_label: "cost",
        ..Chart::over(1.0, padded(runs.iter().map(|run| run.1)))
    };
    let remark = Some(format!("{} of {}.", runs.len(), sweep.runs));
    Some(Figure {
        title: "Single runs".into(),
        legend: Vec::new(),
        remark,
        panels: vec![Panel { caption: String::new(), svg: chart.svg(&marks) }],
    })
}
