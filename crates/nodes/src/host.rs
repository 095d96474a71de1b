//! Parts on the machine that designs them: they own their memory, and describe their tables.

use crate::device::{first_due, supervise};
use crate::{Action, Call, Event, Memory, Needs, Part, Served, Status, Table, Time};
use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec;
use alloc::vec::Vec;

/// The fraction by which single precision moves a [`Bound`](crate::Bound) out.
const LOOSENING: f64 = 1e-5;

/// The type of some [`Data`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(missing_docs, reason = "the fields are the parts of a declaration")]
pub enum Kind {
    /// `f64`.
    Real,
    /// [`Time`].
    Time,
    /// `usize`.
    Whole,
    /// `u32`.
    Count,
    /// `bool`.
    Truth,
    /// A [`Table`].
    List(Box<Kind>),
    /// An option.
    Optional(Box<Kind>),
    /// An enum without data.
    Choice { name: &'static str, module: &'static str, choices: &'static [&'static str] },
    /// A struct.
    Record { name: &'static str, module: &'static str, about: &'static str, fields: Vec<Field> },
    /// A type that writes itself: its path in Rust, and its name and declaration in C.
    Literal { rust: &'static str, c: [&'static str; 2] },
}

/// A field of a struct.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Field {
    /// Its name.
    pub name: &'static str,
    /// Its documentation.
    pub about: &'static str,
    /// Its type.
    pub kind: Kind,
}

impl Field {
    /// The field of type `T`, which was declared with this text.
    pub fn of<T: Data>(name: &'static str, declared: &str, about: &'static str) -> Self {
        let kind = match T::kind() {
            kind if !is_time(declared) => kind,
            Kind::List(_) => Kind::List(Box::new(Kind::Time)),
            Kind::Optional(_) => Kind::Optional(Box::new(Kind::Time)),
            _ => Kind::Time,
        };
        Self { name, about, kind }
    }
}

/// Whether a type that is declared with this text holds times, which only their name tells from reals.
pub fn is_time(declared: &str) -> bool {
    declared.split(['<', '>', ' ']).any(|word| word == "Time")
}

/// Likewise whether it holds [bounds](crate::Bound).
pub fn is_bound(declared: &str) -> bool {
    declared.split(['<', '>', ' ']).any(|word| word == "Bound")
}

/// The content of some [`Data`].
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A real or a time.
    Real(f64),
    /// A whole number, a truth or the place of a choice.
    Whole(u64),
    /// The entries of a list or an option, or the fields of a struct.
    Many(Vec<Value>),
    /// Source text in Rust and in C.
    Literal([String; 2]),
}

/// What can be exported.
pub trait Data {
    /// Its type.
    fn kind() -> Kind;
    /// Its content.
    fn value(&self) -> Value;
    /// Rounds its reals to single precision.
    fn round(&mut self) {}
    /// Moves its reals out, as [bounds](crate::Bound), before that.
    fn loosen(&mut self) {}
}

/// The nearest number of single precision.
pub fn single(x: f64) -> f64 {
    f64::from(x as f32)
}

impl Data for f64 {
    fn kind() -> Kind {
        Kind::Real
    }

    fn value(&self) -> Value {
        Value::Real(*self)
    }

    fn round(&mut self) {
        *self = single(*self);
    }

    fn loosen(&mut self) {
        *self += LOOSENING * self.abs();
    }
}

macro_rules! whole {
    ($($whole:ty: $kind:ident),*) => {$(
        impl Data for $whole {
            fn kind() -> Kind {
                Kind::$kind
            }

            fn value(&self) -> Value {
                Value::Whole(*self as u64)
            }
        }
    )*};
}

whole!(usize: Whole, u32: Count, bool: Truth);

impl<T: Data + Clone> Data for Table<T> {
    fn kind() -> Kind {
        Kind::List(Box::new(T::kind()))
    }

    fn value(&self) -> Value {
        Value::Many(self.iter().map(T::value).collect())
    }

    fn round(&mut self) {
        let mut entries = self.to_vec();
        entries.iter_mut().for_each(T::round);
        *self = entries.into();
    }

    fn loosen(&mut self) {
        let mut entries = self.to_vec();
        entries.iter_mut().for_each(T::loosen);
        *self = entries.into();
    }
}

impl<T: Data> Data for Option<T> {
    fn kind() -> Kind {
        Kind::Optional(Box::new(T::kind()))
    }

    fn value(&self) -> Value {
        Value::Many(self.iter().map(T::value).collect())
    }

    fn round(&mut self) {
        self.iter_mut().for_each(T::round);
    }
}

impl<T> From<Vec<T>> for Table<T> {
    fn from(entries: Vec<T>) -> Self {
        Self::Owned(entries)
    }
}

impl<T: Clone> From<&[T]> for Table<T> {
    fn from(entries: &[T]) -> Self {
        Self::Owned(entries.to_vec())
    }
}

impl<T> FromIterator<T> for Table<T> {
    fn from_iter<I: IntoIterator<Item = T>>(entries: I) -> Self {
        Self::Owned(entries.into_iter().collect())
    }
}

/// A part with its state and memory.
#[derive(Clone, Debug)]
pub struct Hosted<P: Part> {
    /// Its tables.
    pub part: P,
    /// Its state.
    pub state: P::State,
    /// Its reals.
    pub reals: Vec<f64>,
    times: Vec<Time>,
    wholes: Vec<usize>,
    counts: Vec<u32>,
}

impl<P: Part> Hosted<P> {
    /// The part at time 0.
    pub fn new(part: P) -> Self {
        let Needs { reals, times, wholes, counts, .. } = part.needs();
        Self {
            part,
            state: P::State::default(),
            reals: vec![0.0; reals],
            times: vec![0.0; times],
            wholes: vec![0; wholes],
            counts: vec![0; counts],
        }
    }

    /// Makes a call at the first loop, and returns whether it sent anything.
    pub fn sends(&mut self, now: Time, event: Event<'_>) -> bool {
        let ((part, state, memory), mut sent) = (self.split(), false);
        let mut act = |action: Action<'_>| {
            sent |= matches!(action, Action::Input { .. } | Action::Reading(_))
        };
        part.react(state, memory, &mut Call::new(0, now, event, &mut act));
        sent
    }

    /// Its tables, its state and its memory.
    pub fn split(&mut self) -> (&P, &mut P::State, Memory<'_>) {
        let Self { part, state, reals, times, wholes, counts } = self;
        (part, state, Memory { reals, times, wholes, counts })
    }
}

/// Any [`Hosted`] part.
pub trait AnyPart: Send + Sync {
    /// See [`Part::needs`].
    fn needs(&self) -> Needs;
    /// See [`Part::react`].
    fn react(&mut self, call: &mut Call<'_>);
    /// See [`Part::guard`].
    fn guard(&self, y: &[f64]) -> f64;
    /// The types of its tables and of its state.
    fn kinds(&self) -> [Kind; 2];
    /// Its tables.
    fn tables(&self) -> Value;
    /// Rounds its tables to single precision.
    fn round_tables(&mut self);
    /// Rounds what it keeps between calls.
    fn round_memory(&mut self);
}

impl<P: Part<State: Data + Send + Sync> + Data + Send + Sync> AnyPart for Hosted<P> {
    fn needs(&self) -> Needs {
        self.part.needs()
    }

    fn react(&mut self, call: &mut Call<'_>) {
        let (part, state, memory) = self.split();
        part.react(state, memory, call);
    }

    fn guard(&self, y: &[f64]) -> f64 {
        self.part.guard(&self.state, &self.reals, y)
    }

    fn kinds(&self) -> [Kind; 2] {
        [P::kind(), P::State::kind()]
    }

    fn tables(&self) -> Value {
        self.part.value()
    }

    fn round_tables(&mut self) {
        self.part.round();
    }

    fn round_memory(&mut self) {
        self.state.round();
        self.reals.iter_mut().for_each(Data::round);
    }
}

/// The checks of a [`Device`](crate::Device), around a hosted part.
pub struct Supervisor {
    /// The part's loops.
    pub loops: Vec<Served>,
    reads: bool,
    due: Vec<Time>,
}

impl Supervisor {
    /// For a part that reads sensors, or that does not.
    pub fn new(loops: Vec<Served>, reads: bool) -> Self {
        Self { due: vec![first_due(reads); loops.len()], loops, reads }
    }

    /// Makes a call as a device would.
    pub fn call(&mut self, part: &mut dyn AnyPart, call: &mut Call<'_>) -> Status {
        let due = &mut self.due[call.member];
        supervise(&self.loops, self.reads, part.needs(), due, call, |call| part.react(call))
    }
}
