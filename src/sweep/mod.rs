//! Grids over any key, and Monte Carlo over seeds, starts and plants.
//!
//! Runs have numbers, and are written in that order. So a file that was cut short says where to go
//! on, shards are stretches of one file, and the result does not depend on the number of cores.

mod plan;
mod points;
mod runs;
pub mod spread;

pub use plan::SweepOptions;
pub use points::{Point, Sweep};

use crate::files::{Staged, at, json_text};
use crate::{Error, Problem};
use plan::Plan;
use reticent_methods::shared::progress::Progress;
use reticent_model::Document;
use reticent_model::bounds::ROW_BYTES;
use serde_json::Value;
use std::fs::{self, File, OpenOptions};
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

const PLAN: &str = "sweep.json";
const RUNS: &str = "runs.csv";
/// Runs are written in batches that grow while one takes less than this many seconds.
const BATCH: (f64, usize) = (0.25, 4096);

/// Runs a sweep, or its shard, into a folder, on all cores. If the folder holds part of the same
/// sweep, it goes on from there.
pub fn sweep(
    problem: &Problem,
    options: &SweepOptions,
    folder: impl AsRef<Path>,
) -> Result<Sweep, Error> {
    let (folder, plan) = (folder.as_ref(), Plan::new(problem, options)?);
    let (name, numbers) = match options.shard {
        Some((shard, shards)) if shards > 1 => {
            (shard_name(shard, shards), plan::stretch(plan.runs(), shard, shards))
        }
        _ => (RUNS.into(), 0..plan.runs()),
    };
    let (mut log, mut next) = Log::open(folder, &name, &plan, numbers.start)?;
    let (mut progress, mut batch, mut runner) = (
        Progress::new("sweep", numbers.end.saturating_sub(next)),
        2 * rayon::current_num_threads(),
        runs::Runner::new(&plan),
    );
    while next < numbers.end {
        let (start, end) = (Instant::now(), numbers.end.min(next + batch));
        log.append(&runner.lines(next..end)?)?;
        (next..end).for_each(|_| progress.step());
        (next, batch) = (
            end,
            if start.elapsed().as_secs_f64() < BATCH.0 { BATCH.1.min(2 * batch) } else { batch },
        );
    }
    let sweep = Sweep::read(&log.path, &log.path, &plan.record)?;
    if name == RUNS {
        sweep.write(Staged::new(folder)?)?;
    }
    Ok(sweep)
}

/// Joins the shards in some folders into the files that a single sweep would have written.
pub fn merge(shards: &[impl AsRef<Path>], folder: impl AsRef<Path>) -> Result<Sweep, Error> {
    let (folder, folders) = (folder.as_ref(), shards.iter().map(AsRef::as_ref));
    let record = read_plan(folders.clone().next().unwrap_or(folder))?;
    let mut found: Vec<(usize, usize, PathBuf)> = Vec::new();
    for each in folders {
        if read_plan(each)? != record {
            return Err(Error::Input(format!("{} holds another sweep", each.display())));
        }
        for path in fs::read_dir(each).map_err(at(each))?.flatten().map(|entry| entry.path()) {
            let numbers = path.file_name().and_then(|name| {
                name.to_str()?.strip_prefix("runs-")?.strip_suffix(".csv")?.split_once("-of-")
            });
            found.extend(numbers.and_then(|(shard, shards)| {
                Some((shard.parse().ok()?, shards.parse().ok()?, path.clone()))
            }));
        }
    }
    let count = found
        .iter()
        .filter(|(shard, shards, _)| (1..=*shards).contains(shard))
        .map(|(_, shards, _)| *shards)
        .max()
        .ok_or(Error::Input("there are no shards to merge".into()))?;
    let total = record["runs"].as_u64().unwrap_or(0) as usize;
    let mut parts = Vec::new();
    for shard in 1..=count {
        let path = found.iter().find(|each| (each.0, each.1) == (shard, count)).map(|each| &each.2);
        let numbers = plan::stretch(total, shard, count);
        let whole = path.filter(|path| {
            let length = path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
            length.is_some_and(|length| {
                let found = File::open(path).and_then(|file| complete(&file, numbers.start));
                length > 0 && found.is_ok_and(|found| found == (numbers.end, length))
            })
        });
        parts.push(whole.ok_or(Error::Input(format!("shard {shard}/{count} is missing or not finished\nhelp: run it with --shard {shard}/{count}")))?);
    }
    claim(folder, &record)?;
    let mut files = Staged::new(folder)?;
    files.add(RUNS, |joined| {
        parts.iter().enumerate().try_for_each(|(position, path)| {
            BufReader::new(File::open(path)?)
                .lines()
                .skip(position.min(1))
                .try_for_each(|line| writeln!(joined, "{}", line?))
        })
    })?;
    let sweep = Sweep::read(&files.path(RUNS), Path::new("the joined shards"), &record)?;
    sweep.write(files)?;
    Ok(sweep)
}

/// A file of runs, locked for one writer.
struct Log {
    file: File,
    path: PathBuf,
}

impl Log {
    /// Claims the folder and opens the file. Returns the number of the next run too.
    fn open(
        folder: &Path,
        name: &str,
        plan: &Plan<'_>,
        first: usize,
    ) -> Result<(Self, usize), Error> {
        claim(folder, &plan.record)?;
        let path = folder.join(name);
        let file = OpenOptions::new()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .map_err(at(&path))?;
        if matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)) {
            return Err(Error::Input(format!("another sweep is writing {}", path.display())));
        }
        let mut log = Self { file, path };
        resume(&mut log.file, &log.path, &plan.header(), first).map(|next| (log, next))
    }

    fn append(&mut self, lines: &str) -> Result<(), Error> {
        self.file.write_all(lines.as_bytes()).map_err(at(&self.path))
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        // A process that was forked meanwhile would keep the lock after the file is closed here.
        _ = self.file.unlock();
    }
}

fn shard_name(shard: usize, shards: usize) -> String {
    format!("runs-{shard}-of-{shards}.csv")
}

fn read_plan(folder: &Path) -> Result<Value, Error> {
    let path = Some(folder.join(PLAN)).filter(|path| path.is_file());
    let document = path.and_then(|path| Document::open(&path).ok());
    document.map(|document| document.keys().clone()).ok_or(Error::Input(format!(
        "{} holds no sweep: it has no readable {PLAN}",
        folder.display()
    )))
}

/// Marks a folder as this sweep's, unless it is another's.
fn claim(folder: &Path, record: &Value) -> Result<(), Error> {
    if !folder.join(PLAN).exists() && !folder.join(RUNS).exists() {
        let mut files = Staged::new(folder)?;
        files.add_text(PLAN, &json_text(record))?;
        return files.commit(|_| false);
    }
    if read_plan(folder).is_ok_and(|theirs| theirs == *record) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "{} holds the runs of another sweep\nhelp: give another --out, or remove the folder",
        folder.display()
    )))
}

/// The number of the first run that a file lacks, and the bytes up to there.
fn complete(file: &File, first: usize) -> std::io::Result<(usize, u64)> {
    let (mut reader, mut line, mut next, mut bytes) = (BufReader::new(file), Vec::new(), first, 0);
    while reader.by_ref().take(ROW_BYTES).read_until(b'\n', &mut line)? > 0
        && line.ends_with(b"\n")
        && (bytes == 0 || line.starts_with(format!("{next},").as_bytes()))
    {
        next += usize::from(bytes > 0);
        bytes += line.len() as u64;
        line.clear();
    }
    Ok((next, bytes))
}

/// Cuts off a line that was half written, and returns the number of the next run.
fn resume(file: &mut File, path: &Path, header: &str, first: usize) -> Result<usize, Error> {
    let mut mend = || {
        file.seek(SeekFrom::Start(0))?;
        let (next, bytes) = complete(file, first)?;
        file.set_len(bytes)?;
        file.write_all(if bytes == 0 { header } else { "" }.as_bytes()).map(|()| next)
    };
    mend().map_err(at(path))
}
