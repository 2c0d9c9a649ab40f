//! GNU assembly for the same object, with each source line above its instructions.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt::{self, Write};

use hdd_ir::cfg::Linkage;
use hdd_syntax::Symbol;
use hdd_syntax::ast::Visibility;

use super::section::{Content, Section, Sections};
use super::{Binding, Code, Line, ObjectData, ObjectFile, ObjectFunction, Relocation, RelocationKind, Unwind};

/// Generated sources can be one endless line.
const MAX_COMMENT_CHARS: usize = 200;
const BYTES_PER_LINE: usize = 16;

pub fn write_assembly(file: &ObjectFile) -> String {
    let mut writer = Writer { file, source_lines: vec![OnceCell::new(); file.files.len()], text: String::new() };
    writer.write_file().expect("a string accepts all text");
    writer.text
}

/// The name, in quotes if the assembler needs them.
pub(crate) fn assembly_name(name: &str) -> Cow<'_, str> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '.';
    if name.chars().all(is_plain) && !name.starts_with(|c: char| c.is_ascii_digit()) {
        return name.into();
    }
    format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"")).into()
}

/// The relocation's symbol as an operand, such as `table@GOTPCREL` or `table+8`.
pub(crate) fn symbol_expression(relocation: &Relocation, offset: i64) -> String {
    let suffix = match relocation.kind {
        RelocationKind::Pc32 => "",
        RelocationKind::Plt32 => "@PLT",
        RelocationKind::GotPcRel => "@GOTPCREL",
    };
    format!("{}{suffix}{}", assembly_name(relocation.symbol.as_str()), addend(offset))
}

struct Writer<'a> {
    file: &'a ObjectFile,
    source_lines: Vec<OnceCell<Vec<&'a str>>>,
    text: String,
}

impl Writer<'_> {
    fn write_file(&mut self) -> fmt::Result {
        let file = self.file;
        writeln!(self.text, "\t.file {}", string(&file.source_name))?;
        if let Some(directory) = &file.debug_directory {
            writeln!(self.text, "\t.file 0 {} {}", string(directory), string(&file.source_name))?;
            for ((name, _), number) in file.files.iter().zip(1..) {
                writeln!(self.text, "\t.file {number} {}", string(name))?;
            }
        }
        let sections = Sections::of(file);
        for (function, &section) in file.functions.iter().zip(&sections.of_functions) {
            self.write_section(&sections.list[section])?;
            self.write_function(function)?;
        }
        for (data, section) in file.data.iter().zip(&sections.of_data) {
            match section {
                Some(section) => self.write_data(data, &sections.list[*section])?,
                None => self.write_common(data)?,
            }
        }
        file.used_imports().try_for_each(|(name, binding)| self.write_binding(name, binding))?;
        writeln!(self.text, "\n\t.section .note.GNU-stack,\"\",@progbits")
    }

    fn write_section(&mut self, section: &Section) -> fmt::Result {
        let flags = [(true, 'a'), (section.is_writable, 'w'), (section.is_executable, 'x'), (section.is_retained, 'R')];
        let flags: String = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
        let content = match section.content {
            Content::Bytes => "progbits",
            Content::Zeros => "nobits",
            Content::Note => "note",
            Content::InitArray => "init_array",
            Content::PreinitArray => "preinit_array",
            Content::FiniArray => "fini_array",
        };
        writeln!(self.text, "\n\t.section {},\"{flags}\",@{content}", assembly_name(&section.name))
    }

    fn write_function(&mut self, function: &ObjectFunction) -> fmt::Result {
        let code = &*function.code;
        writeln!(self.text, "\t.balign {}, 0xcc", function.align())?;
        self.write_label(function.name, function.placement.binding, "function")?;
        writeln!(self.text, "\t.cfi_startproc")?;
        let bytes = if code.listing.is_empty() { byte_listing(function) } else { Vec::new() };
        let mut rules = code.unwind.iter().peekable();
        let mut lines = function.line_changes().peekable();
        for (offset, statement) in code.listing.iter().chain(&bytes) {
            while let Some((_, rule)) = rules.next_if(|(at, _)| at <= offset) {
                self.write_rule(*rule)?;
            }
            if statement.ends_with(':') {
                writeln!(self.text, "{statement}")?;
                continue;
            }
            if let Some((_, line)) = std::iter::from_fn(|| lines.next_if(|(at, _)| at <= offset)).last() {
                self.write_source_line(line)?;
            }
            writeln!(self.text, "\t{}", statement.trim_start())?;
        }
        let name = assembly_name(function.name.as_str());
        writeln!(self.text, "\t.cfi_endproc\n\t.size {name}, .-{name}")
    }

    fn write_rule(&mut self, rule: Unwind) -> fmt::Result {
        match rule {
            Unwind::Frame { register, offset } => writeln!(self.text, "\t.cfi_def_cfa {register}, {offset}"),
            Unwind::Saved { register, offset } => writeln!(self.text, "\t.cfi_offset {register}, {offset}"),
            Unwind::Restored { register } => writeln!(self.text, "\t.cfi_restore {register}"),
        }
    }

    fn write_source_line(&mut self, Line { file, line, column }: Line) -> fmt::Result {
        let Some((name, source)) = self.file.files.get(file as usize) else { return Ok(()) };
        let source_lines = self.source_lines[file as usize].get_or_init(|| source.lines().collect());
        let source = source_lines.get((line as usize).wrapping_sub(1)).copied().unwrap_or_default();
        write!(self.text, "\t# ")?;
        push_printable(&mut self.text, name.rsplit('/').next().unwrap_or(name));
        write!(self.text, ":{line}: ")?;
        push_printable(&mut self.text, source.trim());
        writeln!(self.text)?;
        if self.file.debug_directory.is_some() {
            writeln!(self.text, "\t.loc {} {line} {column}", file + 1)?;
        }
        Ok(())
    }

    fn write_common(&mut self, object: &ObjectData) -> fmt::Result {
        let (data, name) = (&object.data, assembly_name(object.data.name.as_str()));
        writeln!(self.text)?;
        self.write_binding(data.name, object.placement.binding)?;
        writeln!(self.text, "\t.comm {name}, {}, {}", data.size, object.align())
    }

    fn write_data(&mut self, object: &ObjectData, section: &Section) -> fmt::Result {
        let data = &object.data;
        self.write_section(section)?;
        writeln!(self.text, "\t.balign {}", object.align())?;
        self.write_label(data.name, object.placement.binding, "object")?;
        if let Some(problem) = &data.invalid {
            writeln!(self.text, "\t.error {}", string(&problem.message))?;
        }
        let bytes = if section.content == Content::Zeros { &[] } else { &data.bytes[..] };
        let mut written = 0;
        for pointer in &data.pointers {
            self.write_bytes(bytes, written, pointer.offset)?;
            writeln!(self.text, "\t.quad {}{}", assembly_name(pointer.symbol.as_str()), addend(pointer.addend))?;
            written = pointer.offset + 8;
        }
        self.write_bytes(bytes, written, data.size)?;
        writeln!(self.text, "\t.size {}, {}", assembly_name(data.name.as_str()), data.size)
    }

    /// Past the end of `bytes` come zeroes.
    fn write_bytes(&mut self, bytes: &[u8], start: u64, end: u64) -> fmt::Result {
        let given = bytes.get(start as usize..bytes.len().min(end as usize)).unwrap_or_default();
        for chunk in given.chunks(BYTES_PER_LINE) {
            writeln!(self.text, "\t{}", byte_directive(chunk))?;
        }
        match end.saturating_sub(start + given.len() as u64) {
            0 => Ok(()),
            zeroes => writeln!(self.text, "\t.zero {zeroes}"),
        }
    }

    fn write_label(&mut self, name: Symbol, binding: Binding, kind: &str) -> fmt::Result {
        self.write_binding(name, binding)?;
        let name = assembly_name(name.as_str());
        writeln!(self.text, "\t.type {name}, @{kind}\n{name}:")
    }

    fn write_binding(&mut self, name: Symbol, binding: Binding) -> fmt::Result {
        let name = assembly_name(name.as_str());
        match binding.linkage {
            Linkage::Local => {}
            Linkage::Global => writeln!(self.text, "\t.globl {name}")?,
            Linkage::Weak => writeln!(self.text, "\t.weak {name}")?,
        }
        match binding.visibility {
            Visibility::Default => Ok(()),
            other => writeln!(self.text, "\t.{} {name}", other.name()),
        }
    }
}

/// Stands in for a missing listing: `.byte` lines, cut wherever a directive or a relocation goes.
fn byte_listing(function: &ObjectFunction) -> Vec<(u32, String)> {
    let Code { bytes, relocations, unwind, .. } = &*function.code;
    let mut relocations: Vec<_> = relocations.iter().collect();
    relocations.sort_by_key(|it| it.offset);
    let mut cuts = vec![0, bytes.len() as u32];
    cuts.extend(unwind.iter().map(|it| it.0).chain(function.line_changes().map(|it| it.0)));
    cuts.extend(relocations.iter().flat_map(|it| [it.offset, it.offset + 4]));
    cuts.sort_unstable();

    let mut relocations = relocations.into_iter().peekable();
    let mut listing = Vec::new();
    let mut start = 0;
    for end in cuts {
        if let Some(relocation) = relocations.next_if(|it| it.offset == start) {
            // The assembler takes the other kinds as relative to their own place.
            let relative = if relocation.kind == RelocationKind::Pc32 { "-." } else { "" };
            listing.push((start, format!(".long {}{relative}", symbol_expression(relocation, relocation.addend))));
            start += 4;
        }
        for chunk in bytes.get(start as usize..end as usize).unwrap_or_default().chunks(BYTES_PER_LINE) {
            listing.push((start, byte_directive(chunk)));
            start += chunk.len() as u32;
        }
    }
    listing
}

fn byte_directive(bytes: &[u8]) -> String {
    let bytes: Vec<_> = bytes.iter().map(|byte| format!("{byte:#04x}")).collect();
    format!(".byte {}", bytes.join(", "))
}

fn addend(offset: i64) -> String {
    if offset == 0 { String::new() } else { format!("{offset:+}") }
}

fn push_printable(text: &mut String, more: &str) {
    text.extend(more.chars().take(MAX_COMMENT_CHARS).map(|c| if c.is_control() { ' ' } else { c }));
}

fn string(text: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if byte != b'"' && byte != b'\\' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    format!("\"{}\"", text.bytes().map(escape).collect::<String>())
}
