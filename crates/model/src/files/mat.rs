//! MATLAB's level 5 MAT format, which `save` writes up to `-v7`.

use super::number::{Kind, Storage};
use super::{Variables, entries, unpack};
use crate::bounds::{NAME_BYTES, STRUCT_DEPTH, UNPACKED_BYTES, VARIABLES};
use reticent_math::Matrix;

const MATRIX: usize = 14;
const COMPRESSED: usize = 15;
const STRUCT: usize = 2;
const SPARSE: usize = 5;
const OPAQUE: usize = 17;
const COMPLEX: usize = 0x800;
const DAMAGED: &str = "it is damaged or cut short";

/// Data elements, one after another.
#[derive(Clone, Copy)]
struct Elements<'a> {
    rest: &'a [u8],
    big_endian: bool,
}

/// The variables, with each struct's fields as `name.field`. Only the wanted one, or else the first,
/// is converted.
pub fn variables(bytes: &[u8], wanted: &str) -> Result<Variables, String> {
    let big_endian = match bytes.get(124..128) {
        Some(b"\x00\x01IM") => false,
        Some(b"\x01\x00MI") => true,
        Some(b"\x00\x02IM" | b"\x02\x00MI") => return Err("version 7.3 cannot be read; in MATLAB, run save('model.mat', 'A', 'B', '-v7')".into()),
        _ => return Err("it is not a MAT file of level 5; in MATLAB or Octave, run save('model.mat', 'A', 'B', '-v7')".into()),
    };
    let (mut file, mut found, mut unpacked) =
        (Elements { rest: &bytes[128..], big_endian }, Variables::new(), 0);
    while !file.rest.is_empty() {
        match file.next()? {
            (COMPRESSED, packed) => {
                let bytes = unpack(flate2::read::ZlibDecoder::new(packed.rest))?;
                unpacked += bytes.len() as u64;
                if unpacked > 4 * UNPACKED_BYTES {
                    return Err("it is too large; save the matrices in a file of their own".into());
                }
                Elements { rest: &bytes, big_endian }
                    .next()?
                    .1
                    .collect(None, wanted, &mut found)?;
            }
            (MATRIX, variable) => variable.collect(None, wanted, &mut found)?,
            _ => {}
        }
    }
    Ok(found)
}

/// A name, which only damage makes very long.
fn text(bytes: &[u8]) -> Result<String, &'static str> {
    if bytes.len() > NAME_BYTES { Err(DAMAGED) } else { Ok(String::from_utf8_lossy(bytes).into()) }
}

impl<'a> Elements<'a> {
    /// The type and the content of the next element.
    fn next(&mut self) -> Result<(usize, Self), String> {
        let words = Storage { kind: Kind::Unsigned, width: 4, big_endian: self.big_endian };
        let mut tag = words.numbers(self.rest.get(..8).ok_or(DAMAGED)?).map(|word| word as usize);
        let (first, second) = (tag.next().unwrap_or(0), tag.next().unwrap_or(0));
        // Up to four bytes may stand within the tag.
        let (kind, start, length) = if first >> 16 == 0 {
            (first, 8usize, second)
        } else {
            (first & 0xffff, 4, (first >> 16).min(4))
        };
        let content = self.rest.get(start..start.saturating_add(length)).ok_or(DAMAGED)?;
        let end =
            if kind == COMPRESSED { start + length } else { (start + length).next_multiple_of(8) };
        self.rest = self.rest.get(end..).unwrap_or_default();
        Ok((kind, Self { rest: content, ..*self }))
    }

    /// The numbers of the next element, however they are stored.
    fn numbers(&mut self) -> Result<Vec<f64>, String> {
        let (kind, content) = self.next()?;
        let (kind, width) = match kind {
            1..=6 => {
                (if kind % 2 == 1 { Kind::Signed } else { Kind::Unsigned }, 1 << ((kind - 1) / 2))
            }
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            _ => return Err(DAMAGED.into()),
        };
        entries(content.rest.len() / width, 1)?;
        Ok(Storage { kind, width, big_endian: self.big_endian }.numbers(content.rest).collect())
    }

    fn counts(&mut self) -> Result<Vec<usize>, String> {
        Ok(self.numbers()?.into_iter().map(|count| count as usize).collect())
    }

    /// Adds the variable that these elements make up. A field is named by its `path`.
    fn collect(
        mut self,
        path: Option<&str>,
        wanted: &str,
        found: &mut Variables,
    ) -> Result<(), String> {
        if self.rest.is_empty() {
            return Ok(());
        }
        let flags = self.counts()?.first().copied().ok_or(DAMAGED)?;
        let (class, shape) =
            (flags & 0xff, if flags & 0xff == OPAQUE { Vec::new() } else { self.counts()? });
        let own_name = text(self.next()?.1.rest)?;
        let name = path.unwrap_or(&own_name);
        // The variable without a name holds the data of objects.
        if name.is_empty() {
            return Ok(());
        }
        if name.matches('.').count() > STRUCT_DEPTH || found.len() > VARIABLES {
            return Err("it has too many variables, or structs nested too deep".into());
        }
        let is_needed =
            found.is_empty() || name == wanted && found.iter().all(|(other, _)| other != name);
        let value = match (class, &shape[..]) {
            (STRUCT, [1, 1]) => return self.collect_fields(name, wanted, found),
            (SPARSE..=15, _) if flags & COMPLEX != 0 => {
                Err(format!("`{name}` is complex; save its real part"))
            }
            (SPARSE..=15, [_, _]) if !is_needed => Ok(Matrix::default()),
            (SPARSE, &[rows, columns]) => self.sparse(rows, columns),
            (6..=15, &[rows, columns]) => self.full(rows, columns),
            (3 | OPAQUE, _) => Err(format!(
                "`{name}` is an object, which cannot be read; in MATLAB, run [A, B, C] = ssdata({name}); save('model.mat', 'A', 'B', 'C', '-v7')"
            )),
            _ => Err(format!(
                "`{name}` is not a matrix of numbers; save the matrix as a variable of its own"
            )),
        };
        found.push((name.into(), value));
        Ok(())
    }

    fn collect_fields(
        mut self,
        name: &str,
        wanted: &str,
        found: &mut Variables,
    ) -> Result<(), String> {
        let width = self.counts()?.first().copied().filter(|&width| width > 0).ok_or(DAMAGED)?;
        for field in self.next()?.1.rest.chunks_exact(width) {
            let field = text(field.split(|&byte| byte == 0).next().unwrap_or_default())?;
            let path = text(format!("{name}.{field}").as_bytes())?;
            self.next()?.1.collect(Some(&path), wanted, found)?;
        }
        Ok(())
    }

    fn full(mut self, rows: usize, columns: usize) -> Result<Matrix, String> {
        let numbers = self.numbers()?;
        if numbers.len() == entries(rows, columns)? {
            Ok(Matrix::new(columns, rows, numbers).t())
        } else {
            Err(DAMAGED.into())
        }
    }

    fn sparse(mut self, rows: usize, columns: usize) -> Result<Matrix, String> {
        entries(rows, columns)?;
        let (row_of, starts, values) = (self.counts()?, self.counts()?, self.numbers()?);
        if starts.len() != columns + 1 || !starts.is_sorted() {
            return Err(DAMAGED.into());
        }
        let mut matrix = Matrix::zeros(rows, columns);
        for (column, span) in starts.windows(2).enumerate() {
            for at in span[0]..span[1] {
                let (&row, &value) =
                    row_of.get(at).filter(|&&row| row < rows).zip(values.get(at)).ok_or(DAMAGED)?;
                matrix[(row, column)] = value;
            }
        }
        Ok(matrix)
    }
}
