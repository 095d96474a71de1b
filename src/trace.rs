//! The trace of one loop, as a table.

use reticent_sim::{LoopTrace, Row};
use std::io::{self, Write};

/// The rows of `trace-N.csv`: `t, x1.., u1.., w1.., sent, lost, channel, cost`, and then what the
/// method notes. A row holds the state at `t`, and the input and disturbance up to the next row.
#[derive(Clone, Copy, Debug)]
pub struct Trace<'a> {
    pub(crate) run: &'a reticent_sim::Trace,
    pub(crate) record: &'a LoopTrace,
}

impl Trace<'_> {
    /// The names of the columns.
    pub fn columns(&self) -> Vec<String> {
        let row = self.record.row(0);
        let numbered = [("x", row.x), ("u", row.u), ("w", row.w)]
            .into_iter()
            .flat_map(|(letter, values)| (1..=values.len()).map(move |i| format!("{letter}{i}")));
        let named = ["sent", "lost", "channel", "cost"]
            .iter()
            .chain(self.run.notes)
            .map(|&name| name.into());
        std::iter::once("t".into()).chain(numbered).chain(named).collect()
    }

    /// The rows, each with a number per column.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Vec<f64>> {
        self.record.rows().map(|row: Row<'_>| {
            let channel = row.channel.map_or(0.0, |channel| channel as f64 + 1.0);
            [
                &[row.now * self.run.tick],
                row.x,
                row.u,
                row.w,
                &[row.sent.into(), row.lost.into(), channel, row.cost],
                row.notes,
            ]
            .concat()
        })
    }

    pub(crate) fn write_csv(&self, file: &mut dyn Write) -> io::Result<()> {
        writeln!(file, "{}", self.columns().join(","))?;
        let mut line = Vec::new();
        for row in self.rows() {
            reticent_math::interrupt::check();
            line.clear();
            for number in row {
                if number.fract() == 0.0 && number.abs() < 1e15 {
                    serde_json::to_writer(&mut line, &(number as i64))?;
                } else if number.is_finite() {
                    // The shortest digits that read back exactly.
                    serde_json::to_writer(&mut line, &number)?;
                } else {
                    write!(line, "{number}")?;
                }
                line.push(b',');
            }
            line.pop();
            line.push(b'\n');
            file.write_all(&line)?;
        }
        Ok(())
    }
}
