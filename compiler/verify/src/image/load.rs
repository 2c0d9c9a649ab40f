//! From the bytes of an ELF file to an image.

use std::collections::BTreeSet;

use object::read::elf::{ElfFile64, ElfSection64, SectionHeader};
use object::{Architecture, LittleEndian, Object, ObjectKind, ObjectSection, ObjectSymbol, RelocationFlags};
use object::{RelocationTarget, SectionIndex, SymbolIndex, SymbolKind, SymbolSection, elf};
use rustc_hash::FxHashMap;

use super::debug::DebugInfo;
use super::{Image, Replaceable, Section, Symbol};

const FIRST_ADDRESS: u64 = 0x40_0000;
/// Between two sections.
pub(super) const GAP: u64 = 0x1_0000;
/// The room for an undefined symbol, whose size is not known.
const UNDEFINED_BYTES: u64 = 0x4_0000;
/// Relocations reach this far.
const LAST_ADDRESS: u64 = i32::MAX as u64;

type File<'a> = ElfFile64<'a, LittleEndian>;

impl Image {
    /// The error continues a sentence that starts with the file's name.
    pub fn load(bytes: &[u8]) -> Result<Image, String> {
        check_identity(bytes)?;
        let file = File::parse(bytes).map_err(damaged)?;
        if file.architecture() != Architecture::X86_64 {
            return Err(foreign(bytes));
        } else if file.kind() != ObjectKind::Relocatable {
            return Err("is already linked; give an object file, as `cc -c` writes it".to_owned());
        } else if file.symbol_by_name("__gnu_lto_slim").is_some() {
            return Err("holds gcc's intermediate code and no machine code; build without -flto".to_owned());
        } else if file.sections().any(|section| section.name().is_ok_and(holds_intermediate_code)) {
            let reason = "also holds intermediate code, which the linker may compile in place of the machine code";
            return Err(format!("{reason}; build without -flto"));
        }
        let comment = file.section_by_name(".comment").and_then(|section| section.data().ok()).unwrap_or_default();
        let image = Image {
            is_from_clang: String::from_utf8_lossy(comment).contains("clang"),
            sections: Vec::new(),
            symbols: Vec::new(),
            pointers: BTreeSet::new(),
            unresolved: BTreeSet::new(),
            is_fixed: false,
            offset_table: 0..0,
            debug: DebugInfo::default(),
        };
        let (sections, symbols, stand_ins) = Default::default();
        Loader { file: &file, image, sections, symbols, stand_ins }.load()
    }
}

fn holds_intermediate_code(section: &str) -> bool {
    section.starts_with(".gnu.lto_") || matches!(section, ".llvm.lto" | ".llvmbc")
}

fn check_identity(bytes: &[u8]) -> Result<(), String> {
    match bytes {
        [] => Err("is empty".to_owned()),
        [b'!', b'<', b'a', b'r', b'c', b'h', ..] => Err("is an archive; take the object out with `ar x`".to_owned()),
        [b'B', b'C', 0xc0, 0xde, ..] => Err("holds LLVM bitcode and no machine code; build without -flto".to_owned()),
        _ if !bytes.starts_with(b"\x7fELF") => Err("is not an ELF object".to_owned()),
        _ if bytes.len() < 20 => Err("is truncated: its ELF header is incomplete".to_owned()),
        [_, _, _, _, 2, 1, ..] => Ok(()),
        _ => Err(foreign(bytes)),
    }
}

fn foreign(header: &[u8]) -> String {
    let machine = [header[18], header[19]];
    let name = match if header[5] == 2 { u16::from_be_bytes(machine) } else { u16::from_le_bytes(machine) } {
        3 => "32-bit x86".to_owned(),
        40 => "ARM".to_owned(),
        62 => "x32".to_owned(),
        183 => "AArch64".to_owned(),
        243 => "RISC-V".to_owned(),
        other => format!("ELF machine {other}"),
    };
    format!("is for another architecture ({name}); hdd verifies x86-64")
}

fn damaged(reason: impl std::fmt::Display) -> String {
    format!("is truncated or damaged: {reason}")
}

struct Loader<'a> {
    file: &'a File<'a>,
    image: Image,
    /// The place in the image of each section that is loaded.
    sections: FxHashMap<SectionIndex, usize>,
    /// In a section that is not loaded, such as debug info, an address is an offset.
    symbols: FxHashMap<SymbolIndex, u64>,
    /// Where code and data find the functions that may be replaced.
    stand_ins: FxHashMap<SymbolIndex, u64>,
}

impl Loader<'_> {
    fn load(mut self) -> Result<Image, String> {
        let file = self.file;
        for section in file.sections() {
            let flags = section.elf_section_header().sh_flags(LittleEndian);
            let has = |flag| flags.contains(flag);
            let bytes = section.data().map_err(damaged)?;
            if has(elf::SHF_ALLOC) && !has(elf::SHF_TLS) {
                let is_constant = !has(elf::SHF_WRITE) || section.name().is_ok_and(|it| it.starts_with(".data.rel.ro"));
                let index = self.add_section(section.size(), bytes.to_vec(), is_constant)?;
                self.image.sections[index].is_code = has(elf::SHF_EXECINSTR);
                self.sections.insert(section.index(), index);
            }
        }
        self.place_symbols()?;
        self.add_offset_table()?;
        for section in file.sections() {
            if let Some(&index) = self.sections.get(&section.index()) {
                let mut bytes = std::mem::take(&mut self.image.sections[index].bytes);
                self.relocate(&section, Some(index), &mut bytes)?;
                self.image.sections[index].bytes = bytes;
            }
        }
        self.image.debug = DebugInfo::read(|name| {
            let section = file.section_by_name(name)?;
            let mut bytes = section.uncompressed_data().ok()?.into_owned();
            self.relocate(&section, None, &mut bytes).ok().map(|()| bytes)
        });
        self.image.symbols.sort_by_key(|symbol| (symbol.address, symbol.size));
        Ok(self.image)
    }

    fn add_section(&mut self, size: u64, bytes: Vec<u8>, is_constant: bool) -> Result<usize, String> {
        let last = self.image.sections.last();
        let address = last.map_or(FIRST_ADDRESS, |last| (last.address + last.size + GAP).next_multiple_of(4096));
        if address.saturating_add(size) > LAST_ADDRESS {
            return Err("is too large: its sections and undefined symbols need more than 2 GB of addresses".to_owned());
        }
        self.image.sections.push(Section { address, size, bytes, is_code: false, is_constant });
        Ok(self.image.sections.len() - 1)
    }

    fn place_symbols(&mut self) -> Result<(), String> {
        let mut source_file = None;
        for symbol in self.file.symbols() {
            let (address, size, is_loaded) = match symbol.section() {
                SymbolSection::Undefined | SymbolSection::Common => {
                    let size = if symbol.is_common() { symbol.size() } else { UNDEFINED_BYTES };
                    let index = self.add_section(size, Vec::new(), false)?;
                    (self.image.sections[index].address, size, true)
                }
                SymbolSection::Section(section) if let Some(&index) = self.sections.get(&section) => {
                    (self.image.sections[index].address.wrapping_add(symbol.address()), symbol.size(), true)
                }
                _ => (symbol.address(), 0, false),
            };
            self.symbols.insert(symbol.index(), address);
            let name = String::from_utf8_lossy(symbol.name_bytes().map_err(damaged)?).into_owned();
            if symbol.kind() == SymbolKind::File {
                source_file = Some(name).filter(|name| !name.is_empty());
            } else if is_loaded && !name.is_empty() && symbol.kind() != SymbolKind::Section {
                let (is_defined, is_local) = (!symbol.is_undefined(), symbol.is_local());
                let replaceable = match symbol.elf_symbol().st_type() {
                    _ if !is_defined => None,
                    elf::STT_GNU_IFUNC => Some(Replaceable::Indirect),
                    _ => symbol.is_weak().then_some(Replaceable::Weak),
                };
                let file = source_file.clone().filter(|_| is_local);
                let placed = Symbol { name, address, size, is_defined, is_local, replaceable, file };
                if replaceable.is_some() && self.image.is_code(address) {
                    let index = self.add_section(1, Vec::new(), false)?;
                    let address = self.image.sections[index].address;
                    self.stand_ins.insert(symbol.index(), address);
                    self.image.symbols.push(Symbol { address, size: 1, is_defined: false, ..placed.clone() });
                }
                self.image.symbols.push(placed);
            }
        }
        Ok(())
    }

    fn add_offset_table(&mut self) -> Result<(), String> {
        let address = |index| self.target(SymbolIndex(index), true).unwrap_or(0);
        let bytes: Vec<u8> = (0..=self.symbols.len()).flat_map(|index| address(index).to_le_bytes()).collect();
        let index = self.add_section(bytes.len() as u64, bytes, true)?;
        let Section { address, size, .. } = self.image.sections[index];
        self.image.offset_table = address..address + size;
        self.image.pointers.extend((address..address + size).step_by(8));
        Ok(())
    }

    /// Debug info, which is not loaded, speaks of this object's own code.
    fn target(&self, symbol: SymbolIndex, is_loaded: bool) -> Option<u64> {
        self.stand_ins.get(&symbol).filter(|_| is_loaded).or(self.symbols.get(&symbol)).copied()
    }

    /// `index` is the section's place in the image, if it has one.
    fn relocate(
        &mut self,
        section: &ElfSection64<'_, '_, LittleEndian>,
        index: Option<usize>,
        bytes: &mut [u8],
    ) -> Result<(), String> {
        let start = index.map_or(0, |index| self.image.sections[index].address);
        let is_code = index.is_some_and(|index| self.image.sections[index].is_code);
        for (offset, relocation) in section.relocations() {
            let (place, addend) = (start.wrapping_add(offset), relocation.addend() as u64);
            let (symbol, address) = match relocation.target() {
                RelocationTarget::Symbol(symbol) => {
                    let address = self.target(symbol, index.is_some());
                    (symbol.0, address.ok_or_else(|| damaged("a relocation names no symbol"))?)
                }
                _ => (0, 0),
            };
            let slot = self.image.offset_table.start + 8 * symbol as u64;
            let RelocationFlags::Elf { r_type } = relocation.flags() else { continue };
            let (target, origin, length) = match r_type {
                elf::R_X86_64_NONE => continue,
                elf::R_X86_64_64 => (address, 0, 8),
                elf::R_X86_64_32 | elf::R_X86_64_32S => (address, 0, 4),
                elf::R_X86_64_PC64 => (address, place, 8),
                elf::R_X86_64_PC32 | elf::R_X86_64_PLT32 => (address, place, 4),
                elf::R_X86_64_GOTPCREL | elf::R_X86_64_GOTPCRELX | elf::R_X86_64_REX_GOTPCRELX => (slot, place, 4),
                _ => {
                    self.image.unresolved.extend(index.map(|_| place));
                    continue;
                }
            };
            let field = bytes.get_mut(offset as usize..).and_then(|rest| rest.get_mut(..length));
            let field = field.ok_or_else(|| damaged("a relocation lies outside its section"))?;
            field.copy_from_slice(&target.wrapping_add(addend).wrapping_sub(origin).to_le_bytes()[..length]);
            self.image.is_fixed |= is_code && origin == 0;
            if r_type == elf::R_X86_64_64 && index.is_some() {
                self.image.pointers.insert(place);
            }
        }
        Ok(())
    }
}
