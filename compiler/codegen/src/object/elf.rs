//! The relocatable ELF object.

use hdd_ir::cfg::Linkage;
use hdd_syntax::Symbol;
use hdd_syntax::ast::Visibility;
use object::write::{self, Object, SectionId, SymbolId, SymbolSection};
use object::{Architecture, BinaryFormat, Endianness, FileFlags, RelocationFlags, SectionFlags, SectionKind};
use object::{SymbolFlags, SymbolKind, SymbolScope, elf};
use rustc_hash::FxHashMap;

use super::section::{Content, Section, Sections};
use super::{Binding, ObjectData, ObjectFile, ObjectFunction, RelocationKind, dwarf};

/// Code reaches its data by signed 32-bit offsets.
const MAX_BYTES: u64 = i32::MAX as u64;

/// Writes a position-independent x86-64 object. Symbols that are used and not defined become imports.
pub fn write_elf(file: &ObjectFile) -> Result<Vec<u8>, String> {
    let mut object = Object::new(BinaryFormat::Elf, Architecture::X86_64, Endianness::Little);
    object.add_file_symbol(file.source_name.replace('\0', "").into_bytes());
    let sections = Sections::of(file);
    let ids = sections.list.iter().map(|section| add_section(&mut object, section)).collect();
    // Without this section the linker makes the stack executable.
    object.add_section(Vec::new(), b".note.GNU-stack".to_vec(), SectionKind::Other);
    let mut writer = Writer { object, sections: ids, symbols: FxHashMap::default(), bytes: 0 };

    let functions = file.functions.iter().zip(&sections.of_functions);
    let starts: Vec<_> =
        functions.map(|(it, &section)| writer.define_function(it, section)).collect::<Result<_, _>>()?;
    let data = file.data.iter().zip(&sections.of_data);
    let data_starts: Vec<_> = data.map(|(it, &section)| writer.define_data(it, section)).collect::<Result<_, _>>()?;
    for (name, binding) in file.used_imports() {
        writer.add_symbol(name, binding, import(name))?;
    }
    for (function, &(section, start)) in file.functions.iter().zip(&starts) {
        for relocation in &function.code.relocations {
            let r_type = match relocation.kind {
                RelocationKind::Pc32 => elf::R_X86_64_PC32,
                RelocationKind::Plt32 => elf::R_X86_64_PLT32,
                RelocationKind::GotPcRel => elf::R_X86_64_GOTPCREL,
            };
            let symbol = writer.reference(relocation.symbol);
            writer.relocate(
                writer.sections[section],
                start + u64::from(relocation.offset),
                r_type,
                symbol,
                relocation.addend,
            )?;
        }
    }
    for (ObjectData { data, .. }, start) in file.data.iter().zip(data_starts) {
        let Some((section, start)) = start else { continue };
        for pointer in &data.pointers {
            let symbol = writer.reference(pointer.symbol);
            writer.relocate(section, start + pointer.offset, elf::R_X86_64_64, symbol, pointer.addend)?;
        }
    }
    writer.add_dwarf(dwarf::sections(file, &starts).map_err(|error| format!("cannot write DWARF: {error}"))?)?;
    writer.object.write().map_err(|error| error.to_string())
}

fn add_section(object: &mut Object<'_>, section: &Section) -> SectionId {
    let sh_type = match section.content {
        Content::Bytes => elf::SHT_PROGBITS,
        Content::Zeros => elf::SHT_NOBITS,
        Content::Note => elf::SHT_NOTE,
        Content::InitArray => elf::SHT_INIT_ARRAY,
        Content::PreinitArray => elf::SHT_PREINIT_ARRAY,
        Content::FiniArray => elf::SHT_FINI_ARRAY,
    };
    let flags = [
        (section.is_writable, elf::SHF_WRITE),
        (section.is_executable, elf::SHF_EXECINSTR),
        (section.is_retained, elf::SHF_GNU_RETAIN),
    ];
    let sh_flags = flags.into_iter().filter(|&(is_set, _)| is_set).fold(elf::SHF_ALLOC, |all, (_, flag)| all | flag);
    if section.is_retained {
        // The linker heeds the flag only in a GNU object.
        object.flags = FileFlags::Elf { os_abi: elf::ELFOSABI_GNU, abi_version: 0, e_flags: elf::FileFlags(0) };
    }
    let kind = if section.content == Content::Zeros { SectionKind::UninitializedData } else { SectionKind::Data };
    let id = object.add_section(Vec::new(), section.name.clone().into_bytes(), kind);
    object.section_mut(id).flags = SectionFlags::Elf { sh_type, sh_flags };
    id
}

struct Writer {
    object: Object<'static>,
    /// As [`Sections::list`] numbers them.
    sections: Vec<SectionId>,
    symbols: FxHashMap<Symbol, SymbolId>,
    /// Of the definitions so far, with the most padding that they may need.
    bytes: u64,
}

impl Writer {
    /// Returns its section and where it starts there.
    fn define_function(&mut self, function: &ObjectFunction, section: usize) -> Result<(usize, u64), String> {
        const INT3: u8 = 0xcc;
        let (id, size) = (self.sections[section], function.code.bytes.len() as u64);
        self.count(function.name, size, function.align())?;
        let text = self.object.section_mut(id);
        if text.is_bss() {
            return Err(format!("the section of `{}` holds only zeros", function.name));
        }
        let end = text.data().len();
        text.append_data(&vec![INT3; end.next_multiple_of(function.align() as usize) - end], 1);
        let value = text.append_data(&function.code.bytes, function.align());
        let (name, kind) = (function.name, SymbolKind::Text);
        let symbol = write::Symbol { value, size, kind, section: SymbolSection::Section(id), ..import(name) };
        self.add_symbol(name, function.placement.binding, symbol).map(|()| (section, value))
    }

    /// Returns where it starts, unless it is common.
    fn define_data(&mut self, object: &ObjectData, section: Option<usize>) -> Result<Option<(SectionId, u64)>, String> {
        let (data, align) = (&object.data, object.align());
        if let Some(problem) = &data.invalid {
            return Err(format!("in the initialiser of `{}`: {}", data.name, problem.message));
        }
        self.count(data.name, data.size, align)?;
        let start = section.map(|section| self.sections[section]).map(|id| {
            let section = self.object.section_mut(id);
            if section.is_bss() {
                return (id, section.append_bss(data.size, align));
            }
            let start = section.append_data(&data.bytes, align);
            section.append_data(&vec![0; (data.size as usize).saturating_sub(data.bytes.len())], 1);
            (id, start)
        });
        let (section, value) =
            start.map_or((SymbolSection::Common, align), |(id, at)| (SymbolSection::Section(id), at));
        let symbol = write::Symbol { value, size: data.size, kind: SymbolKind::Data, section, ..import(data.name) };
        self.add_symbol(data.name, object.placement.binding, symbol).map(|()| start)
    }

    fn count(&mut self, name: Symbol, size: u64, align: u64) -> Result<(), String> {
        self.bytes = self.bytes.saturating_add(size).saturating_add(align);
        if self.bytes > MAX_BYTES { Err(format!("`{name}` takes the object past the limit of 2 GiB")) } else { Ok(()) }
    }

    fn add_symbol(&mut self, name: Symbol, binding: Binding, mut symbol: write::Symbol) -> Result<(), String> {
        let (bind, scope) = match binding.linkage {
            Linkage::Local => (elf::STB_LOCAL, SymbolScope::Compilation),
            Linkage::Global => (elf::STB_GLOBAL, SymbolScope::Dynamic),
            Linkage::Weak => (elf::STB_WEAK, SymbolScope::Dynamic),
        };
        let kind = match symbol.kind {
            SymbolKind::Text => elf::STT_FUNC,
            SymbolKind::Data => elf::STT_OBJECT,
            _ => elf::STT_NOTYPE,
        };
        let visibility = match binding.visibility {
            Visibility::Default => elf::STV_DEFAULT,
            Visibility::Internal => elf::STV_INTERNAL,
            Visibility::Hidden => elf::STV_HIDDEN,
            Visibility::Protected => elf::STV_PROTECTED,
        };
        (symbol.scope, symbol.flags) = (scope, SymbolFlags::Elf { st_info: bind | kind, st_other: visibility.into() });
        match self.symbols.insert(name, self.object.add_symbol(symbol)) {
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

    fn add_dwarf(&mut self, sections: Vec<(gimli::SectionId, dwarf::Section)>) -> Result<(), String> {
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
                gimli::write::RelocationTarget::Symbol(section) => self.sections[section],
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
