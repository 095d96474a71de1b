//! The cone programme that scales a template into a safe invariant set.

use super::joint::{Joint, lift};
use super::template::Template;
use reticent_math::cone::{Affine, Program, Solution};
use reticent_math::sets::{ComplexMatrix, ComplexZonotope};
use reticent_math::{Matrix, balance};

/// An inclusion leaves this much of each scale unused, for the solver's error.
const SPARE: f64 = 1e-7;
/// The range of the scale of a generator that a sample erases, which keeps the set from being
/// flat. No other scale is greater.
const SCALES: (f64, f64) = (1e-3, 100.0);

/// A safe invariant set, with the witnesses that it holds its successor and the starts.
#[derive(Clone, Debug)]
pub struct Invariant {
    /// The set, in the space of `[x; u]`.
    pub set: ComplexZonotope,
    /// The witness for its successor.
    pub successor: ComplexMatrix,
    /// The witness for the starts.
    pub starts: ComplexMatrix,
    /// The multiple of the wanted box that lies in it.
    pub radius: f64,
}

/// The unknowns of one entry of a witness. The entry of the conjugate row and column mirrors it.
struct Entry {
    row: usize,
    column: [usize; 2],
    parts: Affine,
}

/// A column of an inner set: its number, that of its conjugate, and the number that scales it.
type Column = ([usize; 2], Affine);

struct Builder<'a> {
    program: Program,
    template: &'a Template,
    factors: Vec<f64>,
    /// The template, in units in which the set is of size near 1.
    outer: ComplexMatrix,
    scales: Vec<Affine>,
}

impl Builder<'_> {
    /// The columns of an image of the template, with one of each conjugate pair.
    fn own_columns(&self) -> Vec<Column> {
        let mates = self.template.mates.iter().enumerate().filter(|(j, mate)| *mate >= j);
        mates.map(|(j, &mate)| ([j, mate], self.scales[j].clone())).collect()
    }

    /// Requires the columns to lie within `factor` times the set. Conjugate symmetry halves the
    /// unknowns, and a column needs only the generators of the parts that it touches.
    fn include(&mut self, inner: &ComplexZonotope, columns: &[Column], factor: f64) -> Vec<Entry> {
        let Template { mates, parts, row_parts, .. } = self.template;
        let ones = vec![1.0; inner.count()];
        let inner = inner.generators.each_part(|part| part.scaled(&self.factors, &ones));
        let (sizes, mut entries) = (inner.abs(), Vec::new());
        let mut left: Vec<Affine> = self.scales.iter().map(|s| s * factor - SPARE).collect();
        for (column, scale) in columns {
            let ([j, mate], all) = (*column, 0..row_parts.len());
            let touches = |part| all.clone().any(|i| row_parts[i] == part && sizes[(i, j)] > 1e-13);
            let rows: Vec<usize> = all.clone().filter(|&i| touches(row_parts[i])).collect();
            // The real parts of a column in these rows, and for a complex one the imaginary parts.
            let stacked = |m: &ComplexMatrix, k: usize, [a, b]: [f64; 2]| {
                let real = rows.iter().map(|&i| a * m.real[(i, k)] - b * m.imaginary[(i, k)]);
                let imaginary = rows.iter().map(|&i| a * m.imaginary[(i, k)] + b * m.real[(i, k)]);
                Matrix::from_column(
                    &real.chain(imaginary.filter(|_| mate != j)).collect::<Vec<_>>(),
                )
            };
            let (mut effects, first) = (Vec::new(), entries.len());
            for i in (0..mates.len()).filter(|&i| touches(parts[i]) && (mate != j || mates[i] >= i))
            {
                let is_real = mate == j && mates[i] == i;
                let (unknown, bound) =
                    (self.program.matrix(2 - usize::from(is_real), 1), self.program.scalar());
                if is_real {
                    self.program.require_nonnegative(&bound - &unknown);
                    self.program.require_nonnegative(&bound + &unknown);
                } else {
                    self.program.require_norm_at_most(&unknown, &bound);
                }
                let twice = if mate == j && !is_real { 2.0 } else { 1.0 };
                let turns = [[twice, 0.0], [0.0, twice]].into_iter().take(unknown.nrows());
                effects.extend(turns.map(|turn| stacked(&self.outer, i, turn)));
                let own = i.min(mates[i]);
                left[own] = &left[own] - bound * if mate != j && mates[i] == i { 2.0 } else { 1.0 };
                entries.push(Entry { row: i, column: *column, parts: unknown });
            }
            if !rows.is_empty() {
                let unknowns: Vec<[&Affine; 1]> =
                    entries[first..].iter().map(|e| [&e.parts]).collect();
                let unknowns =
                    Affine::blocks(&unknowns.iter().map(|row| &row[..]).collect::<Vec<_>>());
                let effects = Matrix::beside(&effects.iter().collect::<Vec<_>>());
                let wanted = scale.times(&stacked(&inner, j, [1.0, 0.0]));
                self.program.require_zero(&effects * unknowns - wanted);
            }
        }
        for (_, left) in left.iter().enumerate().filter(|&(i, _)| mates[i] >= i) {
            self.program.require_nonnegative(left);
        }
        entries
    }

    /// The solver's error is large beside a scale near zero. So a row whose sum is above `factor` is
    /// cut down to it, which leaves that error to the large generators.
    fn witness(
        &self,
        solution: &Solution,
        entries: &[Entry],
        columns: usize,
        factor: f64,
    ) -> ComplexMatrix {
        let mut x = ComplexMatrix::from(Matrix::zeros(self.scales.len(), columns));
        for Entry { row, column, parts } in entries {
            let value = solution.value(parts) * (1.0 / solution.number(&self.scales[*row]));
            let places = [(*row, column[0]), (self.template.mates[*row], column[1])];
            for (place, sign) in places.into_iter().zip([1.0, -1.0]) {
                x.real[place] = value[(0, 0)];
                x.imaginary[place] = sign * value.as_slice().get(1).unwrap_or(&0.0);
            }
        }
        let ones = vec![1.0; columns];
        let cuts: Vec<f64> =
            x.abs().apply(&ones).iter().map(|sum| (factor / sum).min(1.0)).collect();
        x.each_part(|part| part.scaled(&cuts, &ones))
    }
}

fn real_columns(columns: std::ops::Range<usize>, scale: &Affine) -> Vec<Column> {
    columns.map(|j| ([j, j], scale.clone())).collect()
}

/// The set on the template of this `order` that holds the greatest multiple of the box of these
/// `sides`, and grows at no more than the rate `growth` in a step. The set is about as wide as the
/// `units`. `None` if the solver finds none; one that it finds is still to be checked.
pub fn largest(
    joint: &Joint,
    order: usize,
    growth: Option<f64>,
    sides: &[f64],
    units: &[f64],
) -> Option<Invariant> {
    let (template, mut program) = (Template::new(joint, order, units)?, Program::new());
    let (set, count, factors) = (&template.set, template.mates.len(), balance::reciprocal(units));
    let mut scales: Vec<Affine> = Vec::new();
    for (i, &mate) in template.mates.iter().enumerate() {
        let scale = if mate < i { scales[mate].clone() } else { program.scalar() };
        program.require_nonnegative(-&scale + SCALES.1);
        if template.erased[i] {
            program.require_nonnegative(&scale - SCALES.0);
        }
        scales.push(scale);
    }
    let all = Affine::blocks(&[&scales.iter().collect::<Vec<_>>()]).t();
    let (usage, room) = joint.usage(set);
    program.require_nonnegative(-(&usage * all) + Matrix::from_column(&room).map(|x| x - 1e-6));
    let (radius, one) = (program.scalar(), Affine::from(1.0));
    program.require_nonnegative(&radius);
    let outer = set.generators.each_part(|part| part.scaled(&factors, &vec![1.0; count]));
    let mut builder = Builder { program, template: &template, factors, outer, scales };

    // The set shrinks in a step by no more than its slowest mode, so the margin is a part of that.
    let shrinking = 1.0 - (&joint.reset * &joint.flow).spectral_radius();
    (shrinking > 0.0).then_some(())?;
    let (after, own) = (joint.successor(set), builder.own_columns());
    let columns = [own.clone(), real_columns(count..after.count(), &one)].concat();
    let factor = 1.0 - (0.02 * shrinking).min(1e-4);
    let successor = builder.include(&after, &columns, factor);
    let columns = real_columns(0..joint.starts.count(), &one);
    let starts = builder.include(&joint.starts, &columns, factor);
    let wanted =
        ComplexZonotope { generators: (lift(&joint.k) * Matrix::from_diagonal(sides)).into() };
    builder.include(&wanted, &real_columns(0..sides.len(), &radius), 1.0);
    if let Some(growth) = growth {
        builder.include(&set.image(&joint.flow), &own, 1.0 + growth * joint.step);
    }

    let solution = builder.program.maximize(&radius).ok()?;
    let scales: Vec<f64> = builder.scales.iter().map(|scale| solution.number(scale)).collect();
    let generators = set.generators.each_part(|part| part.scaled(&vec![1.0; units.len()], &scales));
    Some(Invariant {
        set: ComplexZonotope { generators },
        successor: builder.witness(&solution, &successor, after.count(), factor),
        starts: builder.witness(&solution, &starts, joint.starts.count(), factor),
        radius: solution.number(&radius),
    })
}
