//! What the fuzz targets share.

use std::sync::Arc;

use hdd_ir::cfg::{Definition, Inst};
use hdd_ir::lower::{Module, lower_unit};
use hdd_syntax::{Include, Place, SourceFile, Sources, Symbol, Unit, builtin_header, decode, parse_unit};

/// A file whose every quoted include is the given header.
pub fn parse(file: &[u8], header: &[u8], outside_clauses: &[Place]) -> Unit {
    struct OneHeader(Arc<SourceFile>);
    impl Sources for OneHeader {
        fn include(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String> {
            include.is_quoted.then(|| self.0.clone()).or(builtin_header(include.name)).ok_or_else(String::new)
        }
    }
    let read = |name, bytes: &[u8]| SourceFile::uncached(name, &decode(bytes.to_vec()).0);
    let unit = parse_unit(&read("input.c", file), &[], outside_clauses, &OneHeader(read("input.h", header)));
    for problem in &unit.problems {
        unit.map.place(problem.at).column();
        unit.map.macro_origin(problem.at);
    }
    unit
}

/// Also checks what later stages rely on.
pub fn lower(unit: &Unit, owners: &[Option<Symbol>]) -> Module {
    let module = lower_unit(unit, owners);
    for problem in &module.problems {
        unit.map.place(problem.at).column();
    }
    for item in &module.items {
        let Definition::Function(function) = &item.definition else { continue };
        let length = function.body.len() as u32;
        assert_eq!(item.spans.len(), function.body.len());
        assert_eq!(function.parameter_names.len(), function.signature.parameters.len());
        assert!(matches!(function.body.last(), Some(Inst::Return(_) | Inst::Invalid(_))));
        assert!(function.allowed.iter().all(|range| range.end <= length));
        for inst in &function.body {
            assert!(match *inst {
                Inst::Jump(target) => target < length,
                Inst::Branch { if_nonzero, if_zero, .. } => if_nonzero.max(if_zero) < length,
                Inst::Copy { to, .. } | Inst::Binary { to, .. } => to.0 < function.register_count,
                Inst::SlotAddress { slot, .. } => (slot as usize) < function.slots.len(),
                _ => true,
            });
        }
    }
    let is_explained = !(unit.problems.is_empty() && module.problems.is_empty());
    assert!(is_explained || module.entries.iter().all(|entry| entry.contract.is_some()));
    module
}
