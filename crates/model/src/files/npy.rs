//! NumPy's `.npy` and `.npz`.

use super::number::{Kind, Storage};
use super::{Variables, entries, unpack};
use reticent_math::Matrix;

/// An array of up to two dimensions; one of a single dimension is a column.
pub fn array(bytes: &[u8]) -> Result<Matrix, String> {
    let (header, data) = split(bytes).ok_or("it is not a .npy file, or is cut short")?;
    let field = |name: &str| {
        header
            .split_once(&format!("'{name}':"))
            .map(|(_, rest)| rest.trim_start())
            .ok_or(format!("its header has no `{name}`"))
    };
    let descr = field("descr")?.split('\'').nth(1).unwrap_or_default();
    let (kind, width) = match descr.get(1..).unwrap_or_default() {
        "f8" => (Kind::Float, 8),
        "f4" => (Kind::Float, 4),
        "b1" => (Kind::Unsigned, 1),
        whole @ ("i1" | "i2" | "i4" | "i8" | "u1" | "u2" | "u4" | "u8") => (
            if whole.starts_with('i') { Kind::Signed } else { Kind::Unsigned },
            usize::from(whole.as_bytes()[1] - b'0'),
        ),
        _ => {
            return Err(format!(
                "its type {descr} is not that of real numbers; save it with np.save(file, np.asarray(a).real.astype(float))"
            ));
        }
    };
    let sizes = field("shape")?
        .trim_start_matches('(')
        .split(')')
        .next()
        .unwrap_or_default()
        .split(',')
        .map(str::trim)
        .filter(|size| !size.is_empty());
    let (rows, columns) = match sizes
        .map(|size| size.trim_end_matches('L').parse())
        .collect::<Result<Vec<usize>, _>>()
        .as_deref()
    {
        Ok([]) => (1, 1),
        Ok(&[rows]) => (rows, 1),
        Ok(&[rows, columns]) => (rows, columns),
        _ => return Err("it is not an array of one or two dimensions".into()),
    };
    let data = data.get(..entries(rows, columns)? * width).ok_or("it is cut short")?;
    let numbers =
        Storage { kind, width, big_endian: descr.starts_with('>') }.numbers(data).collect();
    Ok(if field("fortran_order")?.starts_with("True") {
        Matrix::new(columns, rows, numbers).t()
    } else {
        Matrix::new(rows, columns, numbers)
    })
}

fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let rest = bytes.strip_prefix(b"\x93NUMPY")?;
    let (length, rest) = rest.get(2..)?.split_at_checked(if rest[0] == 1 { 2 } else { 4 })?;
    let length = length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
    let (header, data) = rest.split_at_checked(length)?;
    Some((std::str::from_utf8(header).ok()?, data))
}

/// The arrays of an archive. Only the wanted one, or the only one, is unpacked.
pub fn archive(bytes: &[u8], wanted: &str) -> Result<Variables, String> {
    let damaged = |error| format!("it is not a .npz file, or is damaged: {error}");
    let mut archive = zip::ZipArchive::new(std::io::Cursor::new(bytes)).map_err(damaged)?;
    let (count, mut found) = (archive.len(), false);
    let variable = |index| {
        let file = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(file.name_raw()).trim_end_matches(".npy").to_string();
        let value = if !found && (name == wanted || count == 1) {
            found = true;
            unpack(file).and_then(|bytes| array(&bytes))
        } else {
            Ok(Matrix::default())
        };
        Ok((name, value))
    };
    (0..count).map(variable).collect()
}
