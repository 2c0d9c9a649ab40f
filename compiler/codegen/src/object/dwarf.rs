//! Unwind tables, line tables and the entries that name each function for a debugger.

use gimli::write::{
    Address, AttributeValue, CallFrameInstruction, CommonInformationEntry, DwarfUnit, EhFrame, EndianVec, FileId,
    FrameDescriptionEntry, FrameTable, LineProgram, LineString, Range, RangeList, RelocateWriter, Relocation, Result,
    Sections, Writer,
};
use gimli::{Encoding, Format, LineEncoding, LittleEndian, Register, SectionId, X86_64};
use hdd_ir::cfg::Linkage;

use super::{ObjectFile, ObjectFunction, Unwind};

type Start = (usize, u64);

/// The symbol of a relocation is the index of a section with code, and means its start.
#[derive(Clone)]
pub(super) struct Section {
    pub bytes: EndianVec<LittleEndian>,
    pub relocations: Vec<Relocation>,
}

/// `starts` has the section of each function, and its offset there.
pub(super) fn sections(file: &ObjectFile, starts: &[Start]) -> Result<Vec<(SectionId, Section)>> {
    if file.functions.is_empty() {
        return Ok(Vec::new());
    }
    let mut sections = Sections::new(Section::empty());
    write_frames(file, starts, &mut sections.eh_frame)?;
    if let Some(directory) = &file.debug_directory {
        debug_unit(file, starts, directory).write(&mut sections)?;
    }
    let mut written = Vec::new();
    sections.for_each_mut(|id, section| -> Result<()> {
        if section.len() > 0 {
            written.push((id, std::mem::replace(section, Section::empty())));
        }
        Ok(())
    })?;
    Ok(written)
}

fn write_frames(file: &ObjectFile, starts: &[Start], section: &mut EhFrame<Section>) -> Result<()> {
    let encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 1 };
    let mut at_entry = CommonInformationEntry::new(encoding, 1, -8, X86_64::RA);
    at_entry.fde_address_encoding = gimli::DW_EH_PE_pcrel | gimli::DW_EH_PE_sdata4;
    at_entry.add_instruction(CallFrameInstruction::Cfa(X86_64::RSP, 8));
    at_entry.add_instruction(CallFrameInstruction::Offset(X86_64::RA, -8));
    let mut table = FrameTable::default();
    let at_entry = table.add_cie(at_entry);
    for (function, &start) in file.functions.iter().zip(starts) {
        let mut frame = FrameDescriptionEntry::new(text_address(start), function.code.bytes.len() as u32);
        for &(at, rule) in &function.code.unwind {
            let instruction = match rule {
                Unwind::Frame { register, offset } => CallFrameInstruction::Cfa(Register(register), offset),
                Unwind::Saved { register, offset } => CallFrameInstruction::Offset(Register(register), offset),
                Unwind::Restored { register } => CallFrameInstruction::Restore(Register(register)),
            };
            frame.add_instruction(at, instruction);
        }
        table.add_fde(at_entry, frame);
    }
    table.write_eh_frame(section)
}

fn debug_unit(file: &ObjectFile, starts: &[Start], directory: &str) -> DwarfUnit {
    let encoding = Encoding { address_size: 8, format: Format::Dwarf32, version: 4 };
    let path = |name: &str| LineString::String(terminable(name));
    let mut program =
        LineProgram::new(encoding, LineEncoding::default(), path(directory), None, path(&file.source_name), None);
    let here = program.default_directory();
    let files: Vec<FileId> = file.files.iter().map(|(name, _)| program.add_file(path(name), here, None)).collect();

    let mut dwarf = DwarfUnit::new(encoding);
    let root = dwarf.unit.root();
    let mut ranges = Vec::new();
    for (function, &start) in file.functions.iter().zip(starts) {
        let size = function.code.bytes.len() as u64;
        ranges.push(Range::StartLength { begin: text_address(start), length: size });
        add_lines(&mut program, function, start, &files);
        let id = dwarf.unit.add(root, gimli::DW_TAG_subprogram);
        let entry = dwarf.unit.get_mut(id);
        entry.set(gimli::DW_AT_name, AttributeValue::String(terminable(function.name.as_str())));
        entry.set(gimli::DW_AT_external, AttributeValue::Flag(function.placement.binding.linkage != Linkage::Local));
        entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(text_address(start)));
        entry.set(gimli::DW_AT_high_pc, AttributeValue::Udata(size));
        if let Some((_, line)) = function.lines.first() {
            entry.set(gimli::DW_AT_decl_file, AttributeValue::FileIndex(files.get(line.file as usize).copied()));
            entry.set(gimli::DW_AT_decl_line, AttributeValue::Udata(line.line.into()));
        }
    }
    dwarf.unit.line_program = program;
    let ranges = dwarf.unit.ranges.add(RangeList(ranges));
    let entry = dwarf.unit.get_mut(root);
    entry.set(gimli::DW_AT_producer, AttributeValue::String(concat!("hdd ", env!("CARGO_PKG_VERSION")).into()));
    entry.set(gimli::DW_AT_language, AttributeValue::Language(gimli::DW_LANG_C11));
    entry.set(gimli::DW_AT_name, AttributeValue::String(terminable(&file.source_name)));
    entry.set(gimli::DW_AT_comp_dir, AttributeValue::String(terminable(directory)));
    entry.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    entry.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    dwarf
}

fn add_lines(program: &mut LineProgram, function: &ObjectFunction, start: Start, files: &[FileId]) {
    program.begin_sequence(Some(text_address(start)));
    for (offset, line) in function.line_changes() {
        let Some(&file) = files.get(line.file as usize) else { continue };
        let row = program.row();
        (row.address_offset, row.file, row.line, row.column) =
            (offset.into(), file, line.line.into(), line.column.into());
        program.generate_row();
    }
    program.end_sequence(function.code.bytes.len() as u64);
}

/// DWARF ends a string with a zero byte, and a list of names with an empty one.
fn terminable(name: &str) -> Vec<u8> {
    let name = name.replace('\0', "");
    if name.is_empty() { b".".to_vec() } else { name.into_bytes() }
}

fn text_address((section, offset): Start) -> Address {
    Address::Symbol { symbol: section, addend: offset as i64 }
}

impl Section {
    fn empty() -> Section {
        Section { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}
