//! What a loop's declared noise does in one tick.

use reticent_math::Matrix;
use reticent_model::Loop;

/// The covariance that it adds to the state, and its expected cost within the tick.
pub fn of_tick(each: &Loop, tick: f64) -> (Matrix, f64) {
    let (n, m) = (each.states(), each.inputs());
    let Some(w) = &each.w_covariance else { return (Matrix::zeros(n, n), 0.0) };
    let (stage, part) = (each.held_with_disturbance(tick), m..m + w.nrows());
    let within = stage.r.block(part.clone(), part.clone()).inner(w);
    (w.congruence(&stage.b.block(0..n, part).t()), within)
}
