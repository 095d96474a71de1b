//! The exported symbols: each routine in double and in single precision.

use crate::{blas, lapack};
use std::ffi::{c_char, c_int};

macro_rules! export {
    ($($double:ident, $single:ident = $routine:path, $arguments:tt;)*) => {
        mod double {
            use super::*;
            type T = f64;
            $(export!(@one $double, $routine, $arguments);)*
        }
        mod single {
            use super::*;
            type T = f32;
            $(export!(@one $single, $routine, $arguments);)*
        }
    };
    (@one $symbol:ident, $routine:path, ($($name:ident: $kind:ty),*)) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $symbol($($name: $kind),*) {
            unsafe { $routine($($name),*) }
        }
    };
}

export! {
    dgemm_, sgemm_ = blas::gemm, (transa: &c_char, transb: &c_char, m: &c_int, n: &c_int,
        k: &c_int, alpha: &T, a: *const T, lda: &c_int, b: *const T, ldb: &c_int, beta: &T,
        c: *mut T, ldc: &c_int);
    dgemv_, sgemv_ = blas::gemv, (trans: &c_char, m: &c_int, n: &c_int, alpha: &T, a: *const T,
        lda: &c_int, x: *const T, incx: &c_int, beta: &T, y: *mut T, incy: &c_int);
    dsymv_, ssymv_ = blas::symv, (uplo: &c_char, n: &c_int, alpha: &T, a: *const T, lda: &c_int,
        x: *const T, incx: &c_int, beta: &T, y: *mut T, incy: &c_int);
    dsyrk_, ssyrk_ = blas::syrk, (uplo: &c_char, trans: &c_char, n: &c_int, k: &c_int, alpha: &T,
        a: *const T, lda: &c_int, beta: &T, c: *mut T, ldc: &c_int);
    dsyr2k_, ssyr2k_ = blas::syr2k, (uplo: &c_char, trans: &c_char, n: &c_int, k: &c_int,
        alpha: &T, a: *const T, lda: &c_int, b: *const T, ldb: &c_int, beta: &T, c: *mut T,
        ldc: &c_int);
    dpotrf_, spotrf_ = lapack::potrf, (uplo: &c_char, n: &c_int, a: *mut T, lda: &c_int,
        info: &mut c_int);
    dpotrs_, spotrs_ = lapack::potrs, (uplo: &c_char, n: &c_int, nrhs: &c_int, a: *const T,
        lda: &c_int, b: *mut T, ldb: &c_int, info: &mut c_int);
    dgesv_, sgesv_ = lapack::gesv, (n: &c_int, nrhs: &c_int, a: *mut T, lda: &c_int,
        ipiv: *mut c_int, b: *mut T, ldb: &c_int, info: &mut c_int);
    dsyevr_, ssyevr_ = lapack::syevr, (jobz: &c_char, range: &c_char, uplo: &c_char, n: &c_int,
        a: *mut T, lda: &c_int, vl: &T, vu: &T, il: &c_int, iu: &c_int, abstol: &T,
        m: &mut c_int, w: *mut T, z: *mut T, ldz: &c_int, isuppz: *mut c_int, work: &mut T,
        lwork: &c_int, iwork: &mut c_int, liwork: &c_int, info: &mut c_int);
    dgesvd_, sgesvd_ = lapack::gesvd, (jobu: &c_char, jobvt: &c_char, m: &c_int, n: &c_int,
        a: *mut T, lda: &c_int, s: *mut T, u: *mut T, ldu: &c_int, vt: *mut T, ldvt: &c_int,
        work: &mut T, lwork: &c_int, info: &mut c_int);
    dgesdd_, sgesdd_ = lapack::gesdd, (jobz: &c_char, m: &c_int, n: &c_int, a: *mut T,
        lda: &c_int, s: *mut T, u: *mut T, ldu: &c_int, vt: *mut T, ldvt: &c_int, work: &mut T,
        lwork: &c_int, iwork: *mut c_int, info: &mut c_int);
}
