//! The modes that an input cannot move, or that a cost cannot see; and steady states.

use crate::{Complex, Matrix, Time, balance};

/// A coupling below this fraction of the data counts as none.
const NEGLIGIBLE: f64 = 1e-13;
/// A mode this near the boundary, relative to the data, counts as on it.
const BOUNDARY: f64 = 1e-12;

/// A mode of a plant.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// Its eigenvalue; of a conjugate pair, the upper one.
    pub eigenvalue: Complex,
    /// The state that takes most part in it, counted from 0.
    pub state: usize,
}

/// The least stable mode that is not stable and that no input moves.
pub fn unstabilisable(time: Time, a: &Matrix, b: &Matrix) -> Option<Mode> {
    let (basis, block) = unreachable_part(a, b)?;
    let eigen = block.t().eigen()?;
    let margin = |j: &usize| time.margin_of(eigen.values[*j]);
    let worst = (0..eigen.values.len()).min_by(|i, j| margin(i).total_cmp(&margin(j)))?;
    let size = boundary_scale(time, a, &block);
    let (real, imaginary) =
        (basis.apply(&eigen.real.column(worst)), basis.apply(&eigen.imaginary.column(worst)));
    let part = |i: &usize| real[*i].hypot(imaginary[*i]);
    let state = (0..a.nrows()).max_by(|i, j| part(i).total_cmp(&part(j)))?;
    let eigenvalue = Complex::new(eigen.values[worst].re, eigen.values[worst].im.abs());
    (margin(&worst) <= BOUNDARY * size).then_some(Mode { eigenvalue, state })
}

/// The least stable mode that is not stable and that the weight `Q` does not see.
pub fn undetectable(time: Time, a: &Matrix, q: &Matrix) -> Option<Mode> {
    unstabilisable(time, &a.t(), q)
}

/// Whether the weight `Q` is blind to a mode on the boundary of stability. Such a mode can be
/// damped ever more slowly for ever less cost, so no stabilising gain is optimal.
pub(crate) fn unseen_on_boundary(time: Time, a: &Matrix, q: &Matrix) -> bool {
    unreachable_part(&a.t(), q).is_some_and(|(_, block)| {
        let size = boundary_scale(time, a, &block);
        block.eigenvalues().is_some_and(|values| {
            values.iter().any(|&value| time.margin_of(value).abs() <= BOUNDARY * size)
        })
    })
}

fn boundary_scale(time: Time, a: &Matrix, block: &Matrix) -> f64 {
    if time == Time::Discrete { 1.0 } else { block.norm_inf().max(1e-3 * a.spectral_radius()) }
}

/// The dimension of the states that the inputs can reach.
pub fn reachable_dimension(a: &Matrix, b: &Matrix) -> usize {
    a.nrows() - unreachable_part(a, b).map_or(0, |(basis, _)| basis.ncols())
}

/// By the orthogonal staircase: a basis of what the inputs never reach, in balanced units, and
/// the dynamics there. `None` if they reach everything.
fn unreachable_part(a: &Matrix, b: &Matrix) -> Option<(Matrix, Matrix)> {
    let n = a.nrows();
    let scales = reach_scales(a, b);
    let a = balance::similar(a, &scales);
    let b = b.scaled(&balance::reciprocal(&scales), &vec![1.0; b.ncols()]);
    let sizes: Vec<f64> = (0..b.ncols())
        .map(|j| balance::power_of_two(Matrix::from_row(&b.column(j)).max_abs()))
        .collect();
    let mut driving = b.scaled(&vec![1.0; n], &balance::reciprocal(&sizes));
    let (mut rest, mut size) = (Matrix::identity(n), 1.0);
    loop {
        let svd = driving.svd()?;
        let rank = svd.values.iter().filter(|&&value| value > NEGLIGIBLE * size).count();
        let left = rest.ncols();
        if rank == left {
            return None;
        }
        if rank == 0 {
            let block = rest.t() * &a * &rest;
            return Some((rest, block));
        }
        let reached = &rest * svd.u.block(0..left, 0..rank);
        rest = rest * svd.u.block(0..left, rank..left);
        driving = rest.t() * &a * reached;
        size = a.norm_inf();
    }
}

/// Units in which the inputs reach each state about equally, going by magnitudes alone.
fn reach_scales(a: &Matrix, b: &Matrix) -> Vec<f64> {
    let n = a.nrows();
    let rate = balance::power_of_two(2.0 * a.abs().spectral_radius());
    let driven = Matrix::from_fn(n, 1, |i, _| b.row(i).iter().map(|x| x.abs()).sum());
    let (mut reach, step) = (driven.clone(), a.abs() * (1.0 / rate));
    for _ in 0..n {
        reach = &step * reach + &driven;
    }
    let reached = reach.as_slice().iter().copied().filter(|&size| size > 0.0);
    // A state that nothing drives gets a small unit, so that its effect on the others stays small.
    let least = reached.reduce(f64::min).unwrap_or(1.0);
    reach.as_slice().iter().map(|&size| balance::power_of_two(size.max(least))).collect()
}

/// The steady `[x; u]` from `[r; d]`, at which `outputs x = r` while `d` enters through `E`. `None`
/// unless there is one for every `r` and `d`.
pub fn steady_state(
    time: Time,
    a: &Matrix,
    b: &Matrix,
    outputs: &Matrix,
    e: &Matrix,
) -> Option<Matrix> {
    let (n, count) = (a.nrows(), outputs.nrows());
    let drift = if time == Time::Discrete { a - Matrix::identity(n) } else { a.clone() };
    let system = Matrix::blocks(&[&[&drift, b], &[outputs, &Matrix::zeros(count, b.ncols())]]);
    let wanted = Matrix::blocks(&[
        &[&Matrix::zeros(n, count), &-e],
        &[&Matrix::identity(count), &Matrix::zeros(count, e.ncols())],
    ]);
    let evening = |m: &Matrix| {
        m.rows()
            .map(|row| balance::power_of_two(1.0 / Matrix::from_row(row).max_abs()))
            .collect::<Vec<_>>()
    };
    let rows = evening(&system);
    let columns = evening(&system.scaled(&rows, &vec![1.0; system.ncols()]).t());
    let inverse = system.scaled(&rows, &columns).pseudo_inverse()?.scaled(&columns, &rows);
    let first = &inverse * &wanted;
    let steady = &first + inverse * (&wanted - &system * &first);
    let (miss, ones) = (&system * &steady - &wanted, vec![1.0; wanted.ncols()]);
    let (miss, size) = (miss.scaled(&rows, &ones), wanted.scaled(&rows, &ones));
    let fits = |j: usize| {
        Matrix::from_row(&miss.column(j)).max_abs()
            <= 1e-8 * Matrix::from_row(&size.column(j)).max_abs()
    };
    (0..wanted.ncols()).all(fits).then_some(steady)
}
