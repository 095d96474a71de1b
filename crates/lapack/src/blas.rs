//! Matrix products. Each function's safety contract is that of the BLAS routine of its name.

use crate::array::{Array, Part, Real, is};
use std::ffi::{c_char, c_int};

pub unsafe fn gemm<T: Real>(
    transa: &c_char,
    transb: &c_char,
    m: &c_int,
    n: &c_int,
    k: &c_int,
    alpha: &T,
    a: *const T,
    lda: &c_int,
    b: *const T,
    ldb: &c_int,
    beta: &T,
    c: *mut T,
    ldc: &c_int,
) {
    let a = unsafe { Array::op(a, !is(transa, b'N'), *m, *k, *lda) }.read(Part::All);
    let b = unsafe { Array::op(b, !is(transb, b'N'), *k, *n, *ldb) }.read(Part::All);
    let c = unsafe { Array::new(c, *m, *n, *ldc) };
    c.update(Part::All, (*alpha).into(), (a * b).as_ref(), (*beta).into());
}

pub unsafe fn gemv<T: Real>(
    trans: &c_char,
    m: &c_int,
    n: &c_int,
    alpha: &T,
    a: *const T,
    lda: &c_int,
    x: *const T,
    incx: &c_int,
    beta: &T,
    y: *mut T,
    incy: &c_int,
) {
    let transposed = !is(trans, b'N');
    let (rows, columns) = if transposed { (*n, *m) } else { (*m, *n) };
    let a = unsafe { Array::op(a, transposed, rows, columns, *lda) }.read(Part::All);
    let x = unsafe { Array::vector(x, columns, *incx) }.read(Part::All);
    let y = unsafe { Array::vector(y, rows, *incy) };
    y.update(Part::All, (*alpha).into(), (a * x).as_ref(), (*beta).into());
}

pub unsafe fn symv<T: Real>(
    uplo: &c_char,
    n: &c_int,
    alpha: &T,
    a: *const T,
    lda: &c_int,
    x: *const T,
    incx: &c_int,
    beta: &T,
    y: *mut T,
    incy: &c_int,
) {
    let a = unsafe { Array::new(a, *n, *n, *lda) }.read(Part::triangle(uplo));
    let x = unsafe { Array::vector(x, *n, *incx) }.read(Part::All);
    let y = unsafe { Array::vector(y, *n, *incy) };
    y.update(Part::All, (*alpha).into(), (a * x).as_ref(), (*beta).into());
}

pub unsafe fn syrk<T: Real>(
    uplo: &c_char,
    trans: &c_char,
    n: &c_int,
    k: &c_int,
    alpha: &T,
    a: *const T,
    lda: &c_int,
    beta: &T,
    c: *mut T,
    ldc: &c_int,
) {
    let a = unsafe { Array::op(a, !is(trans, b'N'), *n, *k, *lda) }.read(Part::All);
    let c = unsafe { Array::new(c, *n, *n, *ldc) };
    c.update(Part::triangle(uplo), (*alpha).into(), (&a * a.transpose()).as_ref(), (*beta).into());
}

pub unsafe fn syr2k<T: Real>(
    uplo: &c_char,
    trans: &c_char,
    n: &c_int,
    k: &c_int,
    alpha: &T,
    a: *const T,
    lda: &c_int,
    b: *const T,
    ldb: &c_int,
    beta: &T,
    c: *mut T,
    ldc: &c_int,
) {
    let a = unsafe { Array::op(a, !is(trans, b'N'), *n, *k, *lda) }.read(Part::All);
    let b = unsafe { Array::op(b, !is(trans, b'N'), *n, *k, *ldb) }.read(Part::All);
    let c = unsafe { Array::new(c, *n, *n, *ldc) };
    let half = &a * b.transpose();
    let sum = &half + half.transpose();
    c.update(Part::triangle(uplo), (*alpha).into(), sum.as_ref(), (*beta).into());
}
