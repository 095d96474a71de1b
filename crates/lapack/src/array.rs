//! Copies between Fortran arrays and faer matrices.

use faer::{Mat, MatRef};
use std::ffi::{c_char, c_int};

/// A precision of the interface. Both are computed in `f64`.
pub trait Real: Copy + Into<f64> {
    fn narrow(value: f64) -> Self;
}

impl Real for f64 {
    fn narrow(value: f64) -> Self {
        value
    }
}

impl Real for f32 {
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

/// The part of a matrix that a routine may touch.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    All,
    Upper,
    Lower,
}

impl Part {
    pub fn triangle(uplo: &c_char) -> Self {
        if is(uplo, b'U') { Self::Upper } else { Self::Lower }
    }

    fn holds(self, i: usize, j: usize) -> bool {
        self == Self::All || i == j || (self == Self::Upper) == (i < j)
    }
}

/// Whether a Fortran flag is this letter, in either case.
pub fn is(flag: &c_char, letter: u8) -> bool {
    flag.to_ne_bytes()[0].eq_ignore_ascii_case(&letter)
}

/// A caller's array with strides between rows and between columns.
pub struct Array<T> {
    start: *mut T,
    shape: (usize, usize),
    strides: (isize, isize),
}

impl<T: Real> Array<T> {
    /// # Safety
    /// `start` must hold a column-major array of this shape and leading dimension while the result
    /// lives, and must be writable if the result is written.
    pub unsafe fn new(start: *const T, rows: c_int, columns: c_int, leading: c_int) -> Self {
        let shape = (rows.max(0) as usize, columns.max(0) as usize);
        Self { start: start.cast_mut(), shape, strides: (1, leading as isize) }
    }

    /// The matrix that BLAS calls op(A), of the given shape.
    ///
    /// # Safety
    /// As for [`Array::new`], with the shape exchanged if `transposed`.
    pub unsafe fn op(
        start: *const T,
        transposed: bool,
        rows: c_int,
        columns: c_int,
        leading: c_int,
    ) -> Self {
        let array = unsafe { Self::new(start, rows, columns, leading) };
        if transposed { Self { strides: (leading as isize, 1), ..array } } else { array }
    }

    /// # Safety
    /// `start` must hold `length` entries at this increment, as for [`Array::new`].
    pub unsafe fn vector(start: *const T, length: c_int, increment: c_int) -> Self {
        // With a negative increment, BLAS starts from the far end.
        let first = (length.max(1) as isize - 1) * (-(increment as isize)).max(0);
        let array = unsafe { Self::new(start.offset(first), length, 1, 0) };
        Self { strides: (increment as isize, 0), ..array }
    }

    fn entry(&self, i: usize, j: usize) -> *mut T {
        self.start.wrapping_offset(i as isize * self.strides.0 + j as isize * self.strides.1)
    }

    /// The matrix, with a triangle mirrored into a symmetric one.
    pub fn read(&self, part: Part) -> Mat<f64> {
        Mat::from_fn(self.shape.0, self.shape.1, |i, j| {
            let entry = if part.holds(i, j) { self.entry(i, j) } else { self.entry(j, i) };
            // SAFETY: the index is within the shape promised to the constructor.
            unsafe { entry.read().into() }
        })
    }

    /// Sets the part to `alpha * value + beta * self`. With `beta` zero, nothing is read.
    pub fn update(&self, part: Part, alpha: f64, value: MatRef<'_, f64>, beta: f64) {
        for j in 0..self.shape.1 {
            for i in (0..self.shape.0).filter(|&i| part.holds(i, j)) {
                let entry = self.entry(i, j);
                // SAFETY: the index is within the shape promised to the constructor.
                unsafe {
                    let kept = if beta == 0.0 { 0.0 } else { beta * entry.read().into() };
                    entry.write(T::narrow(alpha * value[(i, j)] + kept));
                }
            }
        }
    }

    pub fn write(&self, part: Part, value: MatRef<'_, f64>) {
        self.update(part, 1.0, value, 0.0);
    }

    /// Marks the whole array as not a number.
    pub fn spoil(&self) {
        self.write(Part::All, Mat::full(self.shape.0, self.shape.1, f64::NAN).as_ref());
    }
}
