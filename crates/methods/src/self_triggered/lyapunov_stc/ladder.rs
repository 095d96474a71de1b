//! The tables of the exact rule, for steps that double in length, and the proof of a shortest wait.
//!
//! Over a step `h`, a signal `y` leaves its chord by at most `4 f (1 - f) sqrt(h^3 J / 48)` at the
//! fraction `f`, where `J` is the integral of `|y''|^2`. The velocity obeys `dv/dt = A v`, so `J` is a
//! Gramian's form in the first velocity. No eigenvector is needed, and a fast mode that has died
//! away does not shorten the steps.

use super::Feedback;
use reticent_math::{Lq, Matrix};
use reticent_nodes::laws::decay::Decay;

/// The finest step is this fraction of the shortest wait, or of the plant's fastest time scale.
const FINENESS: f64 = 1e-5;
/// The most doublings from the finest step to the longest wait.
const DOUBLINGS: f64 = 64.0;
/// Each bound is raised by this fraction of its diagonal, which covers rounding in its use.
const PADDING: f64 = 1e-13;
/// The rule must hold by this fraction of the size of its terms.
const MARGIN: f64 = 1e-13;

/// One step, as maps and forms of the velocity at its start.
struct Rung {
    move_x: Matrix,
    move_v: Matrix,
    bend_x: Matrix,
    bend_p: Matrix,
}

impl Rung {
    fn new(a: &Matrix, twice_p: &Matrix, step: f64) -> Self {
        let (one, none) = (Matrix::identity(a.nrows()), Matrix::zeros(a.nrows(), a.nrows()));
        let over_step = |second_derivative: &Matrix| {
            let scaled = second_derivative * (step * step);
            let weight = scaled.t() * &scaled * (1.0 / 48.0);
            Lq::new(a * step, one.clone(), weight, none.clone()).sample(1.0)
        };
        let (of_x, of_p) = (over_step(a), over_step(&((twice_p * a + &one) * a)));
        let move_x = of_x.b * step;
        Self { move_v: a * &move_x, move_x, bend_x: of_x.q, bend_p: of_p.q }
    }

    /// Changes are doubled, not transitions, so short steps lose no digits.
    fn doubled(&self) -> Self {
        let transition = &self.move_v + Matrix::identity(self.move_v.nrows());
        let change = |first: &Matrix| first * 2.0 + first * &self.move_v;
        let bend = |first: &Matrix| (first + first.congruence(&transition)) * 8.0;
        Self {
            move_x: change(&self.move_x),
            move_v: change(&self.move_v),
            bend_x: bend(&self.bend_x),
            bend_p: bend(&self.bend_p),
        }
    }

    fn padded(self) -> Self {
        let pad = |bend: Matrix| Matrix::from_diagonal(&bend.abs().diagonal()) * PADDING + bend;
        Self { bend_x: pad(self.bend_x), bend_p: pad(self.bend_p), ..self }
    }

    fn tables(&self) -> [&Matrix; 4] {
        [&self.move_x, &self.move_v, &self.bend_x, &self.bend_p]
    }
}

/// The steps from the finest to the longest wait, in coordinates in which `S = I`.
pub struct Ladder {
    to_frame: Matrix,
    closed: Matrix,
    twice_p: Matrix,
    rungs: Vec<Rung>,
    finest: f64,
}

impl Ladder {
    /// The ladder for positive, finite waits. `None` if the data are beyond double precision.
    pub fn new(feedback: &Feedback, (shortest, longest): (f64, f64)) -> Option<Self> {
        let to_frame = feedback.s.cholesky()?.t();
        let Feedback { a, bk, p, .. } = feedback.in_basis(&to_frame.inverse()?)?;
        let wanted = FINENESS * shortest.min(1.0 / a.norm_inf());
        let doublings = (longest / wanted).log2().ceil().min(DOUBLINGS);
        let (finest, twice_p) = (longest * (-doublings).exp2(), p * 2.0);
        let first = (a.norm_inf() * finest < 1.0).then(|| Rung::new(&a, &twice_p, finest));
        let rungs: Vec<Rung> = std::iter::successors(first, |rung| Some(rung.doubled()))
            .take(doublings as usize + 1)
            .take_while(|rung| rung.tables().iter().all(|table| table.is_finite()))
            .map(Rung::padded)
            .collect();
        (!rungs.is_empty()).then(|| Self { to_frame, closed: a - bk, twice_p, rungs, finest })
    }

    /// Lays the tables out.
    pub fn packed(&self) -> Decay {
        let frame = [&self.to_frame, &self.closed, &self.twice_p];
        let rungs = self.rungs.iter().flat_map(Rung::tables);
        Decay {
            frame: frame.into_iter().flat_map(Matrix::as_slice).copied().collect(),
            rungs: rungs.flat_map(Matrix::as_slice).copied().collect(),
            finest: self.finest,
            ..Decay::default()
        }
    }

    /// A time up to which the rule holds from every sample: the online walk, made for all of them at
    /// once. It stops at `enough`, or after so many trials.
    pub fn safe_wait(&self, enough: f64, trials: usize) -> f64 {
        let mut here = self.front(Matrix::identity(self.closed.nrows()), self.closed.clone());
        let (mut time, mut number, mut climbing) = (0.0, 0, true);
        for _ in 0..trials {
            let (rung, step) = (&self.rungs[number], self.finest * (number as f64).exp2());
            let next =
                self.front(&here.x + &rung.move_x * &here.v, &here.v + &rung.move_v * &here.v);
            if holds_between(&here, &next, rung) {
                (here, time) = (next, time + step);
                if time >= enough {
                    return enough;
                }
                number = (number + usize::from(climbing)).min(self.rungs.len() - 1);
                climbing = true;
            } else if number == 0 || step < FINENESS * time {
                break;
            } else {
                (number, climbing) = (number - 1, false);
            }
        }
        time
    }

    fn front(&self, x: Matrix, v: Matrix) -> Front {
        let p = &self.twice_p * &v + &x;
        Front { gap: (x.t() * &p).symmetric_part(), x, v, p }
    }
}

/// The maps from the sample to `x`, `v` and `p = 2Pv + x` at one time, and the form of `x'p`.
struct Front {
    x: Matrix,
    v: Matrix,
    p: Matrix,
    gap: Matrix,
}

/// Whether the gap is negative definite all through a step.
fn holds_between(first: &Front, last: &Front, rung: &Rung) -> bool {
    let bend = |form: &Matrix| first.v.inner(&(form * &first.v)).sqrt();
    let (bend_x, bend_p) = (bend(&rung.bend_x), bend(&rung.bend_p));
    let size_x = first.x.norm_frobenius().max(last.x.norm_frobenius());
    let size_p = first.p.norm_frobenius().max(last.p.norm_frobenius());
    let one = Matrix::identity(first.x.nrows());
    let middle = (first.x.t() * &last.p + last.x.t() * &first.p).symmetric_part() * 0.5
        + &one * (2.0 * (bend_x * size_p + bend_p * size_x + bend_x * bend_p));
    let margin = one * (-MARGIN * size_x * size_p);
    let negative = |form: &Matrix| form.is_finite() && (&margin - form).cholesky().is_some();
    // A parabola lies within the hull of the Bernstein coefficients of its two halves.
    [first, last].iter().all(|end| negative(&end.gap) && negative(&((&end.gap + &middle) * 0.5)))
}
