//! The dense matrix: storage, construction and parts.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::fmt;
use std::ops::{Index, IndexMut, Range};

const SMALL: usize = 128;
static ZEROS: [f64; SMALL] = [0.0; SMALL];

/// A dense real matrix, stored row by row and serialised as a list of rows.
///
/// Operations panic when shapes disagree, so data from outside are checked first.
#[derive(Clone, PartialEq, Default)]
pub struct Matrix {
    rows: usize,
    columns: usize,
    data: Vec<f64>,
}

/// A matrix from its rows: `matrix![0, 1; -2, 0.5]`.
#[macro_export]
macro_rules! matrix {
    ($($($entry:expr),+);+ $(;)?) => {
        $crate::Matrix::from_rows(&[$([$(f64::from($entry)),+]),+])
    };
}

impl Matrix {
    /// The matrix with these entries, row by row.
    #[inline]
    pub fn new(rows: usize, columns: usize, data: Vec<f64>) -> Self {
        assert_eq!(rows * columns, data.len(), "entries of a {rows} x {columns} matrix");
        Self { rows, columns, data }
    }

    /// The zero matrix.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        // The allocator has a fast path for small blocks, but not for those that it must clear.
        let data = match rows * columns {
            length @ 0..=SMALL => ZEROS[..length].to_vec(),
            length => vec![0.0; length],
        };
        Self::new(rows, columns, data)
    }

    /// The identity.
    pub fn identity(n: usize) -> Self {
        let mut identity = Self::zeros(n, n);
        (0..n).for_each(|i| identity[(i, i)] = 1.0);
        identity
    }

    /// The matrix whose entry `(i, j)` is `entry(i, j)`.
    pub fn from_fn(
        rows: usize,
        columns: usize,
        mut entry: impl FnMut(usize, usize) -> f64,
    ) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for i in 0..rows {
            matrix.row_mut(i).iter_mut().enumerate().for_each(|(j, own)| *own = entry(i, j));
        }
        matrix
    }

    /// The matrix with these rows, which are equally long.
    pub fn from_rows(rows: &[impl AsRef<[f64]>]) -> Self {
        let columns = rows.first().map_or(0, |row| row.as_ref().len());
        Self::new(rows.len(), columns, rows.iter().flat_map(AsRef::as_ref).copied().collect())
    }

    /// The diagonal matrix with these entries.
    pub fn from_diagonal(entries: &[f64]) -> Self {
        Self::from_fn(entries.len(), entries.len(), |i, j| if i == j { entries[i] } else { 0.0 })
    }

    /// The matrix of one column.
    pub fn from_column(entries: &[f64]) -> Self {
        Self::new(entries.len(), 1, entries.to_vec())
    }

    /// The matrix of one row.
    pub fn from_row(entries: &[f64]) -> Self {
        Self::new(1, entries.len(), entries.to_vec())
    }

    /// The blocks side by side.
    pub fn beside(blocks: &[&Self]) -> Self {
        let rows = blocks.first().map_or(0, |block| block.rows);
        assert!(blocks.iter().all(|block| block.rows == rows), "blocks of one height");
        let columns = blocks.iter().map(|block| block.columns).sum();
        let mut data = Vec::with_capacity(rows * columns);
        for i in 0..rows {
            blocks.iter().for_each(|block| data.extend_from_slice(block.row(i)));
        }
        Self::new(rows, columns, data)
    }

    /// The blocks one above the other.
    pub fn stack(blocks: &[&Self]) -> Self {
        let columns = blocks.first().map_or(0, |block| block.columns);
        assert!(blocks.iter().all(|block| block.columns == columns), "blocks of one width");
        let rows = blocks.iter().map(|block| block.rows).sum();
        let mut data = Vec::with_capacity(rows * columns);
        blocks.iter().for_each(|block| data.extend_from_slice(&block.data));
        Self::new(rows, columns, data)
    }

    /// The matrix with these rows of blocks.
    pub fn blocks(rows: &[&[&Self]]) -> Self {
        let rows: Vec<Self> = rows.iter().map(|row| Self::beside(row)).collect();
        Self::stack(&rows.iter().collect::<Vec<_>>())
    }

    /// The blocks along the diagonal, with zeros elsewhere.
    pub fn block_diagonal(blocks: &[&Self]) -> Self {
        let rows = blocks.iter().map(|block| block.rows).sum();
        let mut whole = Self::zeros(rows, blocks.iter().map(|block| block.columns).sum());
        let (mut i, mut j) = (0, 0);
        for block in blocks {
            whole.set_block(i, j, block);
            (i, j) = (i + block.rows, j + block.columns);
        }
        whole
    }

    /// The number of rows.
    #[inline]
    pub fn nrows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn ncols(&self) -> usize {
        self.columns
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    /// The entries, row by row.
    #[inline]
    pub fn as_slice(&self) -> &[f64] {
        &self.data
    }

    /// The entries, row by row, to change.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.data
    }

    /// Row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> &[f64] {
        &self.data[i * self.columns..][..self.columns]
    }

    /// Row `i`, to change.
    #[inline]
    pub fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.data[i * self.columns..][..self.columns]
    }

    /// The rows in order.
    #[inline]
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.rows).map(|i| self.row(i))
    }

    /// A copy of column `j`.
    pub fn column(&self, j: usize) -> Vec<f64> {
        self.rows().map(|row| row[j]).collect()
    }

    /// A copy of the diagonal.
    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.rows.min(self.columns)).map(|i| self[(i, i)]).collect()
    }

    /// A copy of a block.
    pub fn block(&self, rows: Range<usize>, columns: Range<usize>) -> Self {
        let mut data = Vec::with_capacity(rows.len() * columns.len());
        for i in rows.clone().filter(|_| !columns.is_empty()) {
            data.extend_from_slice(&self.row(i)[columns.clone()]);
        }
        Self::new(rows.len(), columns.len(), data)
    }

    /// Overwrites the block whose first entry is `(row, column)`.
    pub fn set_block(&mut self, row: usize, column: usize, block: &Self) {
        for (i, entries) in block.rows().enumerate() {
            self.row_mut(row + i)[column..][..block.columns].copy_from_slice(entries);
        }
    }

    /// The upper triangle of the symmetric part, as a [packed form](reticent_runtime::dense::monomials).
    pub fn packed(&self) -> Vec<f64> {
        let entry = |i, j| if i == j { self[(i, i)] } else { self[(i, j)] + self[(j, i)] };
        (0..self.rows).flat_map(|i| (i..self.rows).map(move |j| entry(i, j))).collect()
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        debug_assert!(j < self.columns);
        &self.data[i * self.columns + j]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        debug_assert!(j < self.columns);
        &mut self.data[i * self.columns + j]
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.rows()).finish()
    }
}

impl Serialize for Matrix {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows())
    }
}

impl<'de> Deserialize<'de> for Matrix {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let rows = Vec::<Vec<f64>>::deserialize(deserializer)?;
        match rows.iter().position(|row| row.len() != rows[0].len()) {
            Some(i) => Err(de::Error::custom(format!("row {} is not as long as row 1", i + 1))),
            None => Ok(Self::from_rows(&rows)),
        }
    }
}
