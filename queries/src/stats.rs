//! Counts and times the queries, for `--stats` and the progress bar.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use salsa::IngredientIndex;
use tracing::span::EnteredSpan;

use crate::db::Db;

macro_rules! stages {
    ($($stage:ident $query:literal $activity:literal,)*) => {
        /// One for each query, in the order of the pipeline.
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Stage { $($stage),* }

        const QUERIES: &[&str] = &[$($query),*];
        const ACTIVITIES: &[&str] = &[$($activity),*];

        impl Stage {
            fn span(self) -> tracing::Span {
                match self { $(Stage::$stage => tracing::info_span!($query)),* }
            }
        }
    };
}

stages! {
    Config "config" "reading",
    Source "source" "reading",
    Lex "lex" "reading",
    Parse "parse" "parsing",
    Unit "unit" "parsing",
    Lower "lower" "lowering",
    Entries "entries" "lowering",
    Definition "definition" "lowering",
    Trace "trace" "tracing",
    Cut "cut" "tracing",
    Sets "sets" "typing values",
    Types "types" "typing values",
    EntrySets "entry_sets" "proving",
    Prove "prove" "proving",
    Advice "advice" "looking for fixes",
    Allocate "allocate" "allocating registers",
    Pairs "pairs" "finding pairs",
    EntryPairs "entry_pairs" "proving pairs",
    AllPairs "all_pairs" "testing all pairs",
    PairWitnesses "pair_witnesses" "looking for witnesses",
    Protect "protect" "removing pairs",
    Link "link" "linking",
    Stock "stock" "compiling",
    Report "report" "checking",
    Object "object" "building",
}

/// The work since the statistics were last taken.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    /// Only the stages that did something.
    pub stages: Vec<StageStats>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct StageStats {
    pub name: &'static str,
    pub executed: u64,
    /// Results of earlier runs that were found to hold still.
    pub reused: u64,
    /// Summed over threads, and without the queries that it called.
    pub time: Duration,
}

impl Stats {
    pub fn executed(&self) -> u64 {
        self.stages.iter().map(|stage| stage.executed).sum()
    }

    pub fn reused(&self) -> u64 {
        self.stages.iter().map(|stage| stage.reused).sum()
    }
}

/// What is being done now, and how much of it. `total` is zero where that is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    pub activity: &'static str,
    pub done: usize,
    pub total: usize,
}

#[derive(Default)]
pub(crate) struct Recorder(Mutex<Record>);

#[derive(Default)]
struct Record {
    stages: [StageStats; QUERIES.len()],
    reuses: FxHashMap<IngredientIndex, u64>,
    progress: Progress,
}

thread_local! {
    /// The time that the innermost running query has spent in other queries, or waiting for them.
    static ELSEWHERE: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

pub(crate) struct Running<'r> {
    recorder: &'r Recorder,
    stage: Stage,
    start: Instant,
    callers_time_elsewhere: Duration,
    _span: EnteredSpan,
}

impl Recorder {
    pub fn start(&self, stage: Stage) -> Running<'_> {
        self.record().progress.activity = ACTIVITIES[stage as usize];
        let (_span, callers_time_elsewhere) = (stage.span().entered(), ELSEWHERE.take());
        Running { recorder: self, stage, start: Instant::now(), callers_time_elsewhere, _span }
    }

    pub fn count_reuse(&self, query: IngredientIndex) {
        *self.record().reuses.entry(query).or_default() += 1;
    }

    pub fn advance(&self, done: usize, total: usize) {
        let progress = &mut self.record().progress;
        (progress.done, progress.total) = if done < total { (done, total) } else { (0, 0) };
    }

    pub fn progress(&self) -> Progress {
        self.record().progress
    }

    pub fn take(&self, db: &dyn Db) -> Stats {
        let Record { mut stages, reuses, .. } = std::mem::take(&mut *self.record());
        stages.iter_mut().zip(QUERIES).for_each(|(stage, name)| stage.name = name);
        for (query, count) in reuses {
            let name = db.ingredient_debug_name(query);
            stages.iter_mut().filter(|stage| stage.name == name).for_each(|stage| stage.reused += count);
        }
        Stats { stages: stages.into_iter().filter(|stage| stage.executed + stage.reused > 0).collect() }
    }

    fn record(&self) -> std::sync::MutexGuard<'_, Record> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        let elapsed = self.start.elapsed();
        let elsewhere = ELSEWHERE.replace(self.callers_time_elsewhere + elapsed);
        let stage = &mut self.recorder.record().stages[self.stage as usize];
        stage.executed += 1;
        stage.time += elapsed.saturating_sub(elsewhere);
    }
}

/// Keeps a wait off the running query's clock.
pub(crate) fn waiting<T>(wait: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = wait();
    ELSEWHERE.set(ELSEWHERE.get() + start.elapsed());
    result
}
