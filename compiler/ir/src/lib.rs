//! What C means: its types, lowering to a control-flow graph, and tracing that into a value graph.

pub mod abi;
pub mod cfg;
pub mod contract;
pub mod data_model;
pub mod lower;
pub mod print;
pub mod trace;
