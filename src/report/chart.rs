//! Plots as SVG, whose size does not grow with the length of a run.

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use reticent_math::format::number;
use serde::Serialize;
use std::ops::Range;

/// Colours that readers with a colour deficiency can tell apart (Okabe and Ito).
pub const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(40, 40, 40),
];
/// The colour of what was lost.
pub const LOST: RGBColor = RGBColor(204, 0, 51);
/// A series is thinned to this many columns.
pub const COLUMNS: usize = 400;
/// Drawn at twice the shown size, because coordinates are whole numbers.
const WIDTH: u32 = 1040;

pub type Point = (f64, f64);

/// A name beside its colour.
#[derive(Serialize)]
pub struct LegendEntry {
    name: String,
    colour: String,
}

impl LegendEntry {
    pub fn new(name: impl Into<String>, RGBColor(red, green, blue): RGBColor) -> Self {
        Self { name: name.into(), colour: format!("#{red:02x}{green:02x}{blue:02x}") }
    }
}

pub enum Mark {
    Line(Vec<Point>),
    Dashes(Vec<Point>),
    /// A dot on a stem from zero.
    Stems(Vec<Point>),
    /// A filled polygon with its opacity.
    Shape(Vec<Point>, f64),
    /// A dot.
    Dot(Point),
    /// Rectangles by opposite corners, each with its opacity.
    Boxes(Vec<(Point, Point, f64)>),
}

impl Mark {
    /// A line that keeps the extremes of each column of a long series, in order of time.
    pub fn line(points: Vec<Point>, duration: f64) -> Self {
        Self::Line(thinned(points, duration))
    }

    pub fn stems(points: Vec<Point>, duration: f64) -> Self {
        Self::Stems(thinned(points, 2.0 * duration))
    }

    fn heights(&self) -> Vec<f64> {
        match self {
            Self::Dot(point) => vec![point.1],
            Self::Line(points) | Self::Dashes(points) | Self::Shape(points, _) => {
                points.iter().map(|point| point.1).collect()
            }
            Self::Stems(points) => points.iter().map(|point| point.1).chain([0.0]).collect(),
            Self::Boxes(boxes) => boxes.iter().flat_map(|(low, high, _)| [low.1, high.1]).collect(),
        }
    }
}

fn thinned(points: Vec<Point>, duration: f64) -> Vec<Point> {
    let column = |point: &Point| (point.0 / duration * COLUMNS as f64) as usize;
    let kept = points.chunk_by(|a, b| column(a) == column(b)).flat_map(|part| {
        let by_height = |a: &usize, b: &usize| part[*a].1.total_cmp(&part[*b].1);
        let mut kept = vec![
            0,
            (0..part.len()).min_by(by_height).unwrap_or(0),
            (0..part.len()).max_by(by_height).unwrap_or(0),
            part.len() - 1,
        ];
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|at| part[at])
    });
    kept.collect()
}

/// The heights of some marks, with a margin.
pub fn height_range<'a>(marks: impl IntoIterator<Item = &'a (Mark, RGBColor)>) -> Range<f64> {
    let heights =
        marks.into_iter().flat_map(|(mark, _)| mark.heights()).filter(|height| height.is_finite());
    let (low, high) =
        heights.fold((0.0, 0.0), |(low, high): Point, height| (low.min(height), high.max(height)));
    let margin = if high - low > 1e-200 { 0.05 * (high - low) } else { 1.0 };
    (if low < 0.0 { low - margin } else { -0.3 * margin })..high + margin
}

pub struct Chart<'a> {
    pub x: Range<f64>,
    pub y: Range<f64>,
    pub x_label: &'a str,
    pub y_label: &'a str,
    /// Whether only whole numbers are marked on the vertical axis.
    pub whole_y: bool,
    /// Whether the horizontal values are powers of ten.
    pub decades: bool,
    pub height: u32,
}

impl Chart<'_> {
    /// A plot over time.
    pub fn over(duration: f64, y: Range<f64>) -> Self {
        Self {
            x: 0.0..duration,
            y,
            x_label: "time",
            y_label: "",
            whole_y: false,
            decades: false,
            height: 440,
        }
    }

    pub fn svg(&self, marks: &[(Mark, RGBColor)]) -> String {
        let mut svg = String::new();
        self.draw(marks, &mut svg).expect("drawing into a string cannot fail");
        // Within HTML the namespace is implied, and the page then holds no address at all.
        svg.replace(" xmlns=\"http://www.w3.org/2000/svg\"", "")
    }

    fn draw(
        &self,
        marks: &[(Mark, RGBColor)],
        svg: &mut String,
    ) -> Result<(), Box<dyn std::error::Error>> {
        let area = SVGBackend::with_string(svg, (WIDTH, self.height)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(14)
            .margin_right(40)
            .x_label_area_size(84)
            .y_label_area_size(if self.y_label.is_empty() { 125 } else { 160 })
            .build_cartesian_2d(
                Axis::new(&self.x, self.decades),
                Axis::new(&self.y, self.whole_y),
            )?;
        let font = ("sans-serif", 36).into_font().color(&RGBColor(70, 76, 84));
        let power = |exponent: &f64| number(10f64.powf(*exponent));
        let mut mesh = chart.configure_mesh();
        if self.decades {
            mesh.x_label_formatter(&power);
        }
        mesh.x_labels(7)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(RGBColor(230, 233, 237).stroke_width(2))
            .axis_style(RGBColor(150, 156, 164));
        mesh.label_style(font.clone())
            .axis_desc_style(font)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .draw()?;
        for (mark, colour) in marks {
            match mark {
                Mark::Line(points) => chart
                    .draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(3)))?,
                Mark::Dashes(points) => chart.draw_series(DashedLineSeries::new(
                    points.iter().copied(),
                    14,
                    10,
                    colour.stroke_width(2),
                ))?,
                Mark::Stems(points) => {
                    let stem = colour.mix(0.35).stroke_width(2);
                    chart.draw_series(
                        points.iter().map(|&(x, y)| PathElement::new([(x, 0.0), (x, y)], stem)),
                    )?;
                    chart.draw_series(points.iter().map(|&point| {
                        Circle::new(point, if points.len() > 120 { 3 } else { 6 }, colour.filled())
                    }))?
                }
                Mark::Shape(corners, opacity) => {
                    chart.draw_series([Polygon::new(
                        corners.clone(),
                        colour.mix(*opacity).filled(),
                    )])?;
                    chart.draw_series([PathElement::new(
                        [&corners[..], &corners[..corners.len().min(1)]].concat(),
                        colour.stroke_width(2),
                    )])?
                }
                Mark::Dot(point) => chart.draw_series([Circle::new(*point, 9, colour.filled())])?,
                Mark::Boxes(boxes) => {
                    chart.draw_series(boxes.iter().map(|&(low, high, opacity)| {
                        Rectangle::new([low, high], colour.mix(opacity).filled())
                    }))?
                }
            };
        }
        Ok(area.present()?)
    }
}

/// A linear axis whose marks are round numbers at any magnitude.
struct Axis {
    inner: RangedCoordf64,
    whole: bool,
}

impl Axis {
    fn new(range: &Range<f64>, whole: bool) -> Self {
        Self { inner: range.clone().into(), whole }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        self.inner.map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.range();
        let least = ((end - start) / hint.max_num_points() as f64).max(f64::from(self.whole));
        let decade = 10f64.powf(least.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|factor| factor * decade)
            .find(|&step| step >= least)
            .unwrap_or(least);
        let first = (start / step).ceil();
        (0..=hint.max_num_points())
            .map(|i| (first + i as f64) * step)
            .filter(|&mark| mark <= end + 1e-9 * step)
            .collect()
    }

    fn range(&self) -> Range<f64> {
        self.inner.range()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        number(*value)
    }
}
