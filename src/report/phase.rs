//! The path of the state in a plane, among its limits, obstacles and the sets of the design.

use super::chart::{COLOURS, Chart, LOST, LegendEntry, Mark, Point};
use super::{Figure, Panel};
use plotters::style::RGBColor;
use reticent_math::sets::{Convex, Window};
use reticent_methods::frame::NamedSet;
use reticent_model::Loop;
use reticent_sim::{Flow, LoopTrace};

const GREY: RGBColor = RGBColor(120, 126, 134);
/// The most points of a path, and the most sets of one name.
const POINTS: usize = 1500;
const SETS: usize = 60;
/// The picture widens for a set by up to this many times the extent of the path.
const WIDENING: f64 = 5.0;

struct Layer<'a> {
    name: &'a str,
    sets: Vec<&'a dyn Convex>,
    colour: RGBColor,
    opacity: f64,
}

/// `None` if there is no set to show, or no plane. Neighbouring sets of one name share a colour.
pub fn figure(
    each: &Loop,
    tick: f64,
    designed: Vec<NamedSet>,
    records: &[(String, &LoopTrace)],
) -> Option<Figure> {
    let layer = |name, sets, colour, opacity| Layer { name, sets, colour, opacity };
    let mut limits: Vec<_> = each.phases().filter_map(|phase| phase.x_limits.as_ref()).collect();
    limits.dedup();
    let mut layers =
        vec![layer("limits", limits.into_iter().map(|set| set as _).collect(), GREY, 0.04)];
    for (named, colour) in designed
        .chunk_by(|a, b| a.0 == b.0)
        .zip([COLOURS[5], COLOURS[4], COLOURS[3]].into_iter().cycle())
    {
        layers.push(layer(
            &named[0].0,
            named.iter().map(|(_, set)| &**set).collect(),
            colour,
            0.25 / (named.len().min(SETS) as f64).sqrt(),
        ));
    }
    layers.push(layer(
        "target",
        each.x_target.iter().map(|set| set as _).collect(),
        COLOURS[2],
        0.3,
    ));
    layers.push(layer(
        "obstacles",
        each.obstacles.iter().map(|set| set as _).collect(),
        LOST,
        0.35,
    ));
    layers.retain(|layer| !layer.sets.is_empty());
    if layers.is_empty() || each.states() < 2 {
        return None;
    }

    let axes = plane(each);
    let paths: Vec<Vec<Point>> =
        records.iter().map(|(_, record)| path(each, tick, record, axes)).collect();
    let window = window(each.states(), axes, &paths[0], &layers);
    let shadows: Vec<Vec<Vec<Point>>> = layers
        .iter()
        .map(|layer| {
            let shown = layer.sets.iter().step_by(layer.sets.len().div_ceil(SETS));
            shown.map(|set| set.shadow(&window).into_iter().map(Point::from).collect()).collect()
        })
        .collect();
    let [x_label, y_label] = axes.map(|axis| format!("x{}", axis + 1));
    let chart = Chart {
        x: window.lower[0]..window.upper[0],
        y: window.lower[1]..window.upper[1],
        x_label: &x_label,
        y_label: &y_label,
        whole_y: false,
        decades: false,
        height: 800,
    };
    let panel = |((caption, record), path): (&(String, &LoopTrace), Vec<Point>)| {
        let shapes = layers.iter().zip(&shadows).flat_map(|(layer, shadows)| {
            shadows
                .iter()
                .map(|corners| (Mark::Shape(corners.clone(), layer.opacity), layer.colour))
        });
        let sent = record
            .rows()
            .filter(|row| row.sent)
            .take(SETS)
            .map(|row| (Mark::Dot((row.x[axes[0]], row.x[axes[1]])), COLOURS[0]));
        Panel {
            caption: caption.clone(),
            svg: chart.svg(
                &shapes.chain([(Mark::Line(path), COLOURS[0])]).chain(sent).collect::<Vec<_>>(),
            ),
        }
    };
    let projected = if each.states() > 2 { " The sets are projected." } else { "" };
    Some(Figure {
        title: "Phase plane".into(),
        legend: layers.iter().map(|layer| LegendEntry::new(layer.name, layer.colour)).collect(),
        remark: Some(format!("Dots mark the first transmissions.{projected}")),
        panels: records.iter().zip(paths).map(panel).collect(),
    })
}

/// The two coordinates in which the obstacles lie, or else the first two.
fn plane(each: &Loop) -> [usize; 2] {
    let in_obstacle = |j: &usize| {
        each.obstacles.iter().any(|set| set.g.column(*j).iter().any(|&entry| entry != 0.0))
    };
    match (0..each.states()).filter(in_obstacle).collect::<Vec<_>>()[..] {
        [first, second, ..] => [first, second],
        _ => [0, 1],
    }
}

/// The start of the run in full, since that is where the state moves, and the rest thinned.
fn path(each: &Loop, tick: f64, record: &LoopTrace, axes: [usize; 2]) -> Vec<Point> {
    let (count, mut flow, mut points) = (record.rows().len(), Flow::new(each, tick), Vec::new());
    let point = |x: &[f64]| (x[axes[0]], x[axes[1]]);
    for number in
        (0..count).filter(|&number| number < POINTS / 2 || number % count.div_ceil(POINTS / 2) == 0)
    {
        points.push(point(record.row(number).x));
        if number + 1 < count {
            points.extend(
                flow.between(record.row(number), record.row(number + 1), 300usize.div_ceil(count))
                    .iter()
                    .map(|(_, x)| point(x)),
            );
        }
    }
    points
}

fn window(states: usize, axes: [usize; 2], path: &[Point], layers: &[Layer<'_>]) -> Window {
    let range = |k: usize| {
        let values = path.iter().map(|&point| <[f64; 2]>::from(point)[k]);
        let (low, high) = (
            values.clone().fold(f64::INFINITY, f64::min),
            values.fold(f64::NEG_INFINITY, f64::max),
        );
        let room = if high > low { WIDENING * (high - low) } else { f64::INFINITY };
        let reach = |sign: f64, from: f64| {
            let direction: Vec<f64> =
                (0..states).map(|j| if j == axes[k] { sign } else { 0.0 }).collect();
            let supports = layers
                .iter()
                .flat_map(|layer| layer.sets.iter().take(SETS))
                .map(|set| set.support(&direction));
            supports.filter(|reach| reach.is_finite() && *reach <= from + room).fold(from, f64::max)
        };
        let (low, high) = (-reach(-1.0, -low), reach(1.0, high));
        let margin = if high - low > 1e-9 * high.abs() + 1e-200 {
            0.06 * (high - low)
        } else {
            1.0 + high.abs()
        };
        (low - margin, high + margin)
    };
    let (x, y) = (range(0), range(1));
    Window { axes, lower: [x.0, y.0], upper: [x.1, y.1] }
}
