//! The task as the method sees it, and the corridor around a reference.

use super::Settings;
use super::corridor::{Corridor, FAR};
use super::metric::{Extent, Metric, Rows, largest, length, ratio};
use crate::frame::check::require;
use crate::frame::{Failure, Single};
use crate::shared::hull::Hull;
use reticent_math::Matrix;
use reticent_math::expression::Interval;
use reticent_math::sets::Polytope;
use reticent_model::Formulas;
use reticent_runtime::dense::dot;
use serde::{Deserialize, Serialize};

/// Each step may add this fraction of the reference's size, for rounding.
const ROUNDING: f64 = 1e-12;

/// A path of the undisturbed plant.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reference {
    /// The state at each step and at the end, as rows.
    pub states: Matrix,
    /// The input at each step, as rows.
    pub inputs: Matrix,
}

/// One loop's task, step by step.
pub struct Mission<'a> {
    pub single: Single<'a>,
    pub steps: usize,
    /// The slopes `[A B E]` of a step lie in the hull of these.
    pub corners: Vec<Matrix>,
    /// The formulas, if the plant is not linear.
    pub formulas: Option<&'a Formulas>,
    pub starts: Extent,
    pub w: Extent,
    pub x_limits: Polytope,
    pub u_limits: Polytope,
    /// Increasing steps, each with the set in which the state must be.
    pub goals: Vec<(usize, Polytope)>,
}

/// The box around a set, within the range of ordinary numbers.
pub fn ranges(set: &Polytope) -> Vec<Interval> {
    let (lower, upper) = set.as_box().unwrap_or_else(|| set.bounding_box());
    let range = |(low, high): (f64, f64)| Interval { low: low.max(-1e100), high: high.min(1e100) };
    lower.into_iter().zip(upper).map(range).collect()
}

/// Like [`ranges`], but without an optimiser: a slanted set that is unbounded limits nothing.
fn plain_ranges(set: &Polytope) -> Vec<Interval> {
    if set.as_box().is_some() {
        return ranges(set);
    }
    let hull = |values: &[f64]| values.iter().map(|&x| Interval::point(x)).reduce(Interval::hull);
    let bounded =
        set.vertices().and_then(|points| points.t().rows().map(hull).collect::<Option<Vec<_>>>());
    bounded.unwrap_or_else(|| vec![Interval { low: -1e100, high: 1e100 }; set.dimension()])
}

/// The formulas of a plant that is not linear.
pub fn nonlinear(single: Single<'_>) -> Option<&Formulas> {
    single.each.formulas.as_ref().filter(|formulas| !formulas.is_linear())
}

impl<'a> Mission<'a> {
    pub fn new(single: Single<'a>, settings: &Settings) -> Result<Self, Failure> {
        let (n, steps) = (single.states(), settings.steps(single) as usize);
        let whole = |set: &Option<Polytope>, n| set.clone().unwrap_or_else(|| Polytope::whole(n));
        let extent = |set: &Option<Polytope>, name: &str, point: &[f64]| match set {
            None => Ok(Extent::point(point)),
            Some(set) => Extent::of(set)
                .ok_or_else(|| Failure(format!("{name} is unbounded or has too many vertices"))),
        };
        let calm = vec![0.0; single.disturbances()];
        let stops = settings.stops.iter().map(|stop| {
            (
                (stop.at / single.tick()).round() as usize,
                Polytope::from_box(&stop.lower, &stop.upper),
            )
        });
        let mut mission = Self {
            single,
            steps,
            corners: Vec::new(),
            formulas: nonlinear(single),
            starts: extent(&single.x0_limits, "x0_limits", &single.x0)?,
            w: extent(&single.w_limits, "w_limits", &calm)?,
            x_limits: whole(&single.x_limits, n),
            u_limits: whole(&single.u_limits, single.inputs()),
            goals: stops.chain([(steps, whole(&single.x_target, n))]).collect(),
        };
        if settings.lap.is_some() {
            let ends = single.x_target.as_ref().and_then(Extent::of).zip(single.x0_limits.as_ref());
            let closes = ends.is_some_and(|(target, starts)| target.is_within(starts));
            require(closes, "a lap can be repeated only if `x_target` lies within `x0_limits`")?;
        }
        let hull = match mission.formulas {
            None if single.plant.dt.is_some() => Some(Hull::nominal(&single)),
            None => Some(Hull::nominal(&single).sampled(single.tick())),
            Some(formulas) => {
                let w = mission.w.widths(&calm).into_iter().map(|w| Interval { low: -w, high: w });
                let mut all =
                    [plain_ranges(&mission.x_limits), plain_ranges(&mission.u_limits), w.collect()]
                        .concat();
                all.extend(formulas.nominal()[all.len()..].iter().map(|&p| Interval::point(p)));
                let smooth = !formulas
                    .dynamics
                    .iter()
                    .any(|f| f.expression.jumps(0..formulas.layout()[2].end));
                Hull::of_slopes(formulas, &all).filter(|_| smooth)
            }
        };
        let hull = hull.filter(Hull::is_finite).ok_or_else(|| {
            Failure("the dynamics jump, or their slopes have no bound within the limits".into())
        })?;
        require(hull.spread.max_abs() == 0.0, "the dynamics have too many nonlinear terms")?;
        mission.corners = hull.corners;
        Ok(mission)
    }

    /// The centre of the starts.
    pub fn start(&self) -> Vec<f64> {
        let slanted = self.single.x0_limits.as_ref().filter(|set| set.as_box().is_none());
        let ball = slanted.and_then(Polytope::centre).filter(|(_, radius)| *radius > 1e-9);
        ball.map_or_else(|| self.starts.middle(), |(centre, _)| centre)
    }

    fn variables(formulas: &Formulas, x: &[f64], u: &[f64]) -> Vec<f64> {
        [x, u, &formulas.nominal()[x.len() + u.len()..]].concat()
    }

    /// The next state without a disturbance.
    pub fn step(&self, x: &[f64], u: &[f64]) -> Vec<f64> {
        match self.formulas {
            None => {
                self.corners[0].rows().map(|row| dot(x, row) + dot(u, &row[x.len()..])).collect()
            }
            Some(formulas) => {
                let at = Self::variables(formulas, x, u);
                formulas.dynamics.iter().map(|f| f.expression.value(&at)).collect()
            }
        }
    }

    /// The slopes `[A B]` at a point.
    pub fn slopes(&self, x: &[f64], u: &[f64]) -> Matrix {
        let by = 0..x.len() + u.len();
        match self.formulas {
            None => self.corners[0].block(0..x.len(), by),
            Some(f) => Formulas::jacobian(&f.dynamics, by, &Self::variables(f, x, u)),
        }
    }

    /// The path from the centre of the starts, under an input chosen from the step and the state.
    pub fn follow(&self, input: impl Fn(usize, &[f64]) -> Vec<f64>) -> Reference {
        let (mut states, mut inputs) = (vec![self.start()], Vec::new());
        for k in 0..self.steps {
            inputs.push(input(k, &states[k]));
            states.push(self.step(&states[k], &inputs[k]));
        }
        Reference { states: Matrix::from_rows(&states), inputs: Matrix::from_rows(&inputs) }
    }

    /// The most that the disturbance of one step adds to `V`.
    pub fn push(&self, metric: &Metric) -> f64 {
        let ((n, size), calm) = (self.corners[0].shape(), vec![0.0; self.single.disturbances()]);
        let e = |corner: &Matrix| &metric.root * corner.block(0..n, size - calm.len()..size);
        largest(self.corners.iter().map(|corner| self.w.reach(&e(corner), &calm)))
    }

    /// For each obstacle, a row of weights on its faces per step: a plane that parts it from the
    /// reference. For a continuous plant the plane serves until the next step.
    pub fn planes(&self, metric: &Metric, reference: &Reference) -> Vec<Matrix> {
        let (states, ahead) = (&reference.states, usize::from(self.single.plant.dt.is_none()));
        let planes = |obstacle: &Polytope| {
            let faces = &obstacle.g * &metric.axes;
            let across = faces.t();
            let plane = |k: usize| {
                let (x, next) = (states.row(k), states.row((k + ahead).min(self.steps)));
                if ahead == 0 {
                    return Metric::parting(obstacle, &faces, x);
                }
                let room = |y: &Vec<f64>| {
                    let near = dot(y, &obstacle.g.apply(x)).min(dot(y, &obstacle.g.apply(next)));
                    (near - dot(y, &obstacle.h)) / length(&across.apply(y)).max(1e-300)
                };
                let tried = [0.0, 0.5, 1.0].map(|s| {
                    let at: Vec<f64> = x.iter().zip(next).map(|(x, y)| x + s * (y - x)).collect();
                    Metric::parting(obstacle, &faces, &at)
                });
                tried.into_iter().max_by(|a, b| room(a).total_cmp(&room(b))).unwrap_or_default()
            };
            Matrix::from_rows(&(0..=self.steps).map(plane).collect::<Vec<_>>())
        };
        self.single.obstacles.iter().map(planes).collect()
    }

    /// For a continuous plant, how far each state may leave the chord of a step: a row for each
    /// step's reference and disturbance, and what each unit of `V` adds. The bound is `h^2 / 8`
    /// times the largest second derivative, which is `exp(At) A` times the first at the start.
    fn bulges(&self, metric: &Metric, reference: &Reference) -> (Matrix, Vec<f64>) {
        let (plant, h, n) = (&self.single.plant, self.single.tick(), self.single.states());
        let sizes = Matrix::from_fn(n, n, |i, j| {
            if i == j { plant.a[(i, j)].max(0.0) } else { plant.a[(i, j)].abs() }
        });
        let (gain, a) = ((sizes * h).exp() * (h * h / 8.0), &plant.a);
        let w = (a * &plant.e).abs().apply(&self.w.widths(&vec![0.0; plant.e.ncols()]));
        let rates =
            reference.states.block(0..self.steps, 0..n) * a.t() + &reference.inputs * plant.b.t();
        let own = rates * a.t();
        let [open, closed] = [a.clone(), a - &plant.b * &metric.k].map(|f| a * f * &metric.axes);
        let per_error =
            open.rows().zip(closed.rows()).map(|(x, y)| largest([x, y].map(length).into_iter()));
        (
            Matrix::from_fn(self.steps, n, |k, j| own[(k, j)].abs() + w[j]) * gain.t(),
            gain.apply(&per_error.collect::<Vec<_>>()),
        )
    }

    /// The corridor, without a grid, by arithmetic alone. The weights of the planes are not negative.
    pub fn corridor(&self, metric: &Metric, reference: &Reference, planes: &[Matrix]) -> Corridor {
        let Reference { states, inputs } = reference;
        let mut state = vec![FAR; self.steps + 1];
        let bulges = self.single.plant.dt.is_none().then(|| self.bulges(metric, reference));
        let mut keep = |k: usize, g: &[f64], h: f64, length: f64| {
            let gap = |k: usize| h - dot(g, states.row(k));
            match &bulges {
                None => state[k] = state[k].min(ratio(gap(k), length)),
                Some((own, per_error)) if k < self.steps => {
                    let g: Vec<f64> = g.iter().map(|g| g.abs()).collect();
                    let (bulge, length) = (dot(&g, own.row(k)), length + dot(&g, per_error));
                    let room = ratio(gap(k) - bulge, length).min(ratio(gap(k + 1) - bulge, length));
                    state[k..=k + 1].iter_mut().for_each(|limit| *limit = limit.min(room));
                }
                Some(_) => {}
            }
        };
        let limits = Rows::new(&self.x_limits, &metric.axes);
        for (i, g) in self.x_limits.g.rows().enumerate() {
            (0..=self.steps).for_each(|k| keep(k, g, self.x_limits.h[i], limits.lengths[i]));
        }
        for (obstacle, weights) in self.single.obstacles.iter().zip(planes) {
            let normals = -(weights * &obstacle.g);
            for (k, moved) in (&normals * &metric.axes).rows().enumerate() {
                let (h, length) = (-dot(weights.row(k), &obstacle.h), length(moved));
                // A plane without a normal parts nothing.
                keep(k, normals.row(k), if length > 1e-150 { h } else { -1.0 }, length);
            }
        }
        for (k, goal) in &self.goals {
            state[*k] = state[*k].min(Rows::new(goal, &metric.axes).room(states.row(*k)));
        }
        let feedback = Rows::new(&self.u_limits, &(&metric.k * &metric.axes));
        let input: Vec<f64> = inputs.rows().map(|u| feedback.room(u)).collect();
        // A reference whose own input breaks the limits leaves no room, even in silence.
        state
            .iter_mut()
            .zip(&input)
            .filter(|(_, room)| **room < 0.0)
            .for_each(|(x, u)| *x = u.min(*x));
        let (closed, open) = metric.factors(&self.corners);
        let size = metric.root.abs();
        let drift = (0..self.steps).map(|k| {
            let next = states.row(k + 1);
            let magnitudes: Vec<_> = next.iter().map(|x| x.abs()).collect();
            metric.distance(&self.step(states.row(k), inputs.row(k)), next)
                + ROUNDING * length(&size.apply(&magnitudes))
        });
        let (push, start) =
            (self.push(metric) + largest(drift), self.starts.reach(&metric.root, states.row(0)));
        Corridor { closed, open, push, grid: 0.0, start, state, input }
    }
}
