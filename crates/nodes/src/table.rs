//! The data of which parts are made.

use core::ops::Deref;

/// A time in ticks. It keeps double precision in a single-precision export.
pub type Time = f64;

/// The bound of a test that a plan may only just pass. A single-precision export moves it out by
/// more than its arithmetic rounds.
pub type Bound = f64;

/// A list of constants. A matrix is stored row by row.
#[derive(Clone, Debug)]
pub enum Table<T: 'static> {
    /// In the program's constant memory.
    Fixed(&'static [T]),
    /// Computed from a design.
    #[cfg(feature = "host")]
    Owned(alloc::vec::Vec<T>),
}

impl<T> Deref for Table<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::Fixed(entries) => entries,
            #[cfg(feature = "host")]
            Self::Owned(entries) => entries,
        }
    }
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self::Fixed(&[])
    }
}

/// Declares structs that can be exported. In C, `BudgetWatch` is `rt_budget_watch`, a table `gains`
/// is the pointer `gains` with `gains_count`, and an option is a pointer that may be null.
macro_rules! records {
    ($(
        $(#[doc = $doc:literal])+ $(#[derive($($derived:ident),*)])?
        pub struct $name:ident { $($(#[doc = $about:literal])+ pub $field:ident: $kind:ty,)* }
    )*) => {$(
        $(#[doc = $doc])+
        #[derive(Clone, Debug $($(, $derived)*)?)]
        pub struct $name { $($(#[doc = $about])+ pub $field: $kind,)* }

        #[cfg(feature = "host")]
        impl $crate::host::Data for $name {
            fn kind() -> $crate::host::Kind {
                $crate::host::Kind::Record {
                    name: stringify!($name),
                    module: module_path!(),
                    about: concat!($($doc),+),
                    fields: alloc::vec![$($crate::host::Field::of::<$kind>(
                        stringify!($field),
                        stringify!($kind),
                        concat!($($about),+),
                    )),*],
                }
            }

            fn value(&self) -> $crate::host::Value {
                $crate::host::Value::Many(alloc::vec![$($crate::host::Data::value(&self.$field)),*])
            }

            fn round(&mut self) {
                $(if $crate::host::is_bound(stringify!($kind)) {
                    $crate::host::Data::loosen(&mut self.$field);
                })*
                $(if !$crate::host::is_time(stringify!($kind)) {
                    $crate::host::Data::round(&mut self.$field);
                })*
            }
        }
    )*};
}

/// Declares an enum that can be exported. In C, `Holding::Zero` is `RT_HOLDING_ZERO`.
macro_rules! choices {
    ($(#[doc = $doc:literal])+ pub enum $name:ident { $($(#[doc = $about:literal])+ $choice:ident,)* }) => {
        $(#[doc = $doc])+
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum $name { $($(#[doc = $about])+ $choice,)* }

        #[cfg(feature = "host")]
        impl $crate::host::Data for $name {
            fn kind() -> $crate::host::Kind {
                $crate::host::Kind::Choice {
                    name: stringify!($name),
                    module: module_path!(),
                    choices: &[$(stringify!($choice)),*],
                }
            }

            fn value(&self) -> $crate::host::Value {
                $crate::host::Value::Whole(*self as u64)
            }
        }
    };
}
