//! The report of a comparison.

use super::chart::{COLOURS, Chart, LegendEntry, Mark, Point};
use super::{Figure, Panel, figure_text, render};
use crate::Comparison;
use minijinja::context;
use minijinja::value::Serde;

/// Costs above this multiple of the allowance are off the plot.
const HIGHEST: f64 = 1.5;

pub fn page(comparison: &Comparison) -> String {
    let details: Vec<_> = comparison
        .rows
        .iter()
        .map(|row| (row.summary.hardware.to_string(), figure_text(&row.settings.clone().into())))
        .collect();
    let faults: Vec<_> =
        comparison.rows.iter().map(|row| row.fault(comparison.allowance)).collect();
    render(
        include_str!("comparison.html"),
        context! { comparison => Serde(comparison), details => Serde(details), faults => Serde(faults),
        plot => Serde(plot(comparison)) },
    )
}

/// Every design that was tried, a panel for each seven methods.
fn plot(comparison: &Comparison) -> Vec<Figure> {
    let Some(allowance) = comparison.allowance.filter(|&allowance| allowance > 0.0) else {
        return Vec::new();
    };
    let point = |&(sent, cost): &(usize, f64)| ((sent.max(1) as f64).log10(), cost / allowance);
    let shown = |row: &crate::Row| {
        row.tried.iter().map(point).filter(|point| point.1 <= HIGHEST).collect::<Vec<Point>>()
    };
    let all: Vec<Point> = comparison.rows.iter().flat_map(shown).collect();
    let (low, high) = all
        .iter()
        .fold((0.95, 1.02), |(low, high): Point, point| (low.min(point.1), high.max(point.1)));
    let right = all.iter().map(|point| point.0).fold(1.0, f64::max) + 0.1;
    let rows: Vec<_> = comparison.rows.iter().filter(|row| !shown(row).is_empty()).collect();
    let figure = |rows: &[&crate::Row]| {
        let mut marks = vec![(Mark::Dashes(vec![(-0.1, 1.0), (right, 1.0)]), COLOURS[6])];
        for (row, colour) in rows.iter().zip(COLOURS) {
            let mut points = shown(row);
            points.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.total_cmp(&a.1)));
            marks.extend(
                points
                    .iter()
                    .map(|&point| (Mark::Dot(point), colour))
                    .chain([(Mark::Line(points.clone()), colour)]),
            );
        }
        let chart = Chart {
            x: -0.1..right,
            x_label: "transmissions",
            y_label: "cost / allowance",
            decades: true,
            height: 640,
            ..Chart::over(1.0, low - 0.02..high + 0.02)
        };
        Figure {
            title: "Cost against messages".into(),
            legend: rows
                .iter()
                .zip(COLOURS)
                .map(|(row, colour)| LegendEntry::new(&row.summary.method, colour))
                .collect(),
            remark: Some("Each dot is a design that was tried. The allowance is dashed.".into()),
            panels: vec![Panel { caption: String::new(), svg: chart.svg(&marks) }],
        }
    };
    rows.chunks(COLOURS.len()).map(figure).collect()
}
