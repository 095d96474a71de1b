//! Binary numbers of any width and byte order.

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy)]
pub struct Storage {
    pub kind: Kind,
    /// The bytes of a number: 1, 2, 4 or 8, and for a float 4 or 8.
    pub width: usize,
    pub big_endian: bool,
}

impl Storage {
    pub fn numbers(self, bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> + '_ {
        bytes.chunks_exact(self.width).map(move |bytes| {
            let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            let bits = if self.big_endian {
                bytes.iter().fold(0, append)
            } else {
                bytes.iter().rev().fold(0, append)
            };
            let unused = 64 - 8 * self.width;
            match (self.kind, self.width) {
                (Kind::Unsigned, _) => bits as f64,
                (Kind::Signed, _) => ((bits << unused) as i64 >> unused) as f64,
                (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
                (Kind::Float, _) => f64::from_bits(bits),
            }
        })
    }
}
