//! An object file, laid out and relocated as a linker would do it.

mod copies;
mod debug;
mod load;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::PathBuf;

use iced_x86::{Decoder, DecoderOptions, Formatter, GasFormatter, Instruction, SymbolResolver, SymbolResult};

pub use self::copies::{CallGraph, CopyKind, UncheckedCopy};
use self::debug::DebugInfo;
pub use self::debug::Line;

pub struct Image {
    /// By rising address, with gaps between them. Each undefined symbol has one of its own.
    sections: Vec<Section>,
    /// By rising address.
    symbols: Vec<Symbol>,
    /// The places that hold a 64-bit address.
    pointers: BTreeSet<u64>,
    /// The places of the relocations that could not be applied.
    unresolved: BTreeSet<u64>,
    /// Whether code holds absolute addresses, which cannot be told from numbers.
    pub(crate) is_fixed: bool,
    is_from_clang: bool,
    /// The global offset table, with a pointer to each symbol.
    pub(crate) offset_table: Range<u64>,
    pub(crate) debug: DebugInfo,
}

pub(crate) struct Section {
    pub address: u64,
    pub size: u64,
    /// The first bytes; the rest are zero.
    bytes: Vec<u8>,
    is_code: bool,
    pub is_constant: bool,
}

#[derive(Clone)]
pub(crate) struct Symbol {
    pub name: String,
    pub address: u64,
    size: u64,
    pub is_defined: bool,
    pub is_local: bool,
    /// Code refers to such a function through a second symbol, which is undefined and has this mark too.
    pub replaceable: Option<Replaceable>,
    /// Of a local symbol, the source file that the object names.
    pub file: Option<String>,
}

/// Why the program may not use the bytes at a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Replaceable {
    Weak,
    /// An ifunc: the bytes are those of a resolver, which picks the function when the program is loaded.
    Indirect,
}

impl Replaceable {
    /// The rest of a sentence about the symbol, and the cure.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Replaceable::Weak => (
                "is weak, so the linker may put another definition in its place",
                "join the object that has the strong definition with `ld -r`; if there is none, drop the attribute",
            ),
            Replaceable::Indirect => (
                "is an ifunc, so its code is chosen when the program is loaded",
                "call one implementation by name, or give each of them the contract",
            ),
        }
    }
}

/// Why a function cannot be the start of a run.
#[derive(Debug)]
pub enum NoEntry {
    Undefined,
    /// clang drops and replaces parameters of a `static` function, and keeps its name.
    MayBeRewritten,
    /// Several `static` functions have the name.
    Ambiguous,
    Replaceable(Replaceable),
}

/// An instruction, as a user finds it in a disassembly.
#[derive(Clone, Debug)]
pub struct Location {
    pub function: String,
    pub offset: u64,
    /// From the start of the section, as `objdump -d` counts.
    pub address: u64,
    /// In AT&T syntax.
    pub text: String,
    pub line: Option<Line>,
}

impl Image {
    /// The address of a function that the object defines.
    pub fn function(&self, name: &str) -> Result<u64, NoEntry> {
        let named = self.symbols.iter().filter(|symbol| symbol.name == name && self.is_code(symbol.address));
        let (locals, globals): (Vec<_>, Vec<_>) = named.partition(|symbol| symbol.is_local);
        match (&globals[..], &locals[..]) {
            ([], []) => Err(NoEntry::Undefined),
            ([], [_]) if self.is_from_clang => Err(NoEntry::MayBeRewritten),
            ([only], _) | ([], [only]) => only.replaceable.map(NoEntry::Replaceable).map_or(Ok(only.address), Err),
            _ => Err(NoEntry::Ambiguous),
        }
    }

    /// The files of the line tables, as [`Line::file`] numbers them.
    pub fn files(&self) -> &[PathBuf] {
        &self.debug.files
    }

    /// Whether the debug info says that hdd built all of it.
    pub fn is_from_hdd(&self) -> bool {
        self.debug.is_from_hdd
    }

    /// The functions of the source that an instruction belongs to: those that were inlined, from the innermost
    /// out, and then that of its symbol.
    pub fn functions_at(&self, address: u64) -> impl Iterator<Item = &str> {
        let inlined = self.debug.inlined_at(address).map(|inlined| inlined.function.as_str());
        inlined.chain(self.symbol_before(address).map(|symbol| source_name(&symbol.name)))
    }

    pub fn locate(&self, address: u64) -> Location {
        let symbol = self.symbol_before(address);
        Location {
            function: symbol.map_or_else(|| "?".to_owned(), |symbol| symbol.name.clone()),
            offset: address - symbol.map_or(0, |symbol| symbol.address),
            address: address - self.section(address).map_or(0, |section| section.address),
            text: self.decode(address).map_or_else(|| "(bad)".to_owned(), |instruction| self.format(&instruction)),
            line: self.debug.line(address),
        }
    }

    /// Where the object's references to a function lead.
    pub(crate) fn reference_to(&self, name: &str) -> Option<u64> {
        let named = self.symbols.iter().filter(|symbol| symbol.name == name);
        named.min_by_key(|symbol| (symbol.is_defined, !symbol.is_local)).map(|symbol| symbol.address)
    }

    /// Each symbol of writable data, with its addresses.
    pub(crate) fn variables(&self) -> impl Iterator<Item = (&Symbol, Range<u64>)> {
        let symbols = self.symbols.iter().filter(|symbol| !self.is_constant(symbol.address));
        symbols.map(|symbol| (symbol, symbol.address..symbol.address.saturating_add(symbol.size)))
    }

    pub(crate) fn is_constant(&self, address: u64) -> bool {
        self.section(address).is_some_and(|section| section.is_constant)
    }

    fn is_code(&self, address: u64) -> bool {
        self.section(address).is_some_and(|section| section.is_code)
    }

    /// `None` outside the code, and for bytes that are no instruction.
    pub(crate) fn decode(&self, address: u64) -> Option<Instruction> {
        let section = self.section(address).filter(|section| section.is_code)?;
        let bytes = section.bytes.get((address - section.address) as usize..)?;
        Some(Decoder::with_ip(64, bytes, address, DecoderOptions::NONE).decode()).filter(|it| !it.is_invalid())
    }

    pub(crate) fn is_resolved(&self, start: u64, end: u64) -> bool {
        self.unresolved.range(start..end).next().is_none()
    }

    pub(crate) fn section(&self, address: u64) -> Option<&Section> {
        let index = self.sections.partition_point(|section| section.address <= address).checked_sub(1)?;
        Some(&self.sections[index]).filter(|section| address - section.address < section.size)
    }

    /// An index may be added to an address that lies a little outside its table.
    pub(crate) fn section_near(&self, address: u64) -> Option<&Section> {
        let distance = |it: &&Section| address.abs_diff(address.clamp(it.address, it.address + it.size));
        self.sections.iter().min_by_key(distance).filter(|section| distance(section) < load::GAP / 2)
    }

    pub(crate) fn symbol_at(&self, address: u64) -> Option<&Symbol> {
        self.symbol_before(address).filter(|symbol| address - symbol.address < symbol.size.max(1))
    }

    /// Every name of the function that starts at an address.
    pub(crate) fn names_at(&self, address: u64) -> impl Iterator<Item = &Symbol> {
        let first = self.symbols.partition_point(|symbol| symbol.address < address);
        self.symbols[first..].iter().take_while(move |symbol| symbol.address == address)
    }

    /// The place and the target of the pointer that holds a byte.
    pub(crate) fn pointer_at(&self, address: u64) -> Option<(u64, u64)> {
        let &start = self.pointers.range(address.saturating_sub(7)..=address).next()?;
        let section = self.section(start)?;
        Some((start, u64::from_le_bytes(std::array::from_fn(|at| section.byte(start + at as u64)))))
    }

    /// Such as `table+0x10`.
    pub(crate) fn describe(&self, address: u64) -> Option<String> {
        let symbol = self.symbol_at(address)?;
        Some(match address - symbol.address {
            0 => symbol.name.clone(),
            offset => format!("{}+{offset:#x}", symbol.name),
        })
    }

    fn symbol_before(&self, address: u64) -> Option<&Symbol> {
        let section = self.section(address)?;
        let index = self.symbols.partition_point(|symbol| symbol.address <= address).checked_sub(1)?;
        Some(&self.symbols[index]).filter(|symbol| symbol.address >= section.address)
    }

    fn format(&self, instruction: &Instruction) -> String {
        let targets = [instruction.near_branch_target(), instruction.memory_displacement64()];
        let names = targets.into_iter().filter_map(|address| Some((address, self.describe(address)?))).collect();
        let mut formatter = GasFormatter::with_options(Some(Box::new(Names(names))), None);
        formatter.options_mut().set_uppercase_hex(false);
        formatter.options_mut().set_rip_relative_addresses(true);
        let mut text = String::new();
        formatter.format(instruction, &mut text);
        text
    }
}

/// Compilers name their copies and parts of `f` with a suffix, as in `f.constprop.0`.
pub(crate) fn source_name(symbol: &str) -> &str {
    symbol.split_once('.').map_or(symbol, |(name, _)| name)
}

impl Symbol {
    /// A label in assembly has no size.
    pub fn is_function(&self) -> bool {
        self.size > 0
    }
}

impl Section {
    pub fn byte(&self, address: u64) -> u8 {
        self.bytes.get((address - self.address) as usize).copied().unwrap_or(0)
    }
}

struct Names(Vec<(u64, String)>);

impl SymbolResolver for Names {
    fn symbol(&mut self, _: &Instruction, _: u32, _: Option<u32>, address: u64, _: u32) -> Option<SymbolResult<'_>> {
        let (_, name) = self.0.iter().find(|(named, _)| *named == address)?;
        Some(SymbolResult::with_str(address, name))
    }
}
