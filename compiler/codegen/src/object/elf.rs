//! The relocatable ELF object.

use hdd_ir::cfg::{Data, Linkage};
use hdd_syntax::Symbol;
use object::write::{self, Object, SectionId, StandardSection, SymbolId, SymbolSection};
use object::{
    Architecture, BinaryFormat, Endianness, RelocationFlags, SectionKind, SymbolFlags, SymbolKind, SymbolScope, elf,
};
use rustc_hash::FxHashMap;

use super::dwarf::{self, Section};
use super::{DataSection, FUNCTION_ALIGNMENT, ObjectFile, RelocationKind};

/// Code reaches its data by signed 32-bit offsets.
const MAX_DATA_BYTES: u64 = i32::MAX as u64;

/// Writes a position-independent x86-64 object. Symbols that are used and not defined become imports.
pub fn write_elf(file: &ObjectFile) -> Result<Vec<u8>, String> {
    let mut object = Object::new(BinaryFormat::Elf, Architecture::X86_64, Endianness::Little);
    object.add_file_symbol(file.source_name.replace('\0', "").into_bytes());
    let text = object.section_id(StandardSection::Text);
    // Without this section the linker makes the stack executable.
    object.add_section(Vec::new(), b".note.GNU-stack".to_vec(), SectionKind::Other);
    let mut writer = Writer { object, text, symbols: FxHashMap::default() };

    let starts = writer.define_functions(file)?;
    let data_places = writer.define_data(file)?;
    for (function, start) in file.functions.iter().zip(&starts) {
        for relocation in &function.code.relocations {
            let r_type = match relocation.kind {
                RelocationKind::Pc32 => elf::R_X86_64_PC32,
                RelocationKind::Plt32 => elf::R_X86_64_PLT32,
                RelocationKind::GotPcRel => elf::R_X86_64_GOTPCREL,
            };
            let symbol = writer.reference(relocation.symbol);
            writer.relocate(text, start + u64::from(relocation.offset), r_type, symbol, relocation.addend)?;
        }
    }
    for ((data, _), (section, start)) in file.data.iter().zip(data_places) {
        for pointer in &data.pointers {
            let symbol = writer.reference(pointer.symbol);
            writer.relocate(section, start + pointer.offset, elf::R_X86_64_64, symbol, pointer.addend)?;
        }
    }
    let sections = dwarf::sections(file, &starts).map_err(|error| format!("cannot write DWARF: {error}"))?;
    writer.add_dwarf(sections)?;
    writer.object.write().map_err(|error| error.to_string())
}

struct Writer {
    object: Object<'static>,
    text: SectionId,
    symbols: FxHashMap<Symbol, SymbolId>,
}

impl Writer {
    /// Returns where each function starts.
    fn define_functions(&mut self, file: &ObjectFile) -> Result<Vec<u64>, String> {
        const INT3: u8 = 0xcc;
        let alignment = FUNCTION_ALIGNMENT as usize;
        let mut text = Vec::with_capacity(file.functions.iter().map(|it| it.code.bytes.len() + alignment).sum());
        let mut starts = Vec::with_capacity(file.functions.len());
        for function in &file.functions {
            text.resize(text.len().next_multiple_of(alignment), INT3);
            let (start, size) = (text.len() as u64, function.code.bytes.len() as u64);
            self.define(function.name, function.linkage, SymbolKind::Text, (self.text, start), size)?;
            text.extend_from_slice(&function.code.bytes);
            starts.push(start);
        }
        self.object.set_section_data(self.text, text, FUNCTION_ALIGNMENT);
        Ok(starts)
    }

    /// Returns where each object starts.
    fn define_data(&mut self, file: &ObjectFile) -> Result<Vec<(SectionId, u64)>, String> {
        let mut total = 0u64;
        let define = |(data, linkage): &(std::sync::Arc<Data>, Linkage)| {
            if let Some(problem) = &data.invalid {
                return Err(format!("in the initialiser of `{}`: {}", data.name, problem.message));
            }
            total = total.saturating_add(data.size).saturating_add(data.align.into());
            if total > MAX_DATA_BYTES {
                return Err(format!("`{}` takes the object's data past the limit of 2 GiB", data.name));
            }
            let place = self.append(data);
            self.define(data.name, *linkage, SymbolKind::Data, place, data.size)?;
            Ok(place)
        };
        file.data.iter().map(define).collect()
    }

    fn append(&mut self, data: &Data) -> (SectionId, u64) {
        let kind = DataSection::of(data);
        let section = self.object.section_id(match kind {
            DataSection::ReadOnly => StandardSection::ReadOnlyData,
            DataSection::Relocated => StandardSection::ReadOnlyDataWithRel,
            DataSection::Writable => StandardSection::Data,
            DataSection::Zeroed => StandardSection::UninitializedData,
        });
        let alignment = data.align.max(1).into();
        if kind == DataSection::Zeroed {
            return (section, self.object.append_section_bss(section, data.size, alignment));
        }
        let start = self.object.append_section_data(section, &data.bytes, alignment);
        self.object.append_section_data(section, &vec![0; (data.size as usize).saturating_sub(data.bytes.len())], 1);
        (section, start)
    }

    fn define(
        &mut self,
        name: Symbol,
        linkage: Linkage,
        kind: SymbolKind,
        (section, value): (SectionId, u64),
        size: u64,
    ) -> Result<(), String> {
        let scope = match linkage {
            Linkage::Local => SymbolScope::Compilation,
            Linkage::Hidden => SymbolScope::Linkage,
            Linkage::Global | Linkage::Weak => SymbolScope::Dynamic,
        };
        let (section, weak) = (SymbolSection::Section(section), linkage == Linkage::Weak);
        let id = self.object.add_symbol(write::Symbol { value, size, kind, scope, weak, section, ..import(name) });
        match self.symbols.insert(name, id) {
            Some(_) => Err(format!("`{name}` is defined twice")),
            None => Ok(()),
        }
    }

    fn reference(&mut self, name: Symbol) -> SymbolId {
        *self.symbols.entry(name).or_insert_with(|| self.object.add_symbol(import(name)))
    }

    fn relocate(
        &mut self,
        section: SectionId,
        offset: u64,
        r_type: elf::RelocationType,
        symbol: SymbolId,
        addend: i64,
    ) -> Result<(), String> {
        let relocation = write::Relocation { offset, symbol, addend, flags: RelocationFlags::Elf { r_type } };
        self.object.add_relocation(section, relocation).map_err(|error| error.to_string())
    }

    fn add_dwarf(&mut self, sections: Vec<(gimli::SectionId, Section)>) -> Result<(), String> {
        let mut ids = FxHashMap::default();
        let mut relocations = Vec::new();
        for (name, section) in sections {
            let (kind, alignment) = if name == gimli::SectionId::EhFrame {
                (SectionKind::ReadOnlyData, 8)
            } else {
                (SectionKind::Debug, 1)
            };
            let id = self.object.add_section(Vec::new(), name.name().into(), kind);
            self.object.set_section_data(id, section.bytes.into_vec(), alignment);
            relocations.extend(section.relocations.into_iter().map(|relocation| (id, relocation)));
            ids.insert(name, id);
        }
        for (id, relocation) in relocations {
            let symbol = self.object.section_symbol(match relocation.target {
                gimli::write::RelocationTarget::Symbol(_) => self.text,
                gimli::write::RelocationTarget::Section(name) => ids[&name],
            });
            let r_type = match relocation.size {
                _ if relocation.eh_pe.is_some() => elf::R_X86_64_PC32,
                4 => elf::R_X86_64_32,
                _ => elf::R_X86_64_64,
            };
            self.relocate(id, relocation.offset as u64, r_type, symbol, relocation.addend)?;
        }
        Ok(())
    }
}

fn import(name: Symbol) -> write::Symbol {
    write::Symbol {
        name: name.as_str().replace('\0', "").into_bytes(),
        value: 0,
        size: 0,
        kind: SymbolKind::Unknown,
        scope: SymbolScope::Dynamic,
        weak: false,
        section: SymbolSection::Undefined,
        flags: SymbolFlags::None,
    }
}
