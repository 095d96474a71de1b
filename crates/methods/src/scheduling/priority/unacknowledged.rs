//! Priorities that depend on the state alone, for sensors that never learn what was served.

use super::certificate::{self, LoopCertificate};
use super::design::{Group, positive_diagonal};
use super::{LoopLaw, modes};
use crate::frame::Infeasible;
use reticent_math::cone::Program;
use reticent_math::format::percent;
use reticent_math::{Matrix, balance};

/// The programme for a larger plant would take minutes.
const MOST_STATES: usize = 16;
/// The margins that are tried for the inequalities, as fractions of the size of the forms.
const MARGINS: [f64; 2] = [1e-7, 1e-5];

/// The least forms that differ only in `x`, at the rates of `acknowledged`, which also gives the
/// units. They are least in the paper's `rho` if `in_plant_units`.
pub fn forms(
    group: &Group<'_>,
    acknowledged: &LoopCertificate,
    m: f64,
    in_plant_units: bool,
) -> Result<(LoopLaw, LoopCertificate), Infeasible> {
    let name = &group.each.name;
    if group.each.states() > MOST_STATES {
        return Err(Infeasible(format!(
            "without acknowledgements a plant may have {MOST_STATES} states, and {name} has more"
        )));
    }
    let found = MARGINS.iter().find_map(|&margin| {
        let (part, own) = solve(group, acknowledged, m, in_plant_units, margin)?;
        certificate::check_forms(&group.modes, &part, &own, m).ok().map(|()| (part, own))
    });
    found.ok_or_else(|| {
        Infeasible(format!(
            "without acknowledgements a priority depends on the state alone, and none was found that keeps {name} stable on its {} of a channel (`lossy-scheduling` needs no acknowledgements either)", percent(acknowledged.p / (1.0 - m + acknowledged.p))
        ))
    })
}

fn solve(
    group: &Group<'_>,
    acknowledged: &LoopCertificate,
    m: f64,
    in_plant_units: bool,
    margin: f64,
) -> Option<(LoopLaw, LoopCertificate)> {
    let (n, p) = (group.each.states(), acknowledged.p);
    let sizes = positive_diagonal(&acknowledged.served.block(0..n, 0..n));
    let weights: Vec<f64> = sizes.repeat(2).iter().map(|size| size.sqrt()).collect();
    let units = balance::reciprocal(&weights);
    let identity = Matrix::identity(2 * n);
    let ball = if in_plant_units { identity.scaled(&units, &units) } else { identity.clone() };
    let ball = ball.congruence(&modes::exchange(n)) * (1.0 / ball.max_abs());

    let mut program = Program::new();
    let (served, priority, rho) =
        (program.symmetric(2 * n), program.symmetric(n), program.scalar());
    let difference = priority.congruence(&identity.block(0..n, 0..2 * n));
    let waiting = &served - &difference;
    let room = ((&served + &waiting).trace() * (margin / n as f64)).times(&identity);
    for (form, mode, rate) in
        [(&served, &group.modes.served, m), (&waiting, &group.modes.waiting, p)]
    {
        let next =
            (&served - &difference * (1.0 - rate)).congruence(&mode.map.scaled(&weights, &units));
        program.require_psd(form - next - mode.cost.scaled(&units, &units) - &room);
        program.require_psd(form);
        program.require_psd(rho.times(&ball) - form);
    }
    let solution = program.minimize(&rho).ok()?;
    let priority =
        Some(solution.value(&priority).scaled(&weights[..n], &weights[..n]).symmetric_part());
    let served = solution.value(&served).scaled(&weights, &weights).symmetric_part();
    Some((LoopLaw { priority, ..group.part.clone() }, LoopCertificate { p, served }))
}
