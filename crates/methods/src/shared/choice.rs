//! A table of schedules, laid out for `reticent-runtime`.

use reticent_math::Matrix;
use reticent_runtime::choice::Choice;

/// The costs of a table's entries, with the scratch space of a decision.
#[derive(Clone, Debug)]
pub struct PackedChoice {
    blocks: Vec<[usize; 2]>,
    forms: Vec<f64>,
    picks: Vec<u32>,
    constants: Vec<f64>,
    scratch: Vec<f64>,
}

impl PackedChoice {
    /// Packs the forms of each block, of which there is at least one, and each entry's picks
    /// among them with its constant.
    pub fn new<'a>(
        forms: &[Vec<&Matrix>],
        entries: impl Iterator<Item = (&'a [usize], f64)>,
    ) -> Self {
        let (mut picks, mut constants) = (Vec::new(), Vec::new());
        for (picked, constant) in entries {
            let mut first = 0;
            for (pick, forms) in picked.iter().zip(forms) {
                picks.push((first + pick) as u32);
                first += forms.len();
            }
            constants.push(constant);
        }
        let blocks: Vec<_> = forms.iter().map(|forms| [forms[0].nrows(), forms.len()]).collect();
        let forms: Vec<_> = forms.iter().flatten().flat_map(|form| form.packed()).collect();
        let scratch = vec![0.0; Choice::new(&blocks, &forms, &picks, &constants).scratch_len()];
        Self { blocks, forms, picks, constants, scratch }
    }

    /// See [`Choice::cheapest`].
    #[inline]
    pub fn cheapest(&mut self, x: &[f64], entries: std::ops::Range<usize>) -> (usize, f64) {
        let table = Choice::new(&self.blocks, &self.forms, &self.picks, &self.constants);
        table.cheapest(x, entries, &mut self.scratch)
    }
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
