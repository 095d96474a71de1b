//! The invariant set of one loop, and its safe interval.

use super::controller::{Programme, is_affordable};
use super::law::Local;
use super::proof::{FEW_STATES, MOST_FACETS, Proof, Sampled, clears};
use super::settings::Settings;
use crate::frame::{Infeasible, Single};
use crate::shared::{limits, lqr};
use reticent_math::format::{count, percent};
use reticent_math::sets::{
    Controlled, Convex, Mapped, Multipliers, NoSet, Polytope, control_invariant, growth, invariant,
};
use reticent_math::{Lq, Matrix, Time, dense_program, lyapunov, riccati};

/// A set shrinks by this factor in a step, which leaves room for rounding.
const RATE: f64 = 1.0 - 1e-6;
/// The factors on the weight of the input of the gains that are ranked, and how many get a set.
const WEIGHTS: [f64; 6] = [1e-2, 0.1, 1.0, 10.0, 1e2, 1e3];
const GAINS: usize = 3;
/// Above this many states only one gain gets a set, and no smaller disturbance is tried.
pub const ROOMY_STATES: usize = 12;
const RANKING_TICKS: usize = 400;
/// A set made for a disturbance larger by one of these factors has room for a longer interval.
const INFLATIONS: [f64; 5] = [16.0, 8.0, 4.0, 2.0, 1.4];
/// A plan is at least the first of these long, and is doubled up to the second.
const HORIZONS: (usize, usize) = (10, 100);

/// A margin is left out if its programmes would take more operations than this.
const MARGIN_WORK: usize = 100_000_000;

/// The most steps of a proof by multipliers, times the square of the facets.
const PROOF_WORK: usize = 1_600_000;

/// A set, its interval and their proof.
type Found = (Polytope, usize, Proof);

/// The controller of a loop with its proof, and a note if its set is not the largest.
pub fn safe_set(
    single: Single<'_>,
    settings: &Settings,
) -> Result<(Local, Proof, Option<String>), Infeasible> {
    let region = limits::region(single);
    let plant = Sampled::new(single, &region).map_err(|failure| Infeasible(failure.0))?;
    if !plant.limits.x.surrounds_origin() || !plant.limits.x.contains(&single.x0, 0.0) {
        return Err(Infeasible(limits::outside(&single)));
    }
    let (linear, optimal) =
        (settings.is_linear(&single), lqr::of_stage(&single, &plant.stage, single.tick()));
    let search = Search {
        single,
        plant: &plant,
        region: &region,
        longest: settings.longest().min(plant.longest()),
        linear,
    };
    let largest = match linear {
        false => search.controlled(&optimal.clone()?.p)?,
        true => None,
    };
    let ((set, safe_ticks, proof), note) = match (largest, single.k.clone().filter(|_| linear)) {
        (Some(found), _) if found.1 >= search.least_interval() => (found, None),
        // From the edge of the largest set no plan lasts, so a smaller one may wait longer.
        (Some(found), _) => {
            let inner = search.of_gains(optimal.clone()?.k, true).ok();
            inner.filter(|(inner, _)| inner.1 > found.1).unwrap_or((found, None))
        }
        (None, Some(k)) => search.of_gains(k, false)?,
        (None, None) => search.of_gains(optimal.clone()?.k, true)?,
    };
    let (k, p) = match &proof {
        Proof::Linear { k, .. } if linear => {
            let p = lyapunov::solve(
                Time::Discrete,
                &plant.stage.closed_loop(k),
                &plant.stage.cost_under(k),
            );
            (
                Some(k.clone()),
                p.ok_or_else(|| Infeasible::because("K does not stabilise the plant"))?,
            )
        }
        _ => (None, optimal?.p),
    };
    let mut local = Local { set, safe_ticks, horizon: safe_ticks, k, p, region };
    local.horizon = settings.horizon.unwrap_or_else(|| horizon(single, &plant, &local));
    if !linear && !is_affordable(&plant, &local.set, local.horizon) {
        return Err(Infeasible::because(
            "the programme is too large to solve online; shorten the horizon",
        ));
    }
    Ok((local, proof, note))
}

/// Twice the interval, and longer until the plan from `x0` ends on the optimal gain.
fn horizon(single: Single<'_>, plant: &Sampled, local: &Local) -> usize {
    let fits = |steps: &usize| is_affordable(plant, &local.set, *steps);
    let wanted = (2 * local.safe_ticks).max(HORIZONS.0);
    let mut steps = (local.safe_ticks..=wanted).rev().find(fits).unwrap_or(local.safe_ticks);
    let is_settled = |steps: usize| {
        Programme::new(plant, &local.set, &local.p, steps)
            .is_none_or(|mut programme| programme.settles(&single.x0, local.safe_ticks))
    };
    while local.k.is_none() && 2 * steps <= HORIZONS.1 && fits(&(2 * steps)) && !is_settled(steps) {
        steps *= 2;
    }
    steps
}

struct Search<'a> {
    single: Single<'a>,
    plant: &'a Sampled,
    region: &'a [f64],
    longest: usize,
    linear: bool,
}

impl Search<'_> {
    fn under<'w>(&'w self, w: &'w dyn Convex) -> Controlled<'w> {
        Controlled { a: &self.plant.stage.a, b: &self.plant.stage.b, u: &self.plant.limits.u, w }
    }

    /// The intervals worth trying with a set.
    fn intervals(&self, set: &Polytope) -> Vec<usize> {
        (1..=self.longest)
            .filter(|&steps| self.linear || is_affordable(self.plant, set, steps))
            .collect()
    }

    /// The interval below which the losses, or any other loop on its channel, leave no schedule.
    fn least_interval(&self) -> usize {
        let problem = self.single.problem;
        let slot = problem.network.loss.most_in_a_row().unwrap_or(0) + 1;
        slot * if problem.shared_channels().is_some() { 2 } else { 1 }
    }

    /// The largest set that some input keeps. `None` if it is too complex.
    fn controlled(&self, p: &Matrix) -> Result<Option<Found>, Infeasible> {
        let (plant, pushes) = (self.plant, self.plant.limits.pushes());
        if plant.stage.states() > FEW_STATES {
            return Ok(None);
        }
        let set = match control_invariant(
            self.under(&pushes),
            &plant.limits.x,
            None,
            RATE,
            MOST_FACETS,
        ) {
            Ok((found, _)) => found.set,
            Err(NoSet::TooComplex) => return Ok(None),
            Err(NoSet::Empty(steps)) => {
                let steps = count(steps, "tick");
                return Err(Infeasible(format!(
                    "the control invariant set is empty: no input keeps the limits for {steps}, even if every tick is measured"
                )));
            }
        };
        if !set.contains(&self.single.x0, 0.0) {
            return Err(Infeasible::because(
                "x0 lies outside the control invariant set, from which the limits can be kept",
            ));
        }
        let Some(vertices) = set.vertices().filter(|_| set.surrounds_origin()) else {
            return Ok(None);
        };
        let margins = plant.margins(&set, self.longest);
        let plans = |steps: usize| {
            let mut programme = Programme::new(plant, &set, p, steps)?;
            let plan = |x: &[f64]| {
                programme.price(x, std::iter::repeat(steps))?;
                Some(programme.priced_plan().to_vec())
                    .filter(|plan| plant.keeps(&set, &margins, x, plan))
            };
            vertices.rows().map(plan).collect::<Option<Vec<_>>>()
        };
        // Every step of a plan is tested, so a shorter interval is safe whenever a longer one is.
        let steps = self.intervals(&set).partition_point(|&steps| plans(steps).is_some());
        let plans = (steps > 0).then(|| plans(steps)).flatten();
        Ok(plans.map(|plans| (set, steps, Proof::Vertices(Matrix::from_rows(&plans)))))
    }

    /// The largest part of a limit that a gain uses from `x0`, under the disturbance times each of
    /// 1 and the [`INFLATIONS`].
    fn usage(&self, k: &Matrix) -> Vec<f64> {
        let (allowed, closed) = (self.plant.allowed(k), self.plant.stage.closed_loop(k));
        let (mut x, mut most) = (self.single.x0.clone(), vec![0.0; 1 + INFLATIONS.len()]);
        for margins in growth(&allowed.g, &closed, &self.plant.limits.pushes(), RANKING_TICKS) {
            for (i, reach) in allowed.g.apply(&x).into_iter().enumerate() {
                for (most, factor) in most.iter_mut().zip([1.0].iter().chain(&INFLATIONS)) {
                    *most = ((reach + factor * margins[i]) / allowed.h[i]).max(*most);
                }
            }
            x = closed.apply(&x);
        }
        most
    }

    /// The set of a gain, or if `others` are allowed, of one that leaves more room.
    fn of_gains(&self, own: Matrix, others: bool) -> Result<(Found, Option<String>), Infeasible> {
        let (stage, n) = (&self.plant.stage, self.plant.stage.states());
        if stage.closed_loop(&own).spectral_radius() >= 1.0 {
            return Err(Infeasible::because("K does not stabilise the plant at this tick"));
        }
        let by_size = |sides: &[f64]| {
            Matrix::from_diagonal(sides).map(|side| if side > 0.0 { side.powi(-2) } else { 0.0 })
        };
        let weights = [
            (stage.q.clone(), stage.r.clone()),
            (by_size(&self.region[..n]), by_size(&self.region[n..])),
        ];
        let mut gains = vec![own.clone()];
        for (q, r) in weights.iter().filter(|_| others) {
            let weighted =
                |factor: f64| Lq::new(stage.a.clone(), stage.b.clone(), q.clone(), r * factor);
            gains.extend(
                WEIGHTS.iter().filter_map(|&factor| {
                    Some(riccati::solve(Time::Discrete, &weighted(factor))?.k)
                }),
            );
        }
        let mut ranked: Vec<_> = gains.into_iter().map(|k| (self.usage(&k), k)).collect();
        // A linear controller keeps its own gain if that will do.
        let kept = usize::from(self.linear && ranked[0].0[0] <= 1.0);
        ranked[kept..].sort_by(|a, b| {
            (a.0[0].max(1.0), a.0[3])
                .partial_cmp(&(b.0[0].max(1.0), b.0[3]))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        for (usage, k) in ranked
            .iter()
            .take(if n > ROOMY_STATES { 1 } else { GAINS })
            .filter(|(usage, _)| usage[0] <= 1.0)
        {
            let roomy = INFLATIONS.iter().zip(&usage[1..]).filter(|(_, usage)| **usage < 1.0);
            let disturbed = self.single.w_limits.is_some();
            let mut inflated = roomy.filter(|_| disturbed).take(2);
            let mut roomier = || inflated.find_map(|(factor, _)| self.of_gain(k, *factor));
            let best = match (n <= FEW_STATES).then(|| self.of_gain(k, 1.0)) {
                None => roomier().or_else(|| self.of_gain(k, 1.0)),
                Some(Some(own)) if own.0.1 < self.least_interval() => {
                    roomier().filter(|other| other.0.1 > own.0.1).or(Some(own))
                }
                Some(own) => own,
            };
            if let Some((found, largest)) = best {
                let name = &self.single.name;
                let note = match self.linear {
                    true if *k != own => Some(format!(
                        "The optimal gain of {name} cannot keep its limits, so it has another."
                    )),
                    true if largest => None,
                    _ => Some(format!("The set of {name} is an inner one, proved by multipliers.")),
                };
                return Ok((found, note));
            }
        }
        Err(Infeasible(match ranked[0].0[0] {
            usage if usage > 1.0 => format!(
                "the invariant set of each gain tried is empty or misses x0: the best reaches {} of a limit",
                percent(usage)
            ),
            _ => "no invariant set of few enough facets was found that holds x0".into(),
        }))
    }

    /// The set that a gain keeps under a multiple of the disturbance, and whether it is the largest.
    fn of_gain(&self, k: &Matrix, factor: f64) -> Option<(Found, bool)> {
        let (plant, e) = (self.plant, &self.plant.limits.e * factor);
        let pushes = Mapped(&e, &*plant.limits.w);
        // Rows that were dropped as nearly redundant add up in many dimensions, so large sets keep clear.
        let clear = if plant.stage.states() > FEW_STATES { RATE } else { 1.0 };
        let (allowed, closed) = (plant.allowed(k), plant.stage.closed_loop(k));
        let maps = std::slice::from_ref(&closed);
        let kept = invariant(maps, &pushes, &allowed.scaled(clear), RATE, MOST_FACETS).ok()?;
        let set = Some(kept.set)
            .filter(|set| set.surrounds_origin() && set.contains(&self.single.x0, 0.0))?;
        let within = Multipliers::find(&set, &allowed.g)?;
        let mut directions = set.g.clone();
        let step = |margins: &Vec<f64>| {
            directions = &directions * &closed;
            let proof = Multipliers::find(&set, &directions)?;
            clears(&set, &proof.bounds(&set, &directions)?, margins).then_some(proof)
        };
        let most = self.intervals(&set).len().min(PROOF_WORK / set.h.len().pow(2));
        let after: Vec<_> = plant.margins(&set, most)[1..].iter().map_while(step).collect();
        let steps = after.len();
        let proof = Proof::Linear { k: k.clone(), within, after };
        (steps > 0 && proof.check(plant, &set, steps).is_ok())
            .then_some(((set, steps, proof), kept.maximal && factor == 1.0))
    }
}

/// The room that the worst state of the set has left at the last of some steps, as a fraction of a
/// facet's distance from the origin. It is negative if the interval is not safe.
pub fn margin(plant: &Sampled, set: &Polytope, proof: &Proof, steps: usize) -> Option<f64> {
    let (margins, stage) = (plant.margins(set, steps), &plant.stage);
    if let Proof::Linear { k, .. } = proof {
        let reach = set.supports(&(&set.g * stage.closed_loop(k).power(steps)));
        return (0..reach.len())
            .map(|i| 1.0 - (reach[i] + margins[steps][i]) / set.h[i])
            .reduce(f64::min);
    }
    if set.h.len().pow(2) * (steps * stage.inputs()).pow(2) * steps > MARGIN_WORK {
        return None;
    }
    // The rows are on the state, then the inputs in units of their limits, then the room.
    let (n, m, units) = (stage.states(), stage.inputs(), plant.limits.u.bounding_box().1);
    let width = n + steps * m + 1;
    let (mut x, mut rows) = (Matrix::identity(width).block(0..n, 0..width), Polytope::whole(width));
    for step in 1..=steps {
        let u = Matrix::from_fn(
            m,
            width,
            |i, j| if j == n + (step - 1) * m + i { units[i] } else { 0.0 },
        );
        x = &stage.a * x + &stage.b * &u;
        let mut inside = set.tightened(&margins[step]).preimage(&x);
        if step == steps {
            inside.g.set_block(0, width - 1, &Matrix::from_column(&set.h));
        }
        rows = rows.intersection(&inside).intersection(&plant.limits.u.preimage(&u));
    }
    let part = |columns| rows.g.block(0..rows.h.len(), columns);
    let (on_state, g) = (part(0..n), part(n..width));
    let cost: Vec<f64> = (n..width).map(|j| -f64::from(j + 1 == width)).collect();
    let room = |x: &[f64]| {
        let h: Vec<f64> = rows.h.iter().zip(on_state.apply(x)).map(|(h, used)| h - used).collect();
        dense_program::linear(&cost, &g, &h).point()?.pop()
    };
    set.vertices()?.rows().try_fold(f64::INFINITY, |least, x| Some(room(x)?.min(least)))
}
