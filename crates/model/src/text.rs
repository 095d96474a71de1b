//! Files as text, whatever saved them.

use crate::bounds::FILE_BYTES;
use std::io::Read;
use std::path::Path;

fn cannot(path: &Path, cause: &dyn std::fmt::Display) -> String {
    format!("cannot read {}: {cause}", path.display())
}

/// Reads a file of bounded size. The error names it.
pub fn bytes(path: &Path) -> Result<Vec<u8>, String> {
    let too_large = || cannot(path, &format_args!("it is larger than {} MB", FILE_BYTES >> 20));
    if path.metadata().is_ok_and(|file| file.len() > FILE_BYTES) {
        return Err(too_large());
    }
    // A pipe has no length, and may have no end.
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| cannot(path, &error))?;
    if bytes.len() as u64 > FILE_BYTES { Err(too_large()) } else { Ok(bytes) }
}

/// A text on one line, without the characters that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Reads UTF-8, UTF-16 or Windows-1252, with any line ending.
pub fn read(path: &Path) -> Result<String, String> {
    let bytes = bytes(path)?;
    let encoding = match bytes[..] {
        [first, 0, ..] if first != 0 => encoding_rs::UTF_16LE,
        [0, second, ..] if second != 0 => encoding_rs::UTF_16BE,
        _ if std::str::from_utf8(&bytes).is_ok() => encoding_rs::UTF_8,
        _ => encoding_rs::WINDOWS_1252,
    };
    // A byte-order mark overrules the guess.
    let (text, _, _) = encoding.decode(&bytes);
    if text.contains('\0') {
        return Err(cannot(path, &"it is not a text file"));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
