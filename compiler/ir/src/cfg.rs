//! Functions as flat lists of instructions on words, with no C types left.
//!
//! Nothing here holds a position, so an edit to a comment leaves it equal. An instruction's span is
//! found by its index, in [`crate::lower::Module`].

use std::sync::Arc;

use hdd_masking::{Op, Width};
use hdd_syntax::{Problem, Symbol};

/// All the bits of a word, which is what a [`Reg`] or a node holds. It is the same on every target, unlike a
/// pointer ([`crate::data_model::DataModel::pointer`]) and a machine register ([`crate::abi::REGISTER`]).
pub const WORD: Width = Width::W64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Definition {
    Function(Arc<Function>),
    Data(Arc<Data>),
}

#[derive(Debug, PartialEq, Eq)]
pub struct Function {
    /// Unique in its unit, and the name that the linker sees.
    pub name: Symbol,
    pub linkage: Linkage,
    pub signature: Signature,
    pub parameter_names: Vec<Symbol>,
    /// Parameter `i` arrives in register `i`: a scalar zero-extended from its width, an aggregate as
    /// the address of the callee's own copy.
    pub register_count: u32,
    pub slots: Vec<Slot>,
    /// Starts at the first instruction and never runs past the last.
    pub body: Vec<Inst>,
    /// A statement comes before those that enclose it.
    pub allowed: Vec<Allowed>,
    /// Whether it calls a function that may return twice, as `setjmp` does.
    pub calls_setjmp: bool,
}

/// The instructions of a statement under an `allow` clause.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allowed {
    pub range: std::ops::Range<u32>,
    /// An index into [`crate::lower::Item::allow_spans`].
    pub clause: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Linkage {
    /// `static`, or an inline definition.
    Local,
    Global,
    Weak,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<Shape>,
    pub result: Option<Shape>,
    pub is_variadic: bool,
}

/// As much of a type as passing it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    Integer {
        width: Width,
        is_signed: bool,
    },
    Pointer {
        is_restrict: bool,
        to_const: bool,
        /// Of an argument that is written `&s.member` or `s.array`: the size of that member.
        member_bytes: Option<u32>,
    },
    /// A struct or union. Its first `registers` words travel in registers, and the rest of it is padding. `None`
    /// if it always travels in memory.
    Aggregate {
        size: u64,
        align: u32,
        registers: Option<u8>,
    },
}

/// A local that lives in memory: an array, a struct, or a scalar whose address is taken.
#[derive(Debug, PartialEq, Eq)]
pub struct Slot {
    pub name: Symbol,
    pub size: u64,
    pub align: u32,
}

/// A scalar local or a temporary. It may be assigned many times, and always holds a zero-extended word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Reg(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Reg(Reg),
    Const(u64),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Inst {
    Copy {
        to: Reg,
        from: Operand,
    },
    /// The operands may be wider than `width`; see [`Op`].
    Binary {
        op: Op,
        width: Width,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    /// `base + index * scale`, for a pointer and an index as wide. Wraps.
    Offset {
        to: Reg,
        base: Operand,
        index: Operand,
        scale: i64,
    },
    SlotAddress {
        to: Reg,
        slot: u32,
    },
    SymbolAddress {
        to: Reg,
        symbol: Symbol,
    },
    /// A variable-length array or `alloca`, aligned as the stack is. The former is freed when this
    /// instruction runs again, the latter when the function returns.
    Allocate {
        to: Reg,
        size: Operand,
        name: Symbol,
        is_alloca: bool,
    },
    /// A declaration with no initialiser is reached: reading before writing is an error.
    ForgetReg {
        reg: Reg,
        name: Symbol,
    },
    ForgetSlot {
        slot: u32,
    },
    Load {
        to: Reg,
        address: Operand,
        access: Access,
    },
    Store {
        address: Operand,
        value: Operand,
        access: Access,
    },
    /// The ranges may overlap. Copying uninitialised bytes is no error.
    CopyMemory {
        to: Operand,
        from: Operand,
        size: Operand,
        /// Of the target, and of the source.
        is_volatile: [bool; 2],
    },
    FillMemory {
        to: Operand,
        byte: Operand,
        size: Operand,
    },
    Call(Box<Call>),
    /// An `asm` that clobbers memory: what others can reach may have changed, and must be read again.
    Barrier,
    /// Records that `value` was just assigned to a named integer variable. Computes nothing.
    Name {
        name: Symbol,
        value: Operand,
        width: Width,
    },
    Jump(u32),
    Branch {
        condition: Operand,
        if_nonzero: u32,
        if_zero: u32,
    },
    /// An aggregate is returned as its address.
    Return(Option<Operand>),
    Trap,
    /// Code that could not be lowered. It is an error only if it is reached or emitted.
    Invalid(Box<Problem<()>>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub width: Width,
    pub is_pointer: bool,
    pub is_volatile: bool,
    /// The bits that the program reads or sets. The others belong to neighbouring bit-fields, and may be
    /// uninitialised: a load only carries them along, and a store writes back what they were.
    pub bits: u64,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Call {
    pub callee: Callee,
    /// One shape for each argument, the variadic ones too.
    pub signature: Signature,
    /// An aggregate is passed as the address of the caller's object; the call copies it.
    pub arguments: Vec<Operand>,
    /// Receives a scalar result. `None` if the program ignores it.
    pub result: Option<Reg>,
    /// Where an aggregate result is written.
    pub result_address: Option<Operand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Direct(Symbol),
    Indirect(Operand),
}

/// A global, a static local or a string literal that the unit defines.
#[derive(Debug, PartialEq, Eq)]
pub struct Data {
    /// Unique in its unit.
    pub name: Symbol,
    pub linkage: Linkage,
    pub size: u64,
    pub align: u32,
    pub is_const: bool,
    /// The first bytes; the rest are zero.
    pub bytes: Vec<u8>,
    /// Addresses among the bytes, by rising offset.
    pub pointers: Vec<DataPointer>,
    /// Why the initialiser could not be lowered. An error only if the data is reached or emitted.
    pub invalid: Option<Problem<()>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataPointer {
    pub offset: u64,
    pub symbol: Symbol,
    pub addend: i64,
}
