//! Sequences that repeat, of which all shifts share one design.

use std::collections::HashMap;
use std::hash::Hash;

/// One word of each class of shifts, among those of this length over so many letters.
pub fn classes(letters: usize, length: usize) -> impl Iterator<Item = Vec<usize>> {
    // The order of Fredricksen, Kessler and Maiorana: raise the last letter that can be, and
    // repeat the word up to it.
    let following = move |(word, _): &(Vec<usize>, usize)| {
        let last = word.iter().rposition(|letter| letter + 1 < letters)?;
        let letter = |i: usize| word[i] + usize::from(i == last);
        Some(((0..length).map(|i| letter(i % (last + 1))).collect(), last + 1))
    };
    std::iter::successors(Some((vec![0; length], 1)), following)
        .filter_map(move |(word, repeat)| length.is_multiple_of(repeat).then_some(word))
}

/// The shortest part of which a word is a repetition. A phase has `width` letters.
pub fn root<T: PartialEq>(word: &[T], width: usize) -> &[T] {
    let repeats = |&length: &usize| {
        word.len().is_multiple_of(length) && word[length..] == word[..word.len() - length]
    };
    &word[..(width..word.len()).step_by(width).find(repeats).unwrap_or(word.len())]
}

/// The patterns of service for which one plant has been designed.
#[derive(Debug, Default)]
pub struct Patterns<T>(HashMap<Vec<T>, Option<usize>>);

impl<T: Clone + Eq + Hash> Patterns<T> {
    /// The number of a pattern's first phase, or `None` if it has no design. Unless a shift of the
    /// pattern is known, `design` is called on its root, and numbers the phases in a row.
    pub fn first_phase(
        &mut self,
        pattern: &[T],
        width: usize,
        design: impl FnOnce(&[T]) -> Option<usize>,
    ) -> Option<usize> {
        let pattern = root(pattern, width);
        if let Some(&known) = self.0.get(pattern) {
            return known;
        }
        let first = design(pattern);
        for phase in 0..pattern.len() / width {
            let (before, after) = pattern.split_at(phase * width);
            self.0.insert([after, before].concat(), first.map(|first| first + phase));
        }
        first
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shifts_of_the_classes_are_all_words() {
        assert_eq!(classes(3, 4).count(), 24);
        assert_eq!(classes(3, 6).map(|word| root(&word, 1).len()).sum::<usize>(), 729);
        assert_eq!(root(&[1, 1, 1, 1], 2), [1, 1]);
    }
}
