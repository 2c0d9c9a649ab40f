//! The queries, from text to machine code. Each function here has the name of its row in `--stats`.
//!
//! | query | one for each | holds positions |
//! |---|---|---|
//! | `source`, `unit`, `lower`, `entries` | file | yes |
//! | `lex`, `parse` | chunk of a file | no |
//! | `definition`, `stock` | function or global | no |
//! | `trace`, `cut`, `entry_sets`, `prove`, `advice`, `entry_pairs`, `all_pairs`, `link` | entry | no |
//! | `sets`, `types`, `allocate`, `pairs`, `protect` | region | no |
//!
//! An edit stops at the first result that it leaves equal. Chunks and regions are interned by content,
//! so they are found again wherever they have moved to.

pub(crate) mod chains;
pub(crate) mod front;
mod headers;
pub(crate) mod leaks;
pub(crate) mod machine;
pub(crate) mod pairs;
pub(crate) mod paths;
mod retry;
pub(crate) mod tracing;
pub(crate) mod types;
