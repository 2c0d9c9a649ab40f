//! The incremental pipeline behind every command and the language server.
//!
//! A [`Session`] holds the files and all that was computed from them. Its [`Snapshot`]s answer
//! questions, and [`render`] turns the answers into text. The queries are listed in `pipeline`.
//!
//! This crate reads source files and writes none. No answer depends on the number of threads, or on
//! the edits that led to a text.

mod config;
mod db;
mod diagnostic;
mod files;
mod parallel;
mod pipeline;
pub mod render;
mod report;
mod session;
mod settings;
mod stats;

pub use config::CONFIG_NAME;
pub use diagnostic::{Code, Diagnostic, MachineSite, Related, Relation, Severity};
pub use files::read_source;
pub use hdd_codegen::protect::Model;
pub use hdd_masking::{ProverOptions, Type};
pub use hdd_syntax::{MacroOption, Place, SourceFile, decode, did_you_mean};
pub use report::build::{Build, BuildOptions, emit_stages};
pub use report::check::{CheckOptions, PairSearch};
pub use report::explain::{DrawnNode, Explanation, InputSet, ShownLeak};
pub use report::outline::{EntryOutline, Outline};
pub use report::wording::Advice;
pub use report::{Allowance, Built, Counts, FunctionReport, Removed, Report, Unmasked, ValueRow, type_name};
pub use session::{Interrupted, Monitor, Session, Snapshot, panic_message};
pub use settings::{MODELS, Preprocessing, Settings, model_name};
pub use stats::{Progress, StageStats, Stats};
