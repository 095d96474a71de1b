//! Result files, written so that a failure leaves earlier ones whole.

use crate::Error;
use serde_json::Value;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tempfile::TempDir;

/// A folder of staged files is named with this and so many random characters.
const ASIDE: (&str, usize) = (".reticent-", 6);
/// The file in it that its writer keeps locked.
const LOCK: &str = ".lock";
/// A folder that has no lock after this time will get none.
const UNCLAIMED: Duration = Duration::from_secs(3600);

/// Files that are written aside, and moved into their folder once all are complete.
pub struct Staged {
    folder: PathBuf,
    /// It is dropped before its folder, which on Windows an open file would keep.
    _lock: Option<File>,
    aside: TempDir,
    names: Vec<String>,
}

/// The error of a failed write to this path.
pub fn at(path: &Path) -> impl FnOnce(io::Error) -> Error + '_ {
    |source| Error::Write { path: path.into(), source }
}

/// Marks a folder as in use until the process ends, however it ends. The file gets its name once it
/// is locked, so that nobody sees it free.
fn lock(aside: &Path) -> io::Result<File> {
    let unlocked = aside.join(".new");
    let file = File::create(&unlocked)?;
    file.try_lock()?;
    fs::rename(unlocked, aside.join(LOCK)).map(|()| file)
}

/// Removes what interrupted writers left aside. Failing to is no reason to lose a result.
fn remove_abandoned(folder: &Path) {
    let is_abandoned = |entry: &fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        name.strip_prefix(ASIDE.0).is_some_and(|random| random.len() == ASIDE.1)
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && match File::options().write(true).open(entry.path().join(LOCK)) {
                Ok(lock) => lock.try_lock().is_ok(),
                Err(_) => age().is_some_and(|age| age > UNCLAIMED),
            }
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten().filter(is_abandoned) {
        let _ = fs::remove_dir_all(entry.path());
    }
}

impl Staged {
    pub fn new(folder: &Path) -> Result<Self, Error> {
        if folder.is_file() {
            return Err(at(folder)(io::Error::other("it is a file, and a folder is needed")));
        }
        fs::create_dir_all(folder).map_err(at(folder))?;
        remove_abandoned(folder);
        let aside = tempfile::Builder::new().prefix(ASIDE.0).rand_bytes(ASIDE.1).tempdir_in(folder);
        let aside = aside.map_err(at(folder))?;
        Ok(Self { folder: folder.into(), _lock: lock(aside.path()).ok(), aside, names: Vec::new() })
    }

    pub fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Error> {
        let target = self.folder.join(name);
        if target.is_dir() {
            return Err(at(&target)(io::ErrorKind::IsADirectory.into()));
        }
        let aside = self.path(name);
        aside.parent().map(fs::create_dir_all).transpose().map_err(at(&target))?;
        let mut file = BufWriter::new(File::create(aside).map_err(at(&target))?);
        write(&mut file).and_then(|()| file.flush()).map_err(at(&target))?;
        self.names.push(name.into());
        Ok(())
    }

    pub fn add_text(&mut self, name: &str, text: &str) -> Result<(), Error> {
        self.add(name, |file| file.write_all(text.as_bytes()))
    }

    /// Where a file that was added stands until the commit.
    pub fn path(&self, name: &str) -> PathBuf {
        self.aside.path().join(name)
    }

    /// Moves the files in. Files with the names of results that this set lacks are removed, since
    /// they would pass for part of it.
    pub fn commit(mut self, is_result: impl Fn(&str) -> bool) -> Result<(), Error> {
        for name in &self.names {
            let target = self.folder.join(name);
            target.parent().map(fs::create_dir_all).transpose().map_err(at(&target))?;
            fs::rename(self.path(name), &target).map_err(at(&target))?;
        }
        self.names.sort();
        for entry in fs::read_dir(&self.folder).map_err(at(&self.folder))?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if is_result(&name)
                && self.names.binary_search(&name).is_err()
                && entry.path().is_file()
            {
                fs::remove_file(entry.path()).map_err(at(&entry.path()))?;
            }
        }
        Ok(())
    }
}

/// Indented JSON with each list of numbers on one line, so that a matrix looks like one.
pub fn json_text(value: &Value) -> String {
    let mut text = String::new();
    write_json(value, 0, &mut text);
    text + "\n"
}

fn write_json(value: &Value, depth: usize, text: &mut String) {
    let (brackets, entries): (_, Vec<(Option<&String>, &Value)>) = match value {
        Value::Array(list) if list.iter().any(|entry| !entry.is_number()) => {
            (['[', ']'], list.iter().map(|entry| (None, entry)).collect())
        }
        Value::Object(table) if !table.is_empty() => {
            (['{', '}'], table.iter().map(|(key, entry)| (Some(key), entry)).collect())
        }
        _ => return text.push_str(&value.to_string()),
    };
    text.push(brackets[0]);
    for (position, (key, entry)) in entries.into_iter().enumerate() {
        text.push_str(if position == 0 { "\n" } else { ",\n" });
        text.extend(std::iter::repeat_n(' ', depth + 1));
        text.extend(key.map(|key| format!("{}: ", Value::from(key.as_str()))));
        write_json(entry, depth + 1, text);
    }
    text.push('\n');
    text.extend(std::iter::repeat_n(' ', depth));
    text.push(brackets[1]);
}
