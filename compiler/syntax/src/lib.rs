//! C source text to syntax trees.
//!
//! Parsing never fails: it returns a tree and a list of problems. This crate reads no files; it asks
//! a [`Sources`] for them. Long files are cut into [`Chunk`]s that can be lexed, and often parsed,
//! without their neighbours, so that the caller can cache each.

pub mod ast;
mod chunk;
pub mod contract;
mod encoding;
mod headers;
mod lexer;
pub mod limits;
mod literal;
mod parse;
mod preprocess;
mod problem;
mod source;
mod symbol;
mod token;
mod unit;

pub use chunk::{Chunk, split_into_chunks};
pub use encoding::decode;
pub use headers::builtin_header;
pub use preprocess::Pragmas;
pub use problem::{Fault, Problem, did_you_mean, is_typo};
pub use source::{Place, SourceFile, SourceMap, Span};
pub use symbol::{Symbol, sym};
pub use unit::{
    BuiltInHeaders, Environment, Include, MacroOption, Run, RunRequest, Sources, Unit, parse_run, parse_text,
    parse_unit,
};
