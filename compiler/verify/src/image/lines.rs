//! The line tables of DWARF.

use std::path::PathBuf;

use gimli::{DwarfSections, EndianSlice, LittleEndian};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line {
    /// An index into [`super::Image::files`].
    pub file: usize,
    pub line: u32,
    /// In bytes, from 1. Zero if it is not known.
    pub column: u32,
}

#[derive(Default)]
pub(super) struct Lines {
    pub files: Vec<PathBuf>,
    /// By rising address. Each row holds until the next.
    rows: Vec<(u64, Option<Line>)>,
}

type Reader<'a> = EndianSlice<'a, LittleEndian>;

impl Lines {
    /// `section` gives the relocated bytes under a name. Damaged debug info counts as none.
    pub fn read(mut section: impl FnMut(&str) -> Option<Vec<u8>>) -> Lines {
        let Ok(sections) =
            DwarfSections::load(|id| Ok::<_, std::convert::Infallible>(section(id.name()).unwrap_or_default()));
        Lines::of(&sections.borrow(|bytes| EndianSlice::new(bytes, LittleEndian))).unwrap_or_default()
    }

    pub fn at(&self, address: u64) -> Option<Line> {
        self.rows[self.rows.partition_point(|&(start, _)| start <= address).checked_sub(1)?].1
    }

    fn of(dwarf: &gimli::Dwarf<Reader<'_>>) -> gimli::Result<Lines> {
        let (mut lines, mut units, mut rows) = (Lines::default(), dwarf.units(), Vec::new());
        while let Some(header) = units.next()? {
            let unit = dwarf.unit(header)?;
            let Some(program) = unit.line_program.clone() else { continue };
            let (mut program, mut numbers) = (program.rows(), FxHashMap::default());
            while let Some((header, row)) = program.next_row()? {
                let line = match (row.file(header), row.line()) {
                    (Some(entry), Some(line)) if !row.end_sequence() => {
                        let file = *numbers.entry(row.file_index()).or_insert(lines.files.len());
                        if file == lines.files.len() {
                            let mut path = PathBuf::new();
                            path.extend(unit.comp_dir.map(|directory| directory.to_string_lossy().into_owned()));
                            for part in entry.directory(header).into_iter().chain([entry.path_name()]) {
                                path.push(&*dwarf.attr_string(&unit, part)?.to_string_lossy());
                            }
                            lines.files.push(path);
                        }
                        let column =
                            if let gimli::ColumnType::Column(column) = row.column() { column.get() } else { 0 };
                        Some(Line { file, line: line.get() as u32, column: column as u32 })
                    }
                    _ => None,
                };
                rows.push((row.address(), !row.end_sequence(), line));
            }
        }
        // One sequence may start where another ends.
        rows.sort_by_key(|&(address, is_inside, _)| (address, is_inside));
        lines.rows = rows.into_iter().map(|(address, _, line)| (address, line)).collect();
        Ok(lines)
    }
}
