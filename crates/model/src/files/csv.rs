//! Tables of numbers in CSV files, as people and spreadsheets save them.

use crate::bounds::{ENTRIES, is_crowded};
use crate::values::parse_number;
use reticent_math::Matrix;

/// The numbers of a file, and the names of their columns if it has a header.
pub struct Table {
    pub header: Option<Vec<String>>,
    pub rows: Matrix,
}

/// Lines before the first one of numbers are a title and a header. Empty lines and empty columns
/// at the right are skipped, and so are lines that start with `#` or `%`.
pub fn parse(text: &str) -> Result<Table, String> {
    if is_crowded(text, ENTRIES) {
        return Err(format!("it has more than {ENTRIES} cells"));
    }
    let is_blank = |line: &str| line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c));
    let lines: Vec<(usize, &str)> =
        (1..).zip(text.lines()).filter(|(_, line)| !is_blank(line)).collect();

    let last = lines.iter().rfind(|(_, line)| !is_comment(line)).ok_or("it holds no numbers")?.1;
    let delimiter =
        [b';', b'\t', b','].into_iter().find(|&d| last.contains(d as char)).unwrap_or(b' ');
    let (mut header, mut rows) = (None, Vec::<Vec<f64>>::new());
    let mut marks = DecimalMarks::default();
    for &(number, line) in lines.iter().filter(|(_, line)| !is_comment(line)) {
        let cells = split(line, delimiter).map_err(|error| format!("line {number}: {error}"))?;
        let values: Vec<Option<f64>> =
            cells.iter().map(|cell| parse_number(&cell.replace(',', "."))).collect();
        let Some(column) = values.iter().position(Option::is_none) else {
            marks.note(&cells).map_err(|cause| format!("line {number} {cause}"))?;
            if let Some(first) = rows.first().filter(|first| first.len() != cells.len()) {
                return Err(format!(
                    "line {number} has {} columns, but the first row has {}",
                    cells.len(),
                    first.len()
                ));
            }
            rows.push(values.into_iter().flatten().collect());
            continue;
        };
        // A first row with a typing error must not pass for a header.
        let numeric = |cell: &String| {
            cell.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
                || cell.eq_ignore_ascii_case("nan")
        };
        if !rows.is_empty() || values.iter().any(Option::is_some) || cells.iter().all(numeric) {
            return Err(format!(
                "line {number}, column {}: `{}` is not a number",
                column + 1,
                cells[column]
            ));
        }
        header = Some(cells);
    }
    let width = rows.first().ok_or("it holds no numbers")?.len();
    Ok(Table {
        header: header.filter(|names| names.len() == width),
        rows: Matrix::from_rows(&rows),
    })
}

/// A spreadsheet writes a failed cell as `#N/A`, `#DIV/0!` or `####`. Such a row is data gone wrong,
/// and skipping it would shift all that follow.
fn is_comment(line: &str) -> bool {
    let first = line.trim_start().split([',', ';', '\t', ' ']).next().unwrap_or_default();
    let failed = first == "#N/A"
        || first.ends_with(['!', '?']) && !first.contains(char::is_lowercase)
        || first.starts_with("###") && line.contains([',', ';', '\t']);
    first.starts_with('%') || first.starts_with('#') && !failed
}

fn split(line: &str, delimiter: u8) -> Result<Vec<String>, csv::Error> {
    let mut cells: Vec<String> = if delimiter == b' ' {
        line.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect()
    } else if line.contains('"') {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(delimiter)
            .buffer_capacity(256)
            .from_reader(line.as_bytes());
        let record = reader.records().next().transpose()?.unwrap_or_default();
        record.iter().map(|cell| cell.trim().trim_matches('"').into()).collect()
    } else {
        line.split(delimiter as char).map(|cell| cell.trim().into()).collect()
    };
    while cells.last().is_some_and(String::is_empty) {
        cells.pop();
    }
    Ok(cells)
}

/// A file that uses both marks may be grouping thousands with one of them.
#[derive(Default)]
struct DecimalMarks {
    point: bool,
    comma: bool,
}

impl DecimalMarks {
    fn note(&mut self, cells: &[String]) -> Result<(), &'static str> {
        self.point |= cells.iter().any(|cell| cell.contains('.'));
        self.comma |= cells.iter().any(|cell| cell.contains(','));
        if self.point && self.comma {
            return Err(
                "makes the decimal mark ambiguous: the file has both points and commas; save it without grouping thousands",
            );
        }
        Ok(())
    }
}
