//! Whether an object computes what gcc's build does. `c/results.c` says what is compared.

use crate::batch::Batch;
use crate::program::Program;

/// How each entry of `object` that is wrong differs. The object must define all of `programs`.
pub fn differences(batch: &Batch, programs: &[&Program], object: &str) -> Vec<(u64, String)> {
    // The twins refer to the entries weakly, so a missing one would otherwise be skipped.
    let required: String = programs.iter().map(|it| format!(",--require-defined={}", it.entry())).collect();
    batch.run_judge("results.c", &[object, "-rdynamic", &format!("-Wl{required}")], &[])
}
