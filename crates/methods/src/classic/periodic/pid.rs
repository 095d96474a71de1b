//! A loop with the user's PID, which runs at every tick and whose input is sent once in a period.

use super::law::LoopLaw;
use crate::frame::{Infeasible, Single};
use crate::shared::pid::{Closed, Controller, Observer};
use reticent_math::Matrix;
use reticent_math::format::number;

/// The observer that feedforward needs, about as fast as the loop.
pub fn observer(single: Single<'_>) -> Result<Option<Observer>, Infeasible> {
    if !single.pids.as_ref().is_some_and(|pids| pids.feeds_forward()) {
        return Ok(None);
    }
    let rate = Closed::new(single, &Controller::new(single, None)).decay_rate(single.tick());
    if rate <= 0.0 {
        return Err(unstable(single, 1.0));
    }
    Observer::design(single, 0.9 * rate).map(Some).ok_or_else(|| {
        Infeasible::because(
            "feedforward needs loads that the PID's sensors can tell apart; name fewer with `E`",
        )
    })
}

/// The map of the loop over the ticks after which its samples and its messages repeat.
pub fn round(single: Single<'_>, part: &LoopLaw, period: f64) -> Option<Matrix> {
    let closed = Closed::new(single, &Controller::new(single, part.observer.as_ref()));
    closed.round(period as usize, part.offset.ceil() as usize % period as usize).map(|(map, _)| map)
}

/// The refusal of a period in ticks.
pub fn unstable(single: Single<'_>, period: f64) -> Infeasible {
    Infeasible(format!(
        "the PID was not found to stabilise {} at the period {}; shorten it, or check the gains, which act on setpoint minus output",
        single.name,
        number(period * single.tick())
    ))
}
