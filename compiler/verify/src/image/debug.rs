//! What DWARF says of each instruction: its line, and the inlined calls that it belongs to.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use gimli::{AttributeValue, DebuggingInformationEntry, DwarfSections, EndianSlice, LittleEndian, UnitRef};
use rustc_hash::FxHashMap;

/// How many entries may lie between an inlined call and the name of its function.
const MOST_ORIGINS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    /// An index into [`super::Image::files`].
    pub file: usize,
    pub line: u32,
    /// In bytes, from 1. Zero if it is not known.
    pub column: u32,
}

/// An inlined call that has left some code.
pub(crate) struct Inlined {
    pub function: String,
    pub call: Option<Line>,
    /// Of one of its instructions.
    pub address: u64,
    outer: Option<usize>,
}

#[derive(Default)]
pub(crate) struct DebugInfo {
    pub files: Vec<PathBuf>,
    /// By rising address. Each row holds until the next.
    rows: Vec<(u64, Option<Line>)>,
    pub inlined: Vec<Inlined>,
    /// The innermost inlined call from each address up to the next.
    innermost: BTreeMap<u64, Option<usize>>,
    /// The code of the functions whose inlined calls are listed.
    described: Vec<Range<u64>>,
    /// hdd inlines every call of an entry, and lists none.
    pub is_from_hdd: bool,
}

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Unit<'u, 'a> = UnitRef<'u, Reader<'a>>;
/// From a unit's numbers for its files to ours.
type FileNumbers = FxHashMap<u64, usize>;

impl DebugInfo {
    /// `section` gives the relocated bytes under a name. Damaged debug info counts as none.
    pub(super) fn read(mut section: impl FnMut(&str) -> Option<Vec<u8>>) -> DebugInfo {
        let Ok(sections) =
            DwarfSections::load(|id| Ok::<_, std::convert::Infallible>(section(id.name()).unwrap_or_default()));
        DebugInfo::of(&sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian))).unwrap_or_default()
    }

    pub fn line(&self, address: u64) -> Option<Line> {
        self.rows[self.rows.partition_point(|&(start, _)| start <= address).checked_sub(1)?].1
    }

    /// From the innermost out.
    pub fn inlined_at(&self, address: u64) -> impl Iterator<Item = &Inlined> {
        std::iter::successors(self.innermost_at(address), |&index| self.inlined[index].outer)
            .map(|index| &self.inlined[index])
    }

    pub fn describes(&self, address: u64) -> bool {
        self.described.iter().any(|range| range.contains(&address))
    }

    fn innermost_at(&self, address: u64) -> Option<usize> {
        *self.innermost.range(..=address).next_back()?.1
    }

    fn of(dwarf: &gimli::Dwarf<Reader<'_>>) -> gimli::Result<DebugInfo> {
        let (mut info, mut units, mut producers) = (DebugInfo::default(), dwarf.units(), Vec::new());
        while let Some(header) = units.next()? {
            let (unit, mut numbers) = (dwarf.unit(header)?, FileNumbers::default());
            let unit = unit.unit_ref(dwarf);
            info.add_rows(unit, &mut numbers)?;
            info.add_functions(unit, &mut numbers)?;
            let producer = unit.entries().next_dfs()?.and_then(|root| text(unit, root, gimli::DW_AT_producer));
            producers.push(producer.unwrap_or_default());
        }
        info.is_from_hdd = !producers.is_empty() && producers.iter().all(|it| it.starts_with("hdd "));
        // One sequence may start where another ends.
        info.rows.sort_by_key(|&(address, line)| (address, line.is_some()));
        Ok(info)
    }

    fn add_rows(&mut self, unit: Unit<'_, '_>, numbers: &mut FileNumbers) -> gimli::Result<()> {
        let Some(program) = unit.line_program.clone() else { return Ok(()) };
        let (mut program, first) = (program.rows(), self.rows.len());
        while let Some((_, row)) = program.next_row()? {
            let column = if let gimli::ColumnType::Column(column) = row.column() { column.get() } else { 0 };
            let line = match row.line().filter(|_| !row.end_sequence()) {
                Some(line) => self.place(unit, numbers, [row.file_index(), line.get(), column])?,
                None => None,
            };
            // Of several rows for one address, the last holds.
            if self.rows[first..].last().is_some_and(|&(address, _)| address == row.address()) {
                self.rows.pop();
            }
            self.rows.push((row.address(), line));
        }
        Ok(())
    }

    fn add_functions(&mut self, unit: Unit<'_, '_>, numbers: &mut FileNumbers) -> gimli::Result<()> {
        let (mut entries, mut open) = (unit.entries(), Vec::<(isize, usize)>::new());
        while let Some(entry) = entries.next_dfs()? {
            open.truncate(open.partition_point(|&(depth, _)| depth < entry.depth()));
            if entry.tag() == gimli::DW_TAG_subprogram {
                self.described.extend(ranges(unit, entry)?);
            } else if entry.tag() == gimli::DW_TAG_inlined_subroutine
                && let ranges @ [first, ..] = &ranges(unit, entry)?[..]
            {
                let number = |name| entry.attr(name).and_then(|it| it.udata_value());
                let [file, line, column] =
                    [gimli::DW_AT_call_file, gimli::DW_AT_call_line, gimli::DW_AT_call_column].map(number);
                let call = match file.zip(line.filter(|&line| line != 0)) {
                    Some((file, line)) => self.place(unit, numbers, [file, line, column.unwrap_or(0)])?,
                    None => None,
                };
                let (function, outer) = (function_name(unit, entry)?, open.last().map(|&(_, index)| index));
                open.push((entry.depth(), self.inlined.len()));
                ranges.iter().for_each(|range| self.set_innermost(range, self.inlined.len()));
                self.inlined.push(Inlined { function, call, address: first.start, outer });
            }
        }
        Ok(())
    }

    fn set_innermost(&mut self, range: &Range<u64>, index: usize) {
        let after = self.innermost_at(range.end);
        while let Some((&inside, _)) = self.innermost.range(range.clone()).next() {
            self.innermost.remove(&inside);
        }
        self.innermost.extend([(range.start, Some(index)), (range.end, after)]);
    }

    fn place(
        &mut self,
        unit: Unit<'_, '_>,
        numbers: &mut FileNumbers,
        [file, line, column]: [u64; 3],
    ) -> gimli::Result<Option<Line>> {
        let header = unit.line_program.as_ref().map(|program| program.header());
        let Some((header, entry)) = header.and_then(|it| Some((it, it.file(file)?))) else { return Ok(None) };
        let file = *numbers.entry(file).or_insert(self.files.len());
        if file == self.files.len() {
            let mut path = PathBuf::new();
            path.extend(unit.comp_dir.map(|directory| directory.to_string_lossy().into_owned()));
            for part in entry.directory(header).into_iter().chain([entry.path_name()]) {
                path.push(&*unit.attr_string(part)?.to_string_lossy());
            }
            self.files.push(path);
        }
        Ok(u32::try_from(line).ok().map(|line| Line { file, line, column: column as u32 }))
    }
}

/// None is empty.
fn ranges<'a>(unit: Unit<'_, 'a>, entry: &DebuggingInformationEntry<Reader<'a>>) -> gimli::Result<Vec<Range<u64>>> {
    let (mut ranges, mut list) = (unit.die_ranges(entry)?, Vec::new());
    while let Some(range) = ranges.next()? {
        list.extend(Some(range.begin..range.end).filter(|range| !range.is_empty()));
    }
    Ok(list)
}

/// As the linker knows it. Empty if the unit does not say.
fn function_name<'a>(unit: Unit<'_, 'a>, call: &DebuggingInformationEntry<Reader<'a>>) -> gimli::Result<String> {
    let mut origin = call.attr_value(gimli::DW_AT_abstract_origin);
    for _ in 0..MOST_ORIGINS {
        let Some(AttributeValue::UnitRef(offset)) = origin else { break };
        let entry = unit.entry(offset)?;
        if let Some(name) = [gimli::DW_AT_linkage_name, gimli::DW_AT_name].iter().find_map(|&it| text(unit, &entry, it))
        {
            return Ok(name);
        }
        origin = entry.attr_value(gimli::DW_AT_abstract_origin);
    }
    Ok(String::new())
}

fn text<'a>(unit: Unit<'_, 'a>, entry: &DebuggingInformationEntry<Reader<'a>>, name: gimli::DwAt) -> Option<String> {
    Some(unit.attr_string(entry.attr_value(name)?).ok()?.to_string_lossy().into_owned())
}
