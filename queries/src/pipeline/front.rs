//! Files to control-flow graphs and contracts.

use std::path::Path;
use std::sync::Arc;

use hdd_ir::cfg::{Callee, Definition, Inst, Linkage};
use hdd_ir::contract::Contract;
use hdd_ir::lower::contract::{Linked, UnitSpan, link, lower_source};
use hdd_ir::lower::{Module, lower_unit};
use hdd_syntax::{
    Chunk, Environment, Fault, Include, Place, Run, RunRequest, SourceFile, Sources, Symbol, Unit, parse_run,
    parse_unit,
};

use super::headers::HeaderSearch;
use super::tracing::sources;
use crate::config::{Config, config, find_config};
use crate::db::{Db, Flags};
use crate::files::{File, file};
use crate::parallel::prefetch;
use crate::stats::Stage;

/// A file, read as a translation unit.
#[salsa::interned]
pub(crate) struct UnitKey<'db> {
    #[returns(copy)]
    pub file: File,
    #[returns(copy)]
    pub config_file: Option<File>,
    /// False for one of the `sources` of `hdd.toml`, which lends its definitions and its clauses at file scope.
    #[returns(copy)]
    pub is_root: bool,
}

impl<'db> UnitKey<'db> {
    pub fn root(db: &'db dyn Db, path: &Path) -> UnitKey<'db> {
        UnitKey::new(db, file(db, path), find_config(db, path), true)
    }

    pub fn config(self, db: &'db dyn Db) -> Option<&'db Config> {
        self.config_file(db).map(|file| config(db, file))
    }

    /// This unit and then its `sources`, as a trace numbers them.
    pub fn with_sources(self, db: &'db dyn Db) -> Vec<UnitKey<'db>> {
        let mut units = vec![self];
        let identity = |file: File| file.contents(db).as_ref().ok().map(|text| &text.identity);
        for (path, _) in self.config(db).into_iter().flat_map(|config| &config.sources) {
            let source = file(db, path);
            if units.iter().all(|unit| identity(unit.file(db)) != identity(source)) {
                units.push(UnitKey::new(db, source, self.config_file(db), false));
            }
        }
        units
    }

    fn outside_clauses(self, db: &'db dyn Db) -> &'db [(Option<Symbol>, Place)] {
        self.config(db).map_or(&[], |config| &config.clauses)
    }
}

/// A function with a sound contract.
#[salsa::tracked]
pub(crate) struct Entry<'db> {
    #[returns(copy)]
    pub unit: UnitKey<'db>,
    #[returns(copy)]
    pub name: Symbol,
    #[tracked]
    pub contract: Arc<Contract>,
}

/// A file that cannot be read is empty here; whoever asks for it reports that.
#[salsa::tracked(no_eq)]
pub(crate) fn source(db: &dyn Db, file: File) -> Arc<SourceFile> {
    let _running = db.enter(Stage::Source);
    let (text, latin1) = file.contents(db).as_ref().map_or(("".into(), false), |it| (it.text.clone(), it.latin1));
    Arc::new(SourceFile::new(file.path(db).clone(), text, latin1, |text| lex(db, ChunkText::new(db, text)).clone()))
}

#[salsa::interned]
struct ChunkText<'db> {
    text: String,
}

#[salsa::tracked]
fn lex<'db>(db: &'db dyn Db, chunk: ChunkText<'db>) -> Arc<Chunk> {
    let _running = db.enter(Stage::Lex);
    Arc::new(Chunk::lex(chunk.text(db)))
}

#[salsa::interned]
struct EnvironmentKey<'db> {
    environment: Arc<Environment>,
}

#[salsa::interned]
struct RunKey<'db> {
    request: RunRequest,
}

#[salsa::tracked(no_eq)]
fn parse<'db>(db: &'db dyn Db, run: RunKey<'db>) -> Option<Arc<Run>> {
    let _running = db.enter(Stage::Parse);
    parse_run(run.request(db)).map(Arc::new)
}

#[salsa::tracked(no_eq)]
pub(crate) fn unit<'db>(db: &'db dyn Db, key: UnitKey<'db>) -> Arc<Unit> {
    let _running = db.enter(Stage::Unit);
    let configured = key.config(db).into_iter().flat_map(|config| &config.macros);
    let macros: Vec<_> = configured.chain(&Flags::get(db).preprocessing(db).macros).cloned().collect();
    let clauses: Vec<_> = key.outside_clauses(db).iter().map(|(_, place)| place.clone()).collect();
    let sources = CachedSources { db, headers: HeaderSearch::new(db, key) };
    let mut unit = parse_unit(source(db, key.file(db)), &macros, &clauses, &sources);
    if let Some(config) = key.config_file(db).filter(|_| !key.is_root(db)) {
        // A clause of `hdd.toml` need make no sense with a source's macros and typedefs. The root judges it.
        let Unit { problems, map, .. } = &mut unit;
        problems.retain(|it| it.fault == Fault::Limit || map.place(it.at).file.path != *config.path(db));
    }
    Arc::new(unit)
}

struct CachedSources<'db> {
    db: &'db dyn Db,
    headers: HeaderSearch<'db>,
}

impl Sources for CachedSources<'_> {
    fn include(&self, include: &Include<'_>) -> Result<Arc<SourceFile>, String> {
        self.headers.find(include)
    }

    fn parse_runs(&self, requests: Vec<RunRequest>) -> Vec<Option<Arc<Run>>> {
        let mut runs = Vec::with_capacity(requests.len());
        for alike in requests.chunk_by(|first, second| Arc::ptr_eq(&first.environment, &second.environment)) {
            let known = EnvironmentKey::new(self.db, alike[0].environment.clone()).environment(self.db);
            runs.extend(alike.iter().cloned().map(|mut request| {
                request.environment = known.clone();
                RunKey::new(self.db, request)
            }));
        }
        prefetch(self.db, &runs, |db, &run| _ = parse(db, run));
        runs.iter().map(|&run| parse(self.db, run).clone()).collect()
    }
}

#[salsa::tracked(no_eq)]
pub(crate) fn lower<'db>(db: &'db dyn Db, key: UnitKey<'db>) -> Arc<Module> {
    let _running = db.enter(Stage::Lower);
    let owners: Vec<_> = key.outside_clauses(db).iter().map(|&(owner, _)| owner).collect();
    Arc::new(if key.is_root(db) { lower_unit(unit(db, key), &owners) } else { lower_source(unit(db, key), &owners) })
}

/// The root, and the sources whose clauses count for it. With no entry, none need be read.
pub(crate) fn linked_units<'db>(db: &'db dyn Db, root: UnitKey<'db>) -> &'db [UnitKey<'db>] {
    let units = sources(db, root);
    if lower(db, root).entries.is_empty() { &units[..1] } else { units }
}

/// The entries' whole contracts, with what `hdd.toml` and the sources say of globals and calls.
#[salsa::tracked(no_eq)]
pub(crate) fn contracts<'db>(db: &'db dyn Db, root: UnitKey<'db>) -> Linked {
    let _running = db.enter(Stage::Entries);
    let keys = linked_units(db, root);
    prefetch(db, &keys[1..], |db, &key| _ = lower(db, key));
    link(&keys.iter().map(|&key| (&**unit(db, key), &**lower(db, key))).collect::<Vec<_>>())
}

/// An edit that leaves a contract equal goes no further than this.
#[salsa::tracked]
pub(crate) fn entries<'db>(db: &'db dyn Db, key: UnitKey<'db>) -> Vec<Entry<'db>> {
    let entries = contracts(db, key).entries.iter();
    entries.filter_map(|entry| Some(Entry::new(db, key, entry.name, entry.contract.clone()?))).collect()
}

/// Where the clause with this number in an entry's contract stands.
pub(crate) fn clause_place<'db>(db: &'db dyn Db, entry: Entry<'db>, clause: u32) -> Option<Place> {
    let linked = contracts(db, entry.unit(db)).entries.iter().find(|it| it.name == entry.name(db))?;
    Some(place_in(db, entry.unit(db), *linked.clauses.get(clause as usize)?))
}

pub(crate) fn place_in<'db>(db: &'db dyn Db, root: UnitKey<'db>, (number, span): UnitSpan) -> Place {
    unit(db, sources(db, root)[number]).map.place(span)
}

/// One definition without its spans. An edit elsewhere, or to a comment, goes no further than this.
#[salsa::tracked]
pub(crate) fn definition<'db>(db: &'db dyn Db, key: UnitKey<'db>, name: Symbol) -> Option<Definition> {
    let _running = db.enter(Stage::Definition);
    let module = lower(db, key);
    module.index.get(&name).map(|&index| module.items[index].definition.clone())
}

pub(crate) fn linkage(definition: &Definition) -> Linkage {
    match definition {
        Definition::Function(function) => function.linkage,
        Definition::Data(data) => data.linkage,
    }
}

/// The symbols that a definition names, in order and with repeats.
pub(crate) fn references(definition: &Definition) -> Vec<Symbol> {
    let referenced = |instruction: &Inst| match instruction {
        Inst::SymbolAddress { symbol, .. } => Some(*symbol),
        Inst::Call(call) => {
            if let Callee::Direct(symbol) = call.callee {
                Some(symbol)
            } else {
                None
            }
        }
        _ => None,
    };
    match definition {
        Definition::Function(function) => function.body.iter().filter_map(referenced).collect(),
        Definition::Data(data) => data.pointers.iter().map(|pointer| pointer.symbol).collect(),
    }
}
