//! Finished functions and data, written as an ELF object or as GNU assembly.

mod assembly;
mod dwarf;
mod elf;
mod section;

use std::sync::Arc;

use hdd_ir::cfg::{Data, Linkage};
use hdd_syntax::Symbol;
use hdd_syntax::ast::Visibility;
use rustc_hash::FxHashSet;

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
    pub data: Vec<ObjectData>,
    /// Symbols that may be used and are not defined. Those left out are global, with default visibility.
    pub imports: Vec<(Symbol, Binding)>,
    /// The files that [`Line::file`] counts, with their text.
    pub files: Vec<(String, Arc<str>)>,
    /// The compilation directory, if line tables are wanted.
    pub debug_directory: Option<String>,
}

impl ObjectFile {
    /// Leaves out those that only dead code refers to.
    fn used_imports(&self) -> impl Iterator<Item = (Symbol, Binding)> {
        let in_code = self.functions.iter().flat_map(|it| &it.code.relocations).map(|it| it.symbol);
        let in_data = self.data.iter().flat_map(|it| &it.data.pointers).map(|it| it.symbol);
        let used: FxHashSet<Symbol> = in_code.chain(in_data).collect();
        self.imports.iter().copied().filter(move |(name, _)| used.contains(name))
    }
}

/// How the linker resolves a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Binding {
    pub linkage: Linkage,
    pub visibility: Visibility,
}

/// All that the object says of a definition but its bytes.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub binding: Binding,
    pub section: SectionName,
    pub align: u32,
    /// Whether `--gc-sections` must keep it.
    pub is_retained: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum SectionName {
    /// `.text`, `.data` and so on.
    Usual,
    /// The usual name, and then the symbol's.
    Own,
    Named(Symbol),
}

impl Placement {
    /// What a definition gets if no attribute or flag says more.
    pub fn plain(linkage: Linkage) -> Placement {
        let binding = Binding { linkage, visibility: Visibility::Default };
        Placement { binding, section: SectionName::Usual, align: 1, is_retained: false }
    }
}

pub struct ObjectData {
    pub data: Arc<Data>,
    pub placement: Placement,
    /// The linker gives it its room, together with its namesakes.
    pub is_common: bool,
    pub is_read_only: bool,
}

impl ObjectData {
    fn align(&self) -> u64 {
        self.data.align.max(self.placement.align).into()
    }
}

pub struct ObjectFunction {
    pub name: Symbol,
    pub placement: Placement,
    pub code: Arc<Code>,
    /// By offset. May be empty where neither line tables nor assembly are wanted.
    pub lines: Vec<(u32, Line)>,
}

impl ObjectFunction {
    fn align(&self) -> u64 {
        self.placement.align.max(16).into()
    }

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
