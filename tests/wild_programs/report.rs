//! The counts and findings of a campaign.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::sync::Mutex;

use crate::program::{Program, source};

/// `accepted` and those after it count safe programs only.
pub const COLUMNS: [&str; 6] = ["programs", "leak", "safe", "accepted", "built", "simulated"];
const ALL: &str = "(all)";

#[derive(Default)]
pub struct Report {
    /// By feature and column.
    counts: Mutex<BTreeMap<&'static str, BTreeMap<&'static str, u64>>>,
    /// The seeds of safe programs, by the command and the code that refused them.
    refusals: Mutex<BTreeMap<String, Vec<u64>>>,
    /// Seeds, by kind.
    findings: Mutex<BTreeMap<&'static str, Vec<u64>>>,
}

impl Report {
    pub fn count(&self, column: &'static str, programs: &[&Program]) {
        let mut counts = self.counts.lock().unwrap();
        for feature in programs.iter().flat_map(|program| program.features.iter().chain([&ALL])) {
            *counts.entry(feature).or_default().entry(column).or_default() += 1;
        }
    }

    pub fn refusal(&self, command: &str, code: &str, seed: u64) {
        self.refusals.lock().unwrap().entry(format!("{command}, {code}")).or_default().push(seed);
    }

    /// Prints it, and keeps the program in a file of its own.
    pub fn find(&self, kind: &'static str, program: &Program, model: &str, detail: &str) {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("wild-{}.c", program.seed));
        std::fs::write(&path, source(&[program])).unwrap();
        println!("seed {}: {kind}: {detail}\n    {} --model {model}", program.seed, path.display());
        self.findings.lock().unwrap().entry(kind).or_default().push(program.seed);
    }

    pub fn total(&self, column: &str) -> u64 {
        self.counts.lock().unwrap()[ALL].get(column).copied().unwrap_or(0)
    }

    pub fn findings(&self) -> usize {
        self.findings.lock().unwrap().values().map(Vec::len).sum()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        writeln!(f, "{:24}{}", "", COLUMNS.map(|column| format!("{column:>10}")).concat())?;
        for (feature, counts) in self.counts.lock().unwrap().iter() {
            let row = COLUMNS.map(|column| format!("{:>10}", counts.get(column).unwrap_or(&0)));
            writeln!(f, "{feature:24}{}", row.concat())?;
        }
        for (reason, seeds) in self.refusals.lock().unwrap().iter() {
            writeln!(f, "safe but refused ({reason}): {}, such as seed {}", seeds.len(), seeds.iter().min().unwrap())?;
        }
        for (kind, seeds) in self.findings.lock().unwrap().iter() {
            writeln!(f, "FOUND {kind}: {}, such as seed {}", seeds.len(), seeds.iter().min().unwrap())?;
        }
        Ok(())
    }
}
