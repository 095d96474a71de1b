//! The plots of each loop, with the method's run beside the baseline's on one scale.

use super::chart::{COLOURS, COLUMNS, Chart, LOST, LegendEntry, Mark, Point, height_range};
use super::{Figure, PLOTTED_LOOPS, Panel, phase};
use crate::{Response, Run};
use plotters::style::RGBColor;
use reticent_math::format::number;
use reticent_math::sets::Polytope;
use reticent_model::Loop;
use reticent_sim::{Flow, LoopTrace, Row, response};
use serde::Serialize;

/// A continuous state is drawn through at least about this many points.
const SMOOTH: usize = 300;
/// A curve that is this many times smaller than another looks flat beside it.
const FLAT: f64 = 50.0;
/// The most step responses in a loop's table.
const RESPONSES: usize = 24;

#[derive(Serialize)]
pub struct Section {
    name: String,
    responses: Vec<Response>,
    figures: Vec<Figure>,
}

type Marks = Vec<(Mark, RGBColor)>;

/// One loop in the runs that are shown.
struct Runs<'a> {
    each: &'a Loop,
    tick: f64,
    duration: f64,
    records: Vec<(String, &'a LoopTrace)>,
}

pub fn sections(run: &Run) -> Vec<Section> {
    let Some(execution) = &run.execution else { return Vec::new() };
    let section = |(index, each): (usize, &Loop)| {
        let mut records = vec![(run.summary().method.clone(), &execution.trace.loops[index])];
        records.extend(run.baseline.iter().map(|best| {
            (format!("periodic, every {}", number(best.period)), &best.trace.loops[index])
        }));
        let runs = Runs {
            each,
            tick: run.problem.network.tick,
            duration: run.problem.scenario.duration,
            records,
        };
        let mut figures = Vec::from_iter(runs.outputs());
        figures.extend(runs.states().into_iter().chain(runs.inputs()));
        figures.push(runs.transmissions());
        figures.extend(phase::figure(
            each,
            runs.tick,
            execution.design.sets(&run.problem, index),
            &runs.records,
        ));
        Section {
            name: each.name.clone(),
            responses: run.summary().loops[index]
                .responses
                .iter()
                .take(RESPONSES)
                .copied()
                .collect(),
            figures,
        }
    };
    run.problem.loops.iter().enumerate().take(PLOTTED_LOOPS).map(section).collect()
}

impl Runs<'_> {
    /// The tracked outputs against their setpoints.
    fn outputs(&self) -> Option<Figure> {
        let tracking = self.each.tracking.as_ref()?;
        let marks = |record: &LoopTrace| {
            let pair = |(place, colour)| {
                let points: Vec<Point> =
                    response::output(self.each, tracking, place, record, self.tick)
                        .iter()
                        .map(|(now, y)| (now * self.tick, *y))
                        .collect();
                let steps = tracking
                    .setpoints
                    .iter()
                    .map(|step| step.tick(self.tick))
                    .filter(|now| now * self.tick < self.duration)
                    .take(COLUMNS);
                let corners = steps.flat_map(|now| {
                    [now - 1.0, now]
                        .map(|at| (now * self.tick, tracking.setpoint(at, self.tick)[place]))
                });
                let end = (
                    self.duration,
                    tracking.setpoint(self.duration / self.tick - 1.0, self.tick)[place],
                );
                [
                    (
                        Mark::Dashes(
                            [(0.0, 0.0)].into_iter().chain(corners).chain([end]).collect(),
                        ),
                        colour,
                    ),
                    (Mark::line(points, self.duration), colour),
                ]
            };
            (0..tracking.outputs.len()).zip(COLOURS).flat_map(pair).collect()
        };
        Some(Figure {
            title: "Outputs".into(),
            legend: tracking
                .outputs
                .iter()
                .zip(COLOURS)
                .map(|(output, colour)| LegendEntry::new(format!("y{}", output + 1), colour))
                .collect(),
            remark: Some("Setpoints are dashed.".into()),
            panels: self.panels(marks),
        })
    }

    fn states(&self) -> Vec<Figure> {
        self.signals(
            "States",
            "x",
            |row| row.x,
            |phase| &phase.x_limits,
            |record, entry| {
                let (mut flow, parts) =
                    (Flow::new(self.each, self.tick), SMOOTH.div_ceil(record.rows().len()));
                let mut points = vec![(0.0, record.row(0).x[entry])];
                for (row, next) in record.rows().zip(record.rows().skip(1)) {
                    points.extend(
                        flow.between(row, next, parts)
                            .iter()
                            .map(|(now, x)| (now * self.tick, x[entry])),
                    );
                    points.push((next.now * self.tick, next.x[entry]));
                }
                points
            },
        )
    }

    fn inputs(&self) -> Vec<Figure> {
        self.signals(
            "Inputs",
            "u",
            |row| row.u,
            |phase| &phase.u_limits,
            |record, entry| {
                let pairs = record.rows().zip(record.rows().skip(1));
                pairs
                    .flat_map(|(row, next)| {
                        [row.now, next.now].map(|now| (now * self.tick, row.u[entry]))
                    })
                    .collect()
            },
        )
    }

    /// The entries of a vector over time: all, or the largest if there are more than colours.
    fn signals(
        &self,
        title: &str,
        letter: &str,
        part: fn(Row<'_>) -> &[f64],
        limits: fn(&Loop) -> &Option<Polytope>,
        points: impl Fn(&LoopTrace, usize) -> Vec<Point>,
    ) -> Vec<Figure> {
        let own = self.records[0].1;
        let peaks: Vec<f64> = (0..part(own.row(0)).len())
            .map(|entry| own.rows().map(|row| part(row)[entry].abs()).fold(0.0, f64::max))
            .collect();
        let starts: Vec<f64> = [0.0]
            .into_iter()
            .chain(self.each.changes.iter().map(|(time, _)| time.min(self.duration)))
            .chain([self.duration])
            .collect();
        let boxes: Vec<_> = self
            .each
            .phases()
            .map(|phase| limits(phase).as_ref().map(Polytope::bounding_box))
            .collect();
        let figure = |shown: Vec<usize>| {
            // A limit far outside the run would flatten the curves.
            let reach = 5.0 * shown.iter().map(|&entry| peaks[entry]).fold(0.0, f64::max);
            let bounds = |entry: usize| {
                let phases = boxes
                    .iter()
                    .zip(starts.windows(2))
                    .filter_map(|(corners, span)| Some((corners.as_ref()?, span)));
                let lines = phases.flat_map(move |((lower, upper), span)| {
                    [lower[entry], upper[entry]]
                        .map(|bound| vec![(span[0], bound), (span[1], bound)])
                });
                lines
                    .filter(move |line| line[0].1.abs() <= reach && line[0].0 < line[1].0)
                    .take(COLUMNS)
            };
            let marks = |record: &LoopTrace| {
                let mut marks = Marks::new();
                for (&entry, colour) in shown.iter().zip(COLOURS) {
                    marks.extend(bounds(entry).map(|line| (Mark::Dashes(line), colour)));
                    marks.push((Mark::line(points(record, entry), self.duration), colour));
                }
                marks
            };
            let remarks = [
                (COLOURS.len() < peaks.len()).then(|| {
                    format!("Only the {} largest of {} are drawn.", COLOURS.len(), peaks.len())
                }),
                shown
                    .iter()
                    .any(|&entry| bounds(entry).next().is_some())
                    .then(|| "Limits are dashed.".into()),
            ];
            Figure {
                title: title.into(),
                legend: shown
                    .iter()
                    .zip(COLOURS)
                    .map(|(entry, colour)| {
                        LegendEntry::new(format!("{letter}{}", entry + 1), colour)
                    })
                    .collect(),
                remark: Some(remarks.into_iter().flatten().collect::<Vec<_>>().join(" ")),
                panels: self.panels(marks),
            }
        };
        by_scale(&peaks).into_iter().map(figure).collect()
    }

    fn transmissions(&self) -> Figure {
        let marks = |record: &LoopTrace| {
            let sent: Vec<Row<'_>> = record.rows().filter(|row| row.sent).collect();
            let ends = sent.iter().skip(1).map(|row| row.now * self.tick).chain([self.duration]);
            let stems = |lost: bool| {
                let chosen = sent.iter().zip(ends.clone()).filter(|(row, _)| row.lost == lost);
                Mark::stems(
                    chosen
                        .map(|(row, end)| (row.now * self.tick, end - row.now * self.tick))
                        .collect(),
                    self.duration,
                )
            };
            vec![(stems(false), COLOURS[0]), (stems(true), LOST)]
        };
        let lossy = self.records.iter().any(|(_, record)| record.lost > 0);
        Figure {
            title: "Transmissions and intervals".into(),
            legend: if lossy { vec![LegendEntry::new("delivered", COLOURS[0]), LegendEntry::new("lost", LOST)] } else { Vec::new() },
            remark: Some("A stem stands at each transmission. Its height is the time to the next, or to the end.".into()),
            panels: self.panels(marks),
        }
    }

    fn panels(&self, marks: impl Fn(&LoopTrace) -> Marks) -> Vec<Panel> {
        let marks: Vec<Marks> = self.records.iter().map(|(_, record)| marks(record)).collect();
        let chart = Chart::over(self.duration, height_range(marks.iter().flatten()));
        self.records
            .iter()
            .zip(&marks)
            .map(|((caption, _), marks)| Panel { caption: caption.clone(), svg: chart.svg(marks) })
            .collect()
    }
}

/// The largest entries, in groups that can share an axis. What is only rounding gets none of its own.
fn by_scale(peaks: &[f64]) -> Vec<Vec<usize>> {
    let mut order: Vec<usize> = (0..peaks.len()).collect();
    order.sort_by(|&a, &b| peaks[b].total_cmp(&peaks[a]));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for &entry in order.iter().take(COLOURS.len()) {
        let is_rounding = peaks[entry] <= 1e-12 * peaks[order[0]];
        match groups.last_mut() {
            Some(group) if is_rounding || FLAT * peaks[entry] >= peaks[group[0]] => {
                group.push(entry)
            }
            _ => groups.push(vec![entry]),
        }
    }
    groups.iter_mut().for_each(|group| group.sort_unstable());
    groups.sort();
    groups
}
