//! Finished functions and data, written as an ELF object or as GNU assembly.

mod assembly;
mod dwarf;
mod elf;

use std::sync::Arc;

use hdd_ir::cfg::{Data, Linkage};
use hdd_syntax::Symbol;

pub use assembly::write_assembly;
pub(crate) use assembly::{assembly_name, symbol_expression};
pub use elf::write_elf;

/// A function's code. It holds no positions: `marks` are resolved by whoever writes the object.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
    /// Each rule holds from its offset on.
    pub unwind: Vec<(u32, Unwind)>,
    /// From each offset on, the code belongs to this instruction of a stock function, or to this step
    /// of a trace. Rising offsets.
    pub marks: Vec<(u32, u32)>,
    /// Each instruction or label in AT&T syntax, by offset. Empty unless it was asked for.
    pub listing: Vec<(u32, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Relocation {
    pub offset: u32,
    pub kind: RelocationKind,
    pub symbol: Symbol,
    pub addend: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RelocationKind {
    Pc32,
    Plt32,
    GotPcRel,
}

/// Registers have their DWARF numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unwind {
    /// The canonical frame address is the register plus the offset.
    Frame {
        register: u16,
        offset: i32,
    },
    /// The register is saved at this offset from the frame address.
    Saved {
        register: u16,
        offset: i32,
    },
    Restored {
        register: u16,
    },
}

pub struct ObjectFile {
    pub source_name: String,
    pub functions: Vec<ObjectFunction>,
    /// Each with the linkage to give it.
    pub data: Vec<(Arc<Data>, Linkage)>,
    /// The files that [`Line::file`] counts, with their text.
    pub files: Vec<(String, Arc<str>)>,
    /// The compilation directory, if line tables are wanted.
    pub debug_directory: Option<String>,
}

pub struct ObjectFunction {
    pub name: Symbol,
    pub linkage: Linkage,
    pub code: Arc<Code>,
    /// By offset. May be empty where neither line tables nor assembly are wanted.
    pub lines: Vec<(u32, Line)>,
}

impl ObjectFunction {
    /// The entries of `lines` that cover some code and move to another line. A debugger would stop at
    /// the others too, once for each operator.
    fn line_changes(&self) -> impl Iterator<Item = (u32, Line)> {
        let ends = self.lines.iter().skip(1).map(|&(offset, _)| offset).chain([self.code.bytes.len() as u32]);
        let covering = self.lines.iter().zip(ends).filter(|&(&(start, _), end)| start < end).map(|(&it, _)| it);
        let mut current = None;
        covering.filter(move |(_, it)| current.replace((it.file, it.line)) != Some((it.file, it.line)))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

const FUNCTION_ALIGNMENT: u64 = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
enum DataSection {
    ReadOnly,
    /// Read-only once the loader has filled in its addresses.
    Relocated,
    Writable,
    Zeroed,
}

impl DataSection {
    fn of(data: &Data) -> DataSection {
        match (data.is_const, data.pointers.is_empty()) {
            (true, true) => DataSection::ReadOnly,
            (true, false) => DataSection::Relocated,
            (false, true) if data.bytes.iter().all(|&byte| byte == 0) => DataSection::Zeroed,
            (false, _) => DataSection::Writable,
        }
    }
}
