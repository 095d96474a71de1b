//! The command line in a folder of its own, under the limits that a shell can set.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

pub struct Shell(TempDir);

pub struct Done {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// Runs `reticent` after some commands of the shell.
    pub fn call(&self, before: &str, arguments: &[&str]) -> Done {
        let script = format!("ulimit -c 0\n{before}\nexec \"$0\" \"$@\"");
        let output = Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_reticent")])
            .args(arguments)
            .env("RAYON_NUM_THREADS", "2")
            .current_dir(&self.0)
            .output()
            .unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Done { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    /// The text of each file in a folder, and `None` for each folder in it.
    pub fn contents(&self, folder: &str) -> BTreeMap<String, Option<String>> {
        let entries = fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap);
        let read = |entry: fs::DirEntry| {
            (entry.file_name().into_string().unwrap(), fs::read_to_string(entry.path()).ok())
        };
        entries.map(read).collect()
    }
}
