//! The salsa database, and what all its handles share.

use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hdd_codegen::protect::Model;
use hdd_masking::ProverOptions;
use salsa::{EventKind, Storage};

use crate::files::Files;
use crate::settings::{Preprocessing, Settings};
use crate::stats::{Recorder, Running, Stage};

#[salsa::db]
pub(crate) trait Db: salsa::Database {
    fn files(&self) -> &Files;

    fn recorder(&self) -> &Recorder;

    /// A handle for another thread.
    fn fork(&self) -> Database;

    /// Unwinds if the answer is no longer wanted.
    fn poll(&self);

    /// Every query starts with this. Its span and its clock run until the result is dropped.
    fn enter(&self, stage: Stage) -> Running<'_> {
        self.poll();
        self.recorder().start(stage)
    }
}

#[salsa::db]
#[derive(Clone)]
pub(crate) struct Database {
    storage: Storage<Database>,
    files: Arc<Files>,
    pub recorder: Arc<Recorder>,
    /// Set to stop one snapshot's work without a change to any input.
    pub is_abandoned: Arc<AtomicBool>,
}

/// The payload with which an abandoned snapshot unwinds.
pub(crate) struct Abandoned;

/// [`Settings`] as an input. Each field is tracked apart, so a new model reruns no parser.
#[salsa::input(singleton)]
pub(crate) struct Flags {
    pub preprocessing: Preprocessing,
    #[returns(copy)]
    pub prover: ProverOptions,
    #[returns(copy)]
    pub model: Model,
    #[returns(copy)]
    pub bmi: bool,
}

impl Database {
    pub fn new(directory: PathBuf, settings: Settings) -> Database {
        let recorder = Arc::new(Recorder::default());
        let listener = recorder.clone();
        let storage = Storage::new(Some(Box::new(move |event| {
            if let EventKind::DidValidateMemoizedValue { database_key } = event.kind {
                listener.count_reuse(database_key.ingredient_index());
            }
        })));
        let db = Database { storage, files: Arc::new(Files::new(directory)), recorder, is_abandoned: Arc::default() };
        Flags::new(&db, settings.preprocessing, settings.prover, settings.model, settings.bmi);
        db
    }
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn files(&self) -> &Files {
        &self.files
    }

    fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    fn fork(&self) -> Database {
        self.clone()
    }

    fn poll(&self) {
        if self.is_abandoned.load(Ordering::Relaxed) {
            resume_unwind(Box::new(Abandoned));
        }
        salsa::Database::unwind_if_revision_cancelled(self);
    }
}
