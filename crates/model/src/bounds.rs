//! The bounds on what a user may give, far above real use. Past one, input is refused before the
//! memory or the time is spent. The manual's table in `docs/problem-file.md` has the same.
//!
//! The length and depth of a formula are bounded by its parser, the depth of TOML and JSON by
//! theirs, and a method's settings where they are checked.

/// The bytes of one file.
pub const FILE_BYTES: u64 = 512 << 20;
/// The bytes of a TOML file, whose parser needs many times its size.
pub const TOML_BYTES: usize = 64 << 20;
/// The keys and values of a TOML file.
pub const TOML_VALUES: usize = 10_000_000;
/// The keys and values of a JSON file.
pub const JSON_VALUES: usize = 50_000_000;
/// The bytes to which a compressed variable may grow. All of a file's may take four times as many.
pub(crate) const UNPACKED_BYTES: u64 = 256 << 20;
/// The variables of a `.mat` file.
pub const VARIABLES: usize = 10_000;
/// The depth of its structs.
pub const STRUCT_DEPTH: usize = 16;
/// The bytes of a variable's name, with those of the structs around it.
pub const NAME_BYTES: usize = 4096;

/// The size of a number. Larger ones would overflow when squared a few times.
pub(crate) const NUMBER: f64 = 1e60;
/// The numbers in one matrix, and in the plants and weights of all loops.
pub const ENTRIES: usize = 20_000_000;
/// The numbers in all else that the loops hold, such as sets, steps and formulas.
pub(crate) const OTHER_ENTRIES: usize = 50_000_000;
/// The states, inputs, disturbances or outputs of one loop.
pub const DIMENSIONS: usize = 500;
/// The variables of a plant of formulas.
pub const NAMES: usize = 200;
/// The rows of a set.
pub const FACES: usize = 100_000;
/// The PID controllers of one loop.
pub const PIDS: usize = 50;
/// The loops of a problem, copies included.
pub const LOOPS: usize = 100_000;

/// The channels of a network.
pub const CHANNELS: usize = 1_000_000;
/// The losses in a row.
pub const IN_A_ROW: usize = 1000;
/// The slots of each kind in a superframe.
pub const SLOTS: usize = 1000;
/// The ticks of a delay.
pub const DELAY_TICKS: f64 = 1e6;
/// The windows of all tasks of a processor in one period of their pattern.
pub const WINDOWS: usize = 100_000;
/// The ticks of a run.
pub const TICKS: f64 = 2e6;
/// The numbers in the traces of all loops.
pub(crate) const RECORDED: f64 = 4e8;

/// The points of a sweep, and its shards.
pub const POINTS: usize = 100_000;
/// The runs of a sweep.
pub const RUNS: usize = 1_000_000_000;
/// The bytes of one row of its runs.
pub const ROW_BYTES: u64 = 64 << 20;

/// Whether a text has more than `most` pieces, found without storing any. A piece ends at each comma,
/// semicolon, opening bracket and run of white space.
pub(crate) fn is_crowded(text: &str, most: usize) -> bool {
    if text.len() <= most {
        return false;
    }
    let (mut pieces, mut within) = (0, false);
    for byte in text.as_bytes() {
        match byte {
            b',' | b';' | b'[' | b'{' => (pieces, within) = (pieces + 1, false),
            b' ' | b'\t' | b'\n' if within => (pieces, within) = (pieces + 1, false),
            b' ' | b'\t' | b'\n' => {}
            _ => within = true,
        }
        if pieces > most {
            return true;
        }
    }
    false
}
