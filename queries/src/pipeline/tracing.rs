//! An entry's trace, and the regions that it is cut into.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};

use hdd_codegen::protect::{self, Body, Cutter, Layout};
use hdd_ir::cfg::{Definition, Linkage};
use hdd_ir::trace::{Options, Program, Trace, UnitId};
use hdd_masking::{Graph, Node};
use hdd_syntax::Symbol;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::front::{Entry, UnitKey, definition, linkage};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// Regions are cut in parallel by batches, each of which has a cost of its own.
const MOST_BATCHES: usize = 16;
const LEAST_REGIONS_IN_BATCH: usize = 3;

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

    fn options(&self) -> Options {
        let flags = Flags::get(self.db);
        Options { prover: flags.prover(self.db), observes_memory: flags.model(self.db) >= protect::Model::Memory }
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
    content: Content,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Content {
    /// Of the other fields, so that the threads that cut the regions also hash them.
    hash: u64,
    window: Arc<Graph>,
    values: Arc<[Node]>,
    body: Arc<Body>,
}

impl Content {
    fn of(region: &protect::Region) -> Content {
        let (window, values, body) = (region.window.clone(), region.values.clone(), region.body.clone());
        Content { hash: FxBuildHasher.hash_one((&window, &values, &body)), window, values, body }
    }
}

impl Hash for Content {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.hash.hash(state);
    }
}

impl<'db> Region<'db> {
    pub fn window(self, db: &'db dyn Db) -> &'db Arc<Graph> {
        &self.content(db).window
    }

    pub fn values(self, db: &'db dyn Db) -> &'db [Node] {
        &self.content(db).values
    }

    pub fn body(self, db: &'db dyn Db) -> &'db Arc<Body> {
        &self.content(db).body
    }
}

#[derive(Default, salsa::SalsaValue)]
pub(crate) struct Regions<'db> {
    pub layout: Layout,
    pub keys: Vec<Region<'db>>,
}

/// A trace that stopped short has no regions.
#[salsa::tracked(no_eq)]
pub(crate) fn cut<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Regions<'db> {
    let _running = db.enter(Stage::Cut);
    let trace = &trace(db, entry).trace;
    let mut regions = Regions::default();
    if !is_complete(trace) {
        return regions;
    }
    let cutter = Cutter::new(trace);
    let count = cutter.region_count();
    let size = count.div_ceil(MOST_BATCHES).max(LEAST_REGIONS_IN_BATCH);
    let batches: Vec<_> =
        (0..count).step_by(size).map(|start| (start..count.min(start + size), OnceLock::new())).collect();
    prefetch(db, &batches, |db, (indexes, made)| {
        let hashed =
            cutter.regions(indexes.clone()).inspect(|_| db.poll()).map(|region| (Content::of(&region), region));
        made.get_or_init(|| hashed.collect::<Vec<_>>());
    });
    for (content, region) in batches.into_iter().flat_map(|(_, made)| made.into_inner().expect("each batch was cut")) {
        let key = Region::new(db, content);
        // Keep one copy of a region that was seen before.
        let (window, body) = (key.window(db).clone(), key.body(db).clone());
        regions.layout.regions.push(protect::Region { window, body, ..region });
        regions.keys.push(key);
    }
    regions
}
