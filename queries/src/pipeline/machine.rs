//! Machine code: each region of an entry on its own, and stock functions whole.

use std::sync::Arc;

use hdd_codegen::object::Code;
use hdd_codegen::protect::{self, Allocation, Encoded, Options, Violation};
use hdd_ir::cfg::{Definition, Linkage};
use hdd_masking::{Effort, Node};
use hdd_syntax::{Problem, Symbol};

use super::front::{Entry, UnitKey, definition, linkage, lower};
use super::tracing::{Region, cut, trace};
use super::types::prove;
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// How many pairs that the final check doubts may fail on the whole graph too before that is given up.
const FAILED_RETRIES: u32 = 16;

#[salsa::interned]
pub(crate) struct AllocationKey<'db> {
    #[returns(copy)]
    pub region: Region<'db>,
    /// Empty for the unconstrained allocation, which so outlives a change of types.
    unsafe_nodes: Vec<Node>,
    #[returns(copy)]
    pub options: Options,
}

/// An allocation, with the UKD values that it is to be judged by.
#[salsa::interned]
pub(crate) struct Job<'db> {
    #[returns(copy)]
    pub allocation: AllocationKey<'db>,
    pub unsafe_nodes: Vec<Node>,
}

/// One for each region of the entry.
pub(crate) fn jobs<'db>(db: &'db dyn Db, entry: Entry<'db>, mitigate: bool) -> Vec<Job<'db>> {
    let (regions, typing) = (cut(db, entry), prove(db, entry));
    let options = options(db, mitigate);
    let job = |(region, &key): (&protect::Region, &Region<'db>)| {
        let unsafe_nodes = typing.unsafe_nodes(region);
        let constraining = if mitigate { unsafe_nodes.clone() } else { Vec::new() };
        Job::new(db, AllocationKey::new(db, key, constraining, options), unsafe_nodes)
    };
    regions.layout.regions.iter().zip(&regions.keys).map(job).collect()
}

fn options(db: &dyn Db, mitigate: bool) -> Options {
    let flags = Flags::get(db);
    Options { model: flags.model(db), mitigate, bmi: flags.bmi(db), prover: flags.prover(db) }
}

#[salsa::tracked]
pub(crate) fn allocate<'db>(db: &'db dyn Db, key: AllocationKey<'db>) -> Allocation {
    let _running = db.enter(Stage::Allocate);
    let region = key.region(db);
    protect::allocate(region.body(db), region.window(db), key.unsafe_nodes(db), key.options(db))
}

#[salsa::tracked]
fn final_check<'db>(db: &'db dyn Db, job: Job<'db>) -> Vec<Violation> {
    let _running = db.enter(Stage::FinalCheck);
    let (key, region) = (job.allocation(db), job.allocation(db).region(db));
    protect::check(region.body(db), region.window(db), job.unsafe_nodes(db), allocate(db, key), key.options(db))
}

#[salsa::tracked]
fn encode<'db>(db: &'db dyn Db, key: AllocationKey<'db>) -> Encoded {
    let _running = db.enter(Stage::Encode);
    protect::encode(allocate(db, key))
}

pub(crate) struct Linked {
    pub code: Arc<Code>,
    /// Their steps are the trace's.
    pub violations: Vec<Violation>,
    pub instruction_count: u32,
    pub clear_count: u32,
}

/// The entry's trace must have no problems.
#[salsa::tracked(no_eq)]
pub(crate) fn link<'db>(db: &'db dyn Db, entry: Entry<'db>, mitigate: bool, with_listing: bool) -> Linked {
    let _running = db.enter(Stage::Link);
    let (jobs, layout) = (jobs(db, entry, mitigate), &cut(db, entry).layout);
    prefetch(db, &jobs, |db, &job| _ = (final_check(db, job), encode(db, job.allocation(db))));
    let (mut violations, mut prover, poll) = (Vec::new(), None, || db.poll());
    let mut retries = FAILED_RETRIES;
    let mut is_proved_on_whole_graph = |old, new| {
        let whole = || prove(db, entry).prover(&trace(db, entry).trace.graph, Flags::get(db).prover(db), &poll);
        let is_proved = retries > 0 && prover.get_or_insert_with(whole).pair(old, new, Effort::Counting);
        retries -= u32::from(retries > 0 && !is_proved);
        is_proved
    };
    for (region, &job) in layout.regions.iter().zip(&jobs) {
        let trace_step = |step: u32| region.steps.get(step as usize).or(region.steps.last()).copied().unwrap_or(0);
        let found = final_check(db, job).iter().filter(|violation| {
            let pair = violation.pair.map(|(old, new)| [old, new].map(|node| region.origins[node.index()]));
            !pair.is_some_and(|[old, new]| is_proved_on_whole_graph(old, new))
        });
        violations.extend(found.map(|violation| Violation { step: trace_step(violation.step), ..violation.clone() }));
    }
    let parts: Vec<_> =
        jobs.iter().map(|job| job.allocation(db)).map(|it| (allocate(db, it), encode(db, it))).collect();
    let options = options(db, mitigate);
    Linked {
        code: Arc::new(protect::link(&trace(db, entry).trace, layout, &parts, options, with_listing)),
        violations,
        instruction_count: parts.iter().map(|(allocation, _)| allocation.instruction_count).sum(),
        clear_count: parts.iter().map(|(allocation, _)| allocation.clear_count).sum(),
    }
}

/// `name` must be a function of the unit.
#[salsa::tracked]
pub(crate) fn stock<'db>(
    db: &'db dyn Db,
    unit: UnitKey<'db>,
    name: Symbol,
    with_listing: bool,
) -> Result<Arc<Code>, Problem<u32>> {
    let _running = db.enter(Stage::Stock);
    let Some(Definition::Function(function)) = definition(db, unit, name) else { unreachable!("no function {name}") };
    hdd_codegen::stock::compile(function, &|symbol| linkage_of(db, unit, symbol), with_listing).map(Arc::new)
}

/// A query of its own, so that a function is not compiled again for a change to its callee.
#[salsa::tracked(returns(copy))]
fn linkage_of<'db>(db: &'db dyn Db, unit: UnitKey<'db>, name: Symbol) -> Option<Linkage> {
    let own = linkage(definition(db, unit, name).as_ref()?);
    // An inline function that a flag may make external is reached in the way that suits both.
    let may_change = lower(db, unit).symbols.get(&name).is_some_and(|it| it.gnu89_linkage.is_some());
    Some(if may_change { Linkage::Global } else { own })
}
