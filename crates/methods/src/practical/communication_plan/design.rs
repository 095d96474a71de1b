//! The search over norms, gains and references for the fewest transmissions.

use super::corridor::{Corridor, FAR};
use super::metric::{Metric, largest};
use super::mission::{Mission, Reference};
use super::route::Map;
use super::{Certificate, Law, Settings, feedback, planner};
use crate::frame::{Designed, Infeasible, Single};
use crate::shared::limits::SHORTEN;
use reticent_math::Matrix;
use reticent_math::format::number;

const ROUTES: usize = 3;
/// The most programmes per route, and how many of their results are tried with every candidate.
const ROUNDS: (usize, usize) = (10, 2);
const MOST_CANDIDATES: usize = 24;
/// The most entries of the dynamics in a programme of the planner.
const MOST_ENTRIES: usize = 200_000;

struct Attempt {
    metric: Metric,
    reference: Reference,
    planes: Vec<Matrix>,
    corridor: Corridor,
    schedule: Result<Vec<usize>, String>,
    /// The transmissions; without a schedule, more than any, by how much room is lacking.
    score: f64,
}

fn attempt(
    mission: &Mission<'_>,
    settings: &Settings,
    metric: &Metric,
    reference: &Reference,
) -> Attempt {
    let planes = mission.planes(metric, reference);
    let mut corridor = mission.corridor(metric, reference, &planes);
    if let Some(symbols) = settings.symbols {
        let top = largest(corridor.state.iter().copied().filter(|&limit| limit < FAR));
        corridor = corridor.on_grid(symbols, if top > 0.0 { top } else { FAR });
    }
    let schedule = corridor.schedule();
    let score = schedule.as_ref().map_or_else(
        |_| {
            let next = |bound: &f64| Some(corridor.growth().next(*bound, true));
            let bounds = std::iter::successors(Some(corridor.start), next).enumerate();
            let lacks = bounds.zip(&corridor.state).map(|((k, bound), limit)| {
                let room = corridor.input.get(k).map_or(*limit, |input| input.min(*limit));
                (bound - room) / (bound + room.abs()).max(1e-300)
                    + (-room).max(0.0) / corridor.push.max(1e-300)
            });
            mission.steps as f64 + 1.0 + largest(lacks)
        },
        |schedule| schedule.len() as f64,
    );
    Attempt {
        metric: metric.clone(),
        reference: reference.clone(),
        planes,
        corridor,
        schedule,
        score,
    }
}

fn search(mission: &Mission<'_>, settings: &Settings, metrics: &[Metric]) -> Option<Attempt> {
    let best_of = |metrics: &[Metric], reference: &Reference| {
        let attempts = metrics.iter().map(|metric| attempt(mission, settings, metric, reference));
        attempts.min_by(|a, b| a.score.total_cmp(&b.score))
    };
    if let Some(inputs) = &settings.inputs {
        return best_of(metrics, &mission.follow(|k, _| inputs.row(k).to_vec()));
    }
    let (mut map, mut best) = (Map::new(mission, metrics.first()?), None::<Attempt>);
    for _ in 0..if mission.single.obstacles.is_empty() { 1 } else { ROUTES } {
        let inputs = Matrix::zeros(mission.steps, mission.single.inputs());
        let (mut guess, mut metric) =
            (Reference { states: map.route(), inputs }, metrics[0].clone());
        let mut last = f64::INFINITY;
        for round in 0..ROUNDS.0 {
            let Some(reference) = planner::improve(mission, &metric, &guess) else { break };
            let tried = if round < ROUNDS.1 { metrics } else { std::slice::from_ref(&metric) };
            let found = best_of(tried, &reference)?;
            let settled = round >= ROUNDS.1 && (found.score - last).abs() < 1e-6 * last;
            // Without obstacles, a linear plant's programme changes only with the norm and the gain.
            let convex = mission.formulas.is_none() && mission.single.obstacles.is_empty();
            let done = settled
                || (convex && (round > 0 || found.schedule.is_err()))
                || (found.schedule.is_ok() && found.score >= last);
            if found.schedule.is_ok() {
                metric = found.metric.clone();
            }
            (guess, last) = (reference, found.score);
            if best.as_ref().is_none_or(|best| found.score < best.score) {
                best = Some(found);
            }
            if done {
                break;
            }
        }
        if best.as_ref().is_some_and(|best| best.schedule.is_ok()) {
            break;
        }
    }
    best
}

pub fn design(
    single: Single<'_>,
    settings: &Settings,
) -> Result<Designed<Law, Certificate>, Infeasible> {
    let mission = Mission::new(single, settings).map_err(|failure| Infeasible(failure.0))?;
    let entries = mission.steps * single.states() * (single.states() + single.inputs());
    if settings.inputs.is_none() && entries > MOST_ENTRIES {
        return Err(Infeasible::because(
            "the plant and the run are too large for the planner; give `inputs`, or a longer tick",
        ));
    }
    let mut metrics = match settings.p.clone().zip(single.k.clone()) {
        Some((p, k)) => Metric::new(p, k).into_iter().collect(),
        None => feedback::candidates(&mission),
    };
    metrics.truncate(MOST_CANDIDATES);
    let Attempt { metric, reference, planes, corridor, schedule, .. } =
        search(&mission, settings, &metrics).ok_or_else(|| {
            Infeasible::because("no reference was found; a longer run or wider limits may help")
        })?;
    let schedule = schedule.map_err(|reason| {
        let pace = single.plant.a.spectral_radius() * single.tick();
        let advice = if single.plant.dt.is_none() && pace > 1.0 {
            format!(
                "the tick spans {} of the plant's fastest time constants, so its motion within one takes much room; {SHORTEN}",
                number(pace)
            )
        } else {
            "a longer run, a larger target, or smaller `w_limits` or `x0_limits` may help".into()
        };
        Infeasible(format!(
            "no plan was found: along the best reference, however often the loop transmits, {reason}; {advice}"
        ))
    })?;
    let (online, repeats) = (settings.online, settings.lap.is_some());
    let law = Law { reference, p: metric.p, k: metric.k, corridor, schedule, online, repeats };
    Ok(Designed::new(law, Certificate { planes }))
}
