//! Candidates for the norm and the gain.

use super::corridor::FAR;
use super::metric::{Metric, Rows, largest, length};
use super::mission::{Mission, ranges};
use crate::shared::hull::Hull;
use reticent_math::cone::{Affine, Program};
use reticent_math::expression::Interval;
use reticent_math::sets::{Convex, Polytope};
use reticent_math::{Lq, Matrix, Time, balance, lyapunov, riccati};

const EFFORTS: [f64; 5] = [1.0, 0.1, 1e-3, 10.0, 100.0];
/// The rates tried, and by which fractions of their fall a silent step may outgrow the plant.
const RATES: usize = 6;
const GROWTHS: [f64; 3] = [0.1, 0.4, 1.5];
/// The SDPs are solved if the corners times the fourth power of the states is at most this.
const MOST_WORK: usize = 12_000;

/// The half spaces `g e <= 1` that errors around the middle of a set must keep.
fn half_widths(set: &Polytope) -> Vec<Matrix> {
    let behind = set.supports(&-&set.g);
    let rows = set.g.rows().zip(&set.h).zip(behind).map(|((g, h), behind)| (g, 0.5 * (h + behind)));
    let bounded = rows.filter(|(_, half)| half.is_normal());
    bounded.map(|(g, half)| Matrix::from_row(g) * half.recip()).collect()
}

/// The sets within which the errors must fit.
struct Needs {
    goals: Vec<Matrix>,
    states: Vec<Matrix>,
    inputs: Vec<Matrix>,
}

impl Needs {
    /// How much of the tightest set the error takes if every step transmits; below 1 if it fits.
    fn load(&self, mission: &Mission<'_>, metric: &Metric) -> f64 {
        let (closed, push) = (metric.factors(&mission.corners).0, mission.push(metric));
        let start = mission.starts.reach(&metric.root, &mission.start());
        let push = push.max(1e-9 * length(&metric.root.apply(&mission.start())));
        let last = (0..mission.steps).fold(start, |bound, _| closed * bound + push);
        let most = |rows: &[Matrix], map: &Matrix| {
            largest(rows.iter().map(|g| (g * map).norm_frobenius()))
        };
        let limits =
            most(&self.states, &metric.axes).max(most(&self.inputs, &(&metric.k * &metric.axes)));
        largest([last * most(&self.goals, &metric.axes), last.max(start) * limits].into_iter())
    }
}

/// A matrix whose image of the unit ball holds the box of these radii.
fn around(radii: &[f64]) -> Matrix {
    Matrix::from_diagonal(radii) * (radii.iter().filter(|&&r| r > 0.0).count() as f64).sqrt()
}

/// The ellipsoid that takes least of the sets, among those with these factors on `V` that hold the
/// steady error, and the starts once enlarged `lead` times. It is sought in the units of `base`.
fn least_tube(
    mission: &Mission<'_>,
    needs: &Needs,
    base: &Metric,
    (closed, open, lead): (f64, f64, f64),
) -> Option<Metric> {
    let ((m, n), size) = (base.k.shape(), mission.corners[0].ncols());
    let moved = (&base.root * mission.corners[0].block(0..n, n..n + m)).t();
    let unit = |column| Some(length(column)).filter(|l| l.is_normal()).map_or(1.0, f64::recip);
    let units: Vec<f64> = moved.rows().map(unit).collect();
    let (to_input, mut program) = (Matrix::from_diagonal(&units), Program::new());
    let (y, load) = (program.symmetric(n), program.scalar());
    let z = match &mission.single.k {
        Some(k) => &(k * &base.axes).scaled(&balance::reciprocal(&units), &vec![1.0; n]) * &y,
        None => program.matrix(m, n),
    };
    let w = around(&mission.w.widths(&vec![0.0; size - n - m]));
    let starts = &base.root * around(&mission.starts.widths(&mission.start())) * lead.recip();
    let mut held = vec![starts];
    for corner in &mission.corners {
        let corner = &base.root * corner;
        let silent = &(corner.block(0..n, 0..n) * &base.axes) * &y;
        let sending = &silent - &(corner.block(0..n, n..n + m) * &to_input) * &z;
        for (map, factor) in [(sending, closed), (silent, open)] {
            program.require_psd(Affine::blocks(&[
                &[&(&y * factor), &map.t()],
                &[&map, &(&y * factor)],
            ]));
        }
        held.push(corner.block(0..n, n + m..size) * &w * (1.0 - closed).recip());
    }
    held.dedup();
    // The programme is homogeneous, so the sets may be scaled to size one.
    let scale = largest(held.iter().map(Matrix::norm_2)).max(1e-100);
    for image in held.iter().map(|image| image * scale.recip()) {
        program.require_psd(&y - (&image * image.t() + Matrix::identity(n) * 1e-4));
    }
    let rows = needs.goals.iter().cloned().chain(needs.states.iter().map(|g| g * lead));
    rows.for_each(|g| program.require_nonnegative(&load - y.congruence(&(g * &base.axes).t())));
    for g in &needs.inputs {
        let row = &(g * &to_input * lead) * &z;
        program.require_psd(Affine::blocks(&[&[&load, &row], &[&row.t(), &y]]));
    }
    let found = program.minimize(&load + y.trace() * 1e-3).ok()?;
    let inverse = found.value(&y).inverse()?;
    let k = to_input * found.value(&z) * &inverse * &base.root;
    Metric::new(
        inverse.congruence(&base.root).symmetric_part(),
        mission.single.k.clone().unwrap_or(k),
    )
}

/// The cost matrices of LQR, or of the user's gain, scaled so that the tightest set has room 1.
fn from_costs(mission: &Mission<'_>, needs: &Needs) -> Vec<Metric> {
    let (single, middle) = (mission.single, Hull::new(mission.corners.clone()).middle());
    let (n, m) = (single.states(), single.inputs());
    let (a, b) = (middle.block(0..n, 0..n), middle.block(0..n, n..n + m));
    let weight = |own: &Matrix, rows: &[&[Matrix]]| {
        let mut sum = Matrix::zeros(own.nrows(), own.nrows());
        rows.iter().copied().flatten().for_each(|g| sum.add_scaled(1.0, &(g.t() * g)));
        let filled = |m: &Matrix| {
            let least = m.diagonal().into_iter().filter(|&w| w > 0.0).reduce(f64::min);
            m + Matrix::identity(m.nrows()) * least.map_or(1.0, |least| 1e-2 * least)
        };
        [filled(&sum), filled(own)]
    };
    let weights = weight(&single.q, &[&needs.goals, &needs.states])
        .into_iter()
        .zip(weight(&single.r, &[&needs.inputs]));
    let metric = |(q, r): (Matrix, Matrix)| {
        let (p, k) = match &single.k {
            Some(k) => (
                lyapunov::solve(Time::Discrete, &(&a - &b * k), &(q + r.congruence(k)))?,
                k.clone(),
            ),
            None => riccati::solve(Time::Discrete, &Lq::new(a.clone(), b.clone(), q, r))
                .map(|lqr| (lqr.p, lqr.k))?,
        };
        let metric = Metric::new(p.symmetric_part(), k)?;
        let rows = needs.goals.iter().chain(&needs.states);
        let most = largest(rows.map(|g| (g * &metric.axes).norm_frobenius()));
        if most > 0.0 { Metric::new(metric.p * (most * most), metric.k) } else { Some(metric) }
    };
    let tried = weights.flat_map(|(q, r)| EFFORTS.map(|effort| (q.clone(), &r * effort)));
    tried.filter_map(metric).collect()
}

/// The candidates, the one with the most room first.
pub fn candidates(mission: &Mission<'_>) -> Vec<Metric> {
    let needs = Needs {
        goals: mission.goals.iter().flat_map(|(_, goal)| half_widths(goal)).collect(),
        states: half_widths(&mission.x_limits),
        inputs: half_widths(&mission.u_limits),
    };
    let (n, mut found) = (mission.single.states(), from_costs(mission, &needs));
    if let Some(base) =
        found.first().cloned().filter(|_| mission.corners.len() * n.pow(4) <= MOST_WORK)
    {
        let radius = largest(mission.corners.iter().map(|m| m.block(0..n, 0..n).spectral_radius()));
        let slowest = (2.0 / mission.steps as f64).min(0.1);
        let leads: &[f64] = if mission.single.x0_limits.is_some() { &[1.0, 3.0] } else { &[1.0] };
        for i in 0..RATES {
            let fall = 0.6 * (slowest / 0.6).powf(i as f64 / (RATES - 1) as f64);
            for (growth, &lead) in
                GROWTHS.into_iter().flat_map(|g| leads.iter().map(move |l| (g, l)))
            {
                let factors = (1.0 - fall, radius + growth * fall, lead);
                found.extend(least_tube(mission, &needs, &base, factors));
            }
        }
    }
    if found.is_empty() {
        let k = Matrix::zeros(mission.single.inputs(), n);
        found.extend(Metric::new(Matrix::identity(n), mission.single.k.clone().unwrap_or(k)));
    }
    let mut loaded: Vec<_> = found.into_iter().map(|m| (needs.load(mission, &m), m)).collect();
    loaded.sort_by(|a, b| a.0.total_cmp(&b.0));
    loaded.into_iter().map(|(_, metric)| metric).collect()
}

/// A point well inside a goal, which keeps the coordinates of `near` that the goal leaves free.
pub fn inside(goal: &Polytope, limits: &Polytope, near: &[f64]) -> Vec<f64> {
    let both = goal.intersection(limits);
    let side = |(range, near): (Interval, &f64)| {
        if range.width() < FAR { range.middle() } else { near.max(range.low).min(range.high) }
    };
    let middle: Vec<f64> = ranges(&both).into_iter().zip(near).map(side).collect();
    if both.contains(&middle, 1e-9) { middle } else { both.centre().map_or(middle, |(x, _)| x) }
}

/// The size of error for which the planner need not find more room.
pub fn ample(mission: &Mission<'_>, metric: &Metric, floor: f64) -> f64 {
    let room = |(_, goal): &(usize, Polytope)| {
        Rows::new(goal, &metric.axes).room(&inside(goal, &mission.x_limits, &mission.start()))
    };
    let most = largest(mission.goals.iter().map(room).filter(|&room| room < FAR)).max(floor);
    let travel = length(&metric.root.apply(&mission.start()));
    Some((3.0 * most).max(0.05 * travel)).filter(|size| size.is_normal()).unwrap_or(1.0)
}
