//! Distribution types for masked programs, and the prover behind them. Knows nothing of C or x86.

mod advice;
mod bound;
mod budget;
mod circuit;
mod count;
mod diagnose;
mod extract;
mod findings;
mod graph;
mod matrix;
mod op;
mod print;
mod prover;
mod reveal;
mod rewrite;
mod rules;
mod window;

pub use bound::Bound;
pub use findings::{Advice, Cause, Event, Evidence, Explanation, Loss, Reason, Witness};
pub use graph::{Class, Expr, Graph, ListId, Node, TableId};
pub use op::{Op, Width};
pub use prover::{Effort, Prover, ProverOptions, Type, Verdict};
pub use reveal::{Disclosure, MaskFreedom, Reveals};
pub use rules::Facts;
pub use window::{Window, Windows};
