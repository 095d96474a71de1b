//! The settings, with which a user brings a cycle, a partition or scalars of their own.

use super::{MOST_BLOCKS, MOST_TURNS, Scalars};
use crate::scheduling::shares;
use crate::shared::per_loop::OneOrEach;
use reticent_math::format::count;
use reticent_model::{InputError, Key, Problem, values};
use serde::Deserialize;

/// The keys of `[method]`. Loops are counted from 1, copies included.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// The sets of loops that are served one after another.
    pub cycle: Option<Vec<Vec<usize>>>,
    /// For how many blocks each set of the cycle is served.
    pub factors: Option<Vec<usize>>,
    /// The loops of each channel.
    pub groups: Option<Groups>,
    /// The rates with which to prove the loops, in place of the best that are found.
    pub scalars: Option<OneOrEach<Scalars>>,
}

/// A partition of the loops.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "give a list of lists of loops, or the number of equal groups")]
pub enum Groups {
    /// This many groups, over which the loops are dealt in turn.
    Equal(usize),
    /// These groups.
    Listed(Vec<Vec<usize>>),
}

impl Groups {
    /// The loops of each group, counted from 0, once validated.
    pub(super) fn members(&self, loops: usize) -> Vec<Vec<usize>> {
        match self {
            &Self::Equal(count) => {
                (0..count).map(|first| (first..loops).step_by(count).collect()).collect()
            }
            Self::Listed(groups) => from_zero(groups),
        }
    }
}

/// Lists of loops that are counted from 1, counted from 0.
pub(super) fn from_zero(lists: &[Vec<usize>]) -> Vec<Vec<usize>> {
    lists.iter().map(|list| list.iter().map(|number| number - 1).collect()).collect()
}

impl Settings {
    pub(super) fn validate(&self, problem: &Problem) -> Result<(), InputError> {
        if let Some(scalars) = &self.scalars {
            scalars.validate(problem, &Key::setting("scalars"), Scalars::validate)?;
        }
        match (&self.cycle, &self.groups) {
            (Some(_), Some(_)) => Err(Key::setting("groups")
                .error("`groups` builds a cycle, but `cycle` is given too")
                .help("remove one of them")),
            (None, _) if self.factors.is_some() => Err(Key::setting("factors")
                .error("`factors` belong to a `cycle`, but none is given")
                .help("add one, such as cycle = [[1, 2], [3, 4]]")),
            (Some(cycle), None) => validate_cycle(problem, cycle, self.factors.as_deref()),
            (None, Some(groups)) => validate_groups(problem, groups),
            (None, None) => Ok(()),
        }
    }
}

/// The lists name every loop and no other, and none twice in a list.
fn validate_lists(problem: &Problem, lists: &[Vec<usize>], key: &Key) -> Result<(), InputError> {
    let mut last_seen = vec![None; problem.loops.len()];
    for (i, list) in lists.iter().enumerate() {
        for (j, &number) in list.iter().enumerate() {
            let key = key.index(i).index(j);
            values::whole(number, 1, last_seen.len(), &key)
                .map_err(|error| error.help("loops are counted from 1, copies included"))?;
            if last_seen[number - 1].replace(i) == Some(i) {
                return Err(key
                    .error(format!("loop {number} stands twice in one list"))
                    .help("remove one"));
            }
        }
    }
    last_seen.iter().position(Option::is_none).map_or(Ok(()), |missing| {
        let message = format!("`{}` never serves {}", key.name(), problem.loops[missing].name);
        Err(key.error(message).help(format!("add {} to one of the lists", missing + 1)))
    })
}

fn validate_cycle(
    problem: &Problem,
    cycle: &[Vec<usize>],
    factors: Option<&[usize]>,
) -> Result<(), InputError> {
    let (key, channels) = (Key::setting("cycle"), shares::channels(problem));
    validate_lists(problem, cycle, &key)?;
    if let Some(at) = cycle.iter().position(|set| set.len() > channels) {
        let message = format!(
            "{} loops cannot be served at once on {}",
            cycle[at].len(),
            count(channels, "channel")
        );
        return Err(key.index(at).error(message).help("split the set, or add channels"));
    }
    let Some(factors) = factors else { return Ok(()) };
    let key = Key::setting("factors");
    if factors.len() != cycle.len() {
        let message = format!(
            "the cycle has {}, but there are {}",
            count(cycle.len(), "set"),
            count(factors.len(), "factor")
        );
        return Err(key.error(message).help("give one for each, or leave them out"));
    }
    for (i, &factor) in factors.iter().enumerate() {
        values::whole(factor, 1, MOST_BLOCKS, &key.index(i))?;
    }
    let most = MOST_BLOCKS.min(MOST_TURNS / channels);
    if factors.iter().sum::<usize>() > most {
        return Err(key
            .error(format!("the cycle may have at most {most} blocks"))
            .help("use smaller factors"));
    }
    Ok(())
}

fn validate_groups(problem: &Problem, groups: &Groups) -> Result<(), InputError> {
    let (key, channels) = (Key::setting("groups"), shares::channels(problem));
    let groups = match groups {
        &Groups::Equal(count) => return values::whole(count, 1, channels, &key).map(drop),
        Groups::Listed(groups) => groups,
    };
    validate_lists(problem, groups, &key)?;
    if groups.iter().map(Vec::len).sum::<usize>() > problem.loops.len() {
        return Err(key.error("a loop stands in two groups").help("give each loop one group"));
    }
    if groups.len() > channels {
        let message =
            format!("{} groups cannot share {}", groups.len(), count(channels, "channel"));
        return Err(key.error(message).help("each group takes one channel"));
    }
    Ok(())
}
