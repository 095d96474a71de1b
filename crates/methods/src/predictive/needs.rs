//! What the predictive methods ask of their settings and sets.

use crate::shared::fit;
use reticent_model::{InputError, Key, Loop};

/// Refuses the first setting that breaks its rule, which completes "`key` must".
pub(super) fn settings(rules: &[(&str, bool, &str)]) -> Result<(), InputError> {
    match rules.iter().find(|(_, holds, _)| !holds) {
        Some((key, _, rule)) => Err(Key::setting(key).error(format!("`{key}` must {rule}"))),
        None => Ok(()),
    }
}

/// The origin lies strictly inside the limits and the targets.
pub(super) fn origin_inside(method: &str, each: &Loop) -> Result<(), InputError> {
    let sets = [
        ("x_limits", &each.x_limits),
        ("u_limits", &each.u_limits),
        ("x_target", &each.x_target),
        ("u_target", &each.u_target),
    ];
    match sets.iter().find(|(_, set)| set.as_ref().is_some_and(|set| !set.surrounds_origin())) {
        Some((name, _)) => {
            let message = format!("{method} needs the origin strictly inside {name}");
            Err(each.key.child(name).error(message).help(fit::OTHER_METHODS))
        }
        None => Ok(()),
    }
}
