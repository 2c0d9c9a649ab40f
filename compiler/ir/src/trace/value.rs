//! What a register or a cell holds while tracing.

use hdd_masking::Node;
use hdd_syntax::{Fault, Symbol};

use super::object::ObjectId;
use super::{Argument, Temp, Traced, Tracer, UnitId};
use crate::contract::{Object, Root};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Val {
    Known(u64),
    Word(Word),
    Pointer(Pointer),
    Function(UnitId, Symbol),
    /// One of two pointers, by a run-time branch: an index into the tracer's choices.
    Choice(u32),
    Uninitialised(Symbol),
    /// A parameter that no clause covers.
    Uncovered(u32),
}

/// An integer that is only known at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Word {
    pub temp: Temp,
    pub node: Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Pointer {
    pub object: ObjectId,
    /// The object's address, where that is a run-time value.
    pub base: Option<Temp>,
    /// An index into the tracer's indexes.
    pub index: Option<u32>,
    pub offset: i64,
}

/// The run-time part of an offset: `word * scale` bytes, where `word` is a multiple of `step`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Index {
    pub word: Word,
    pub scale: u8,
    pub step: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub condition: Word,
    pub then: Val,
    pub otherwise: Val,
}

/// A value that arithmetic can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Int {
    Known(u64),
    Word(Word),
}

impl From<Int> for Val {
    fn from(int: Int) -> Val {
        match int {
            Int::Known(value) => Val::Known(value),
            Int::Word(word) => Val::Word(word),
        }
    }
}

impl Int {
    pub fn argument(self) -> Argument {
        match self {
            Int::Known(value) => Argument::Const(value),
            Int::Word(word) => Argument::Temp(word.temp),
        }
    }
}

impl Val {
    pub fn is_address(self) -> bool {
        matches!(self, Val::Pointer(_) | Val::Function(..) | Val::Choice(_))
    }
}

impl Pointer {
    pub fn to(object: ObjectId, base: Option<Temp>) -> Pointer {
        Pointer { object, base, index: None, offset: 0 }
    }

    pub fn plus(self, bytes: i64) -> Pointer {
        Pointer { offset: self.offset.wrapping_add(bytes), ..self }
    }
}

impl Tracer<'_> {
    /// Uses a value as an integer. An address is computed for it, so its object must then be in memory.
    #[inline]
    pub(super) fn int(&mut self, value: Val) -> Traced<Int> {
        match value {
            Val::Known(value) => Ok(Int::Known(value)),
            Val::Word(word) if self.is_allowed() => Ok(Int::Word(self.reveal_raw_secret(word))),
            Val::Word(word) => Ok(Int::Word(word)),
            _ => self.address_as_int(value),
        }
    }

    fn address_as_int(&mut self, value: Val) -> Traced<Int> {
        match value {
            Val::Pointer(pointer) => self.escape(pointer).map(Int::Word),
            Val::Function(unit, name) => Ok(Int::Word(self.symbol_address(unit, name))),
            Val::Choice(_) => {
                let merged = self.each_choice(value, &mut |tracer, value| tracer.int(value).map(Val::from))?;
                self.int(merged)
            }
            _ => self.defined(value).and_then(|value| self.int(value)),
        }
    }

    #[inline]
    pub(super) fn defined(&self, value: Val) -> Traced<Val> {
        match value {
            Val::Uninitialised(name) if name.as_str().is_empty() => self.error(Fault::Type, "this value was never set"),
            Val::Uninitialised(name) => self.uninitialised(name.as_str()),
            Val::Uncovered(index) => {
                self.uncovered(&Object { root: Root::Parameter(index), path: [].into_iter().collect() }, 0, 0)
            }
            _ => Ok(value),
        }
    }

    pub(super) fn uninitialised<T>(&self, name: &str) -> Traced<T> {
        self.error(Fault::Type, format!("`{name}` is read before it is initialised"))
    }

    pub(super) fn node_of(&mut self, int: Int) -> Node {
        match int {
            Int::Known(value) => self.constant(value),
            Int::Word(word) => word.node,
        }
    }
}
