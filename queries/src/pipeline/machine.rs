//! Machine code: each region of an entry on its own, and stock functions whole.

use std::sync::Arc;

use hdd_codegen::object::Code;
use hdd_codegen::protect::{self as back_end, Draft, Medium, Options, Protected, Target, Task, Violation};
use hdd_ir::cfg::{Definition, Linkage};
use hdd_masking::{Effort, Node};
use hdd_syntax::{Problem, Symbol};
use rustc_hash::FxHashSet;

use super::front::{Entry, UnitKey, definition, linkage, lower};
use super::pairs::pairs;
use super::tracing::{Region, cut, trace};
use super::types::{prove, sets, whole_prover};
use crate::db::{Db, Flags};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// How many pairs that the final check doubts may fail on the whole graph too before that is given up.
const FAILED_RETRIES: u32 = 16;

/// It holds no types, so a draft outlives a change of those.
#[salsa::interned]
pub(crate) struct DraftKey<'db> {
    #[returns(copy)]
    pub region: Region<'db>,
    #[returns(copy)]
    pub options: Options,
}

/// A draft, with the UKD values that it is to be judged by.
#[salsa::interned]
pub(crate) struct Job<'db> {
    #[returns(copy)]
    pub draft: DraftKey<'db>,
    pub unsafe_nodes: Vec<Node>,
}

/// One for each region of the entry.
pub(crate) fn jobs<'db>(db: &'db dyn Db, entry: Entry<'db>) -> Vec<Job<'db>> {
    let (regions, typing, options) = (cut(db, entry), prove(db, entry), options(db));
    let job = |(region, &key)| Job::new(db, DraftKey::new(db, key, options), typing.unsafe_nodes(region));
    regions.layout.regions.iter().zip(&regions.keys).map(job).collect()
}

fn options(db: &dyn Db) -> Options {
    let flags = Flags::get(db);
    Options { target: Target::X86_64 { bmi: flags.bmi(db) }, model: flags.model(db), prover: flags.prover(db) }
}

pub(crate) fn with_task<T>(
    db: &dyn Db,
    key: DraftKey<'_>,
    unsafe_nodes: &[Node],
    work: impl FnOnce(Task<'_>) -> T,
) -> T {
    let (region, options) = (key.region(db), key.options(db));
    let facts = || sets(db, region).clone();
    work(Task { body: region.body(db), window: region.window(db), facts: &facts, unsafe_nodes, options, dump: None })
}

/// The unconstrained allocation, and its Share relation.
#[salsa::tracked(no_eq)]
pub(crate) fn allocate<'db>(db: &'db dyn Db, key: DraftKey<'db>) -> Result<Draft, Violation> {
    let _running = db.enter(Stage::Allocate);
    with_task(db, key, &[], |task| back_end::draft(&task))
}

#[salsa::tracked(no_eq)]
fn protect<'db>(db: &'db dyn Db, job: Job<'db>, mitigate: bool, with_listing: bool) -> Result<Protected, Violation> {
    let _running = db.enter(Stage::Protect);
    let draft = allocate(db, job.draft(db)).as_ref().map_err(Violation::clone)?;
    let protected = with_task(db, job.draft(db), job.unsafe_nodes(db), |task| match mitigate {
        true => back_end::protect(&task, draft, pairs(db, job)),
        false => back_end::unprotected(&task, draft),
    })?;
    Ok(if with_listing { protected } else { protected.without_listing() })
}

#[derive(Default)]
pub(crate) struct Linked {
    /// Empty if a violation says that it is miscompiled.
    pub code: Arc<Code>,
    /// Their steps are the trace's.
    pub violations: Vec<Violation>,
    pub instruction_count: u32,
    pub clear_count: u32,
    /// The pairs of values that a clear keeps apart.
    pub repaired: FxHashSet<(Node, Node, Medium)>,
}

/// The entry's trace must have no problems.
#[salsa::tracked(no_eq)]
pub(crate) fn link<'db>(db: &'db dyn Db, entry: Entry<'db>, mitigate: bool, with_listing: bool) -> Linked {
    let _running = db.enter(Stage::Link);
    let (jobs, layout) = (jobs(db, entry), &cut(db, entry).layout);
    prefetch(db, &jobs, |db, &job| _ = protect(db, job, mitigate, with_listing));
    let (mut linked, mut parts) = (Linked::default(), Vec::new());
    let (mut prover, mut retries, poll) = (None, FAILED_RETRIES, || db.poll());
    let mut is_proved_on_whole_graph = |old, new| {
        let is_proved = retries > 0
            && prover.get_or_insert_with(|| whole_prover(db, entry, &poll)).pair(old, new, Effort::Counting);
        retries -= u32::from(retries > 0 && !is_proved);
        is_proved
    };
    for (region, &job) in layout.regions.iter().zip(&jobs) {
        let origin = |node: Node| region.origins[node.index()];
        let in_trace =
            |violation: &Violation| Violation { step: region.trace_step(violation.step), ..violation.clone() };
        let part = match protect(db, job, mitigate, with_listing) {
            Ok(part) => part,
            Err(violation) => return Linked { violations: vec![in_trace(violation)], ..linked },
        };
        let mut is_settled = |(old, new)| is_proved_on_whole_graph(origin(old), origin(new));
        linked
            .violations
            .extend(part.violations.iter().filter(|it| !it.pair.is_some_and(&mut is_settled)).map(in_trace));
        linked.repaired.extend(
            part.repairs.pairs.iter().map(|it| (origin(it.old.min(it.new)), origin(it.old.max(it.new)), it.place)),
        );
        linked.instruction_count += part.instruction_count;
        linked.clear_count += part.repairs.clear_count;
        parts.push(part);
    }
    match back_end::link(&trace(db, entry).trace, layout, &parts, options(db)) {
        Ok(code) => linked.code = Arc::new(code),
        Err(violation) => linked.violations.push(violation),
    }
    linked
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
