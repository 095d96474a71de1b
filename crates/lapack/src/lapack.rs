//! Factorisations. Each function's safety contract is that of the LAPACK routine of its name.
//!
//! Clarabel panics when an eigenvalue or singular value routine reports failure, but ends with a
//! status when it meets a NaN. So those routines answer data that are not finite with NaN.

use crate::array::{Array, Part, Real, is};
use faer::Side;
use faer::linalg::solvers::Solve;
use std::ffi::{c_char, c_int};

pub unsafe fn potrf<T: Real>(uplo: &c_char, n: &c_int, a: *mut T, lda: &c_int, info: &mut c_int) {
    // The upper factor is the lower one of the transposed array.
    let a = unsafe { Array::op(a, is(uplo, b'U'), *n, *n, *lda) };
    match a.read(Part::Lower).llt(Side::Lower) {
        Ok(factor) => {
            a.write(Part::Lower, factor.L());
            *info = 0;
        }
        Err(faer::linalg::solvers::LltError::NonPositivePivot { index }) => {
            *info = index as c_int + 1
        }
    }
}

pub unsafe fn potrs<T: Real>(
    uplo: &c_char,
    n: &c_int,
    nrhs: &c_int,
    a: *const T,
    lda: &c_int,
    b: *mut T,
    ldb: &c_int,
    info: &mut c_int,
) {
    let factor = unsafe { Array::op(a, is(uplo, b'U'), *n, *n, *lda) }.read(Part::Lower);
    let b = unsafe { Array::new(b, *n, *nrhs, *ldb) };
    let mut x = b.read(Part::All);
    factor.solve_lower_triangular_in_place(&mut x);
    factor.transpose().solve_upper_triangular_in_place(&mut x);
    b.write(Part::All, x.as_ref());
    *info = 0;
}

/// Leaves `a` and `ipiv` as they are: Clarabel reads only the solution.
pub unsafe fn gesv<T: Real>(
    n: &c_int,
    nrhs: &c_int,
    a: *mut T,
    lda: &c_int,
    _ipiv: *mut c_int,
    b: *mut T,
    ldb: &c_int,
    info: &mut c_int,
) {
    let lu = unsafe { Array::new(a, *n, *n, *lda) }.read(Part::All).partial_piv_lu();
    let b = unsafe { Array::new(b, *n, *nrhs, *ldb) };
    *info = (0..lu.U().nrows()).find(|&i| lu.U()[(i, i)] == 0.0).map_or(0, |i| i as c_int + 1);
    if *info == 0 {
        b.write(Part::All, lu.solve(b.read(Part::All)).as_ref());
    }
}

pub unsafe fn syevr<T: Real>(
    jobz: &c_char,
    range: &c_char,
    uplo: &c_char,
    n: &c_int,
    a: *mut T,
    lda: &c_int,
    _vl: &T,
    _vu: &T,
    _il: &c_int,
    _iu: &c_int,
    _abstol: &T,
    m: &mut c_int,
    w: *mut T,
    z: *mut T,
    ldz: &c_int,
    _isuppz: *mut c_int,
    work: &mut T,
    lwork: &c_int,
    iwork: &mut c_int,
    liwork: &c_int,
    info: &mut c_int,
) {
    *info = if is(range, b'A') { 0 } else { -2 };
    (*work, *iwork) = (T::narrow(1.0), 1);
    if *info != 0 || *lwork == -1 || *liwork == -1 {
        return;
    }
    *m = *n;
    let a = unsafe { Array::new(a, *n, *n, *lda) }.read(Part::triangle(uplo));
    let values = unsafe { Array::vector(w, *n, 1) };
    values.spoil();
    if !a.is_all_finite() {
        return;
    }
    if !is(jobz, b'V') {
        if let Ok(found) = a.self_adjoint_eigenvalues(Side::Lower) {
            values.write(Part::All, faer::ColRef::from_slice(&found).as_mat());
        }
    } else if let Ok(eigen) = a.self_adjoint_eigen(Side::Lower) {
        values.write(Part::All, eigen.S().column_vector().as_mat());
        unsafe { Array::new(z, *n, *n, *ldz) }.write(Part::All, eigen.U());
    }
}

pub unsafe fn gesvd<T: Real>(
    jobu: &c_char,
    jobvt: &c_char,
    m: &c_int,
    n: &c_int,
    a: *mut T,
    lda: &c_int,
    s: *mut T,
    u: *mut T,
    ldu: &c_int,
    vt: *mut T,
    ldvt: &c_int,
    work: &mut T,
    lwork: &c_int,
    info: &mut c_int,
) {
    *info = if is(jobu, b'S') && is(jobvt, b'S') { 0 } else { -1 };
    *work = T::narrow(1.0);
    if *info != 0 || *lwork == -1 {
        return;
    }
    let k = *m.min(n);
    let a = unsafe { Array::new(a, *m, *n, *lda) }.read(Part::All);
    let (s, u, vt) = unsafe {
        (Array::vector(s, k, 1), Array::new(u, *m, k, *ldu), Array::new(vt, k, *n, *ldvt))
    };
    match a.is_all_finite().then(|| a.thin_svd()) {
        Some(Ok(svd)) => {
            s.write(Part::All, svd.S().column_vector().as_mat());
            u.write(Part::All, svd.U());
            vt.write(Part::All, svd.V().transpose());
        }
        _ => [s, u, vt].iter().for_each(Array::spoil),
    }
}

pub unsafe fn gesdd<T: Real>(
    jobz: &c_char,
    m: &c_int,
    n: &c_int,
    a: *mut T,
    lda: &c_int,
    s: *mut T,
    u: *mut T,
    ldu: &c_int,
    vt: *mut T,
    ldvt: &c_int,
    work: &mut T,
    lwork: &c_int,
    _iwork: *mut c_int,
    info: &mut c_int,
) {
    unsafe { gesvd(jobz, jobz, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info) }
}
