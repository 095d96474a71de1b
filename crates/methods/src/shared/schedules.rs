//! A table of schedules, as a node holds it.

use reticent_math::Matrix;
use reticent_nodes::laws::sequences::Costs;

/// Packs the forms of each block, of which there is at least one, and each entry's picks among them
/// with its constant.
pub fn costs<'a>(
    forms: &[Vec<&Matrix>],
    entries: impl Iterator<Item = (&'a [usize], f64)>,
) -> Costs {
    let (mut picks, mut constants) = (Vec::new(), Vec::new());
    for (picked, constant) in entries {
        let mut first = 0;
        for (pick, forms) in picked.iter().zip(forms) {
            picks.push((first + pick) as u32);
            first += forms.len();
        }
        constants.push(constant);
    }
    let costs = Costs {
        blocks: forms.iter().flat_map(|forms| [forms[0].nrows(), forms.len()]).collect(),
        forms: forms.iter().flatten().flat_map(|form| form.packed()).collect(),
        picks: picks.into(),
        constants: constants.into(),
        scratch: 0,
    };
    Costs { scratch: costs.online().scratch_len(), ..costs }
}

/// Renumbers the picks of one block from 0, and returns the old number of each.
pub fn renumber<'a>(picks: impl Iterator<Item = &'a mut usize>) -> Vec<usize> {
    let (mut old, mut new) = (Vec::new(), std::collections::HashMap::new());
    for pick in picks {
        *pick = *new.entry(*pick).or_insert_with(|| {
            old.push(*pick);
            old.len() - 1
        });
    }
    old
}
