//! Which programs leak. `c/truth.c` has the definition.

use std::collections::BTreeMap;

use crate::batch::{Batch, Complaints};
use crate::program::Program;

#[derive(Clone, Debug, PartialEq)]
pub enum Truth {
    Leaks {
        statement: String,
    },
    /// The fields hold for the public inputs that leaksim gets.
    Safe {
        /// A bit for each secret that `allow` shows something of.
        shown_secrets: u32,
        masks_decide_a_branch: bool,
    },
}

/// By seed. `programs` must be all of the batch's.
pub fn enumerate(batch: &Batch, programs: &[&Program], refused: &Complaints) -> BTreeMap<u64, Truth> {
    let accepted: String = programs.iter().map(|it| if refused.contains_key(&it.seed) { '0' } else { '1' }).collect();
    let lines = batch.run_judge("truth.c", &[], &[&accepted]);
    assert_eq!(lines.len(), programs.len());
    let read = |program: &Program, line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        ["leaks", site] => Truth::Leaks { statement: program.statement(site.parse().unwrap()) },
        ["safe", shown, steady] => {
            Truth::Safe { shown_secrets: shown.parse().unwrap(), masks_decide_a_branch: steady == "0" }
        }
        _ => panic!("cannot read `{line}`"),
    };
    programs.iter().zip(lines).map(|(program, (seed, line))| (seed, read(program, &line))).collect()
}

/// The statement that leaks in each program that hdd did not refuse.
pub fn missed_leaks(truths: &BTreeMap<u64, Truth>, refused: &Complaints) -> Vec<(u64, String)> {
    let accepted = truths.iter().filter(|(seed, _)| !refused.contains_key(seed));
    let leak = |(&seed, truth): (&u64, &Truth)| match truth {
        Truth::Leaks { statement } => Some((seed, statement.clone())),
        Truth::Safe { .. } => None,
    };
    accepted.filter_map(leak).collect()
}
