//! An entry's trace, and the regions that it is cut into.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use hdd_codegen::protect::{self, Body, Layout};
use hdd_ir::cfg::{Definition, Linkage};
use hdd_ir::trace::{Program, Trace, UnitId};
use hdd_masking::{Graph, Node};
use hdd_syntax::Symbol;
use rustc_hash::FxHashMap;

use super::front::{Entry, UnitKey, definition, linkage};
use crate::db::Db;
use crate::stats::Stage;

pub(crate) struct Traced {
    pub trace: Trace,
    /// The units whose definitions it used.
    pub suppliers: BTreeSet<UnitId>,
}

#[salsa::tracked(no_eq)]
pub(crate) fn trace<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Traced {
    let _running = db.enter(Stage::Trace);
    let program = Linker { db, units: sources(db, entry.unit(db)), resolved: RefCell::default() };
    let trace = hdd_ir::trace::trace(&program, entry.name(db), entry.contract(db));
    Traced { trace, suppliers: program.resolved.take().into_values().flatten().map(|(unit, _)| unit).collect() }
}

pub(crate) fn is_complete(trace: &Trace) -> bool {
    trace.problems.is_empty() && !trace.is_cut_short
}

/// A query of its own, so that a trace depends on the list and not on the texts.
#[salsa::tracked]
pub(crate) fn sources<'db>(db: &'db dyn Db, root: UnitKey<'db>) -> Vec<UnitKey<'db>> {
    root.with_sources(db)
}

type Resolution = Option<(UnitId, Definition)>;

struct Linker<'db> {
    db: &'db dyn Db,
    units: &'db [UnitKey<'db>],
    resolved: RefCell<FxHashMap<(UnitId, Symbol), Resolution>>,
}

impl Program for Linker<'_> {
    fn resolve(&self, from: UnitId, name: Symbol) -> Resolution {
        let mut resolved = self.resolved.borrow_mut();
        resolved.entry((from, name)).or_insert_with(|| resolve(self.db, self.units, from, name)).clone()
    }

    fn poll(&self) {
        self.db.poll();
    }
}

/// Chooses as a linker does: a weak definition holds only if there is no strong one. A source is not
/// parsed until the search reaches it.
pub(crate) fn resolve<'db>(db: &'db dyn Db, units: &[UnitKey<'db>], from: UnitId, name: Symbol) -> Resolution {
    let others = (0..units.len() as u32).map(UnitId).filter(|&unit| unit != from);
    let mut weak = None;
    for unit in std::iter::once(from).chain(others) {
        let Some(found) = definition(db, units[unit.0 as usize], name) else { continue };
        match linkage(found) {
            Linkage::Local if unit != from => {}
            Linkage::Weak => weak = weak.or(Some((unit, found.clone()))),
            _ => return Some((unit, found.clone())),
        }
    }
    weak
}

/// All that the work on a region depends on. It holds no positions, not even in the trace.
#[salsa::interned]
pub(crate) struct Region<'db> {
    pub window: Arc<Graph>,
    pub values: Arc<[Node]>,
    pub body: Arc<Body>,
}

#[derive(salsa::SalsaValue)]
pub(crate) struct Regions<'db> {
    pub layout: Layout,
    pub keys: Vec<Region<'db>>,
}

/// A trace that stopped short has no regions.
#[salsa::tracked(no_eq)]
pub(crate) fn cut<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Regions<'db> {
    let _running = db.enter(Stage::Cut);
    let trace = &trace(db, entry).trace;
    let mut layout = if is_complete(trace) { protect::cut(trace) } else { Layout { regions: Vec::new() } };
    let intern = |region: &mut protect::Region| {
        let key = Region::new(db, region.window.clone(), region.values.clone(), region.body.clone());
        // Keep one copy of a region that was seen before.
        (region.window, region.body) = (key.window(db).clone(), key.body(db).clone());
        key
    };
    let keys = layout.regions.iter_mut().map(intern).collect();
    Regions { layout, keys }
}
