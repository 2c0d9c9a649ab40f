//! Which section holds each definition, and with what type and flags.

use hdd_ir::lower::is_zeroed_section;
use rustc_hash::FxHashMap;

use super::{ObjectData, ObjectFile, Placement, SectionName};

pub(super) struct Sections {
    /// `.text` comes first.
    pub list: Vec<Section>,
    /// An index into the list for each function.
    pub of_functions: Vec<usize>,
    /// Likewise for data. A common symbol has no section.
    pub of_data: Vec<Option<usize>>,
}

pub(super) struct Section {
    pub name: String,
    pub content: Content,
    pub is_writable: bool,
    pub is_executable: bool,
    pub is_retained: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Bytes,
    Zeros,
    Note,
    InitArray,
    PreinitArray,
    FiniArray,
}

impl Sections {
    pub fn of(file: &ObjectFile) -> Sections {
        let mut list = vec![Section::named(".text".to_owned())];
        let mut indexes = FxHashMap::from_iter([(".text".to_owned(), 0)]);
        let mut place = |symbol, placement: &Placement, usual: &str| {
            let name = match placement.section {
                SectionName::Usual if !placement.is_retained => usual.to_owned(),
                SectionName::Named(name) => name.to_string(),
                _ => format!("{usual}.{symbol}").replace('\0', ""),
            };
            let index = *indexes.entry(name).or_insert_with_key(|name| {
                list.push(Section::named(name.clone()));
                list.len() - 1
            });
            // A section allows all that any of its definitions needs.
            let section = &mut list[index];
            section.is_executable |= usual == ".text";
            section.is_writable |= usual != ".text" && usual != ".rodata";
            section.is_retained |= placement.is_retained;
            index
        };
        let of_functions = file.functions.iter().map(|it| place(it.name, &it.placement, ".text")).collect();
        let place_data =
            |it: &ObjectData| (!it.is_common).then(|| place(it.data.name, &it.placement, usual_section(it)));
        let of_data = file.data.iter().map(place_data).collect();
        Sections { list, of_functions, of_data }
    }
}

impl Section {
    /// With what its name alone implies to an assembler.
    fn named(name: String) -> Section {
        let is = |family: &str| name.strip_prefix(family).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        let content = match () {
            _ if is_zeroed_section(&name) => Content::Zeros,
            _ if is(".note") => Content::Note,
            _ if is(".init_array") => Content::InitArray,
            _ if is(".preinit_array") => Content::PreinitArray,
            _ if is(".fini_array") => Content::FiniArray,
            _ => Content::Bytes,
        };
        let is_writable = is(".data") || !matches!(content, Content::Bytes | Content::Note);
        Section { is_executable: is(".text"), name, content, is_writable, is_retained: false }
    }
}

fn usual_section(ObjectData { data, is_read_only, .. }: &ObjectData) -> &'static str {
    match (is_read_only, data.pointers.is_empty()) {
        (true, true) => ".rodata",
        // Read-only once the loader has filled in its addresses.
        (true, false) => ".data.rel.ro",
        (false, true) if data.bytes.iter().all(|&byte| byte == 0) => ".bss",
        (false, _) => ".data",
    }
}
