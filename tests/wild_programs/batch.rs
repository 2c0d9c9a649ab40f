//! Runs tools on many programs at once, and says which program each complaint is about.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::program::{Layout, Program, twins, variables};
use crate::support::{Project, Run};

/// A directory in which programs are judged under one model.
pub struct Batch {
    pub project: Project,
    pub model: &'static str,
    layout: Layout,
}

/// Why a tool did not pass a program.
#[derive(Clone, Debug)]
pub struct Complaint {
    /// A diagnostic's code, or `crash`.
    pub code: String,
    pub message: String,
}

/// By seed.
pub type Complaints = BTreeMap<u64, Complaint>;

impl Batch {
    /// Compiles `world.o`, `twins.o` and `variables.o`.
    pub fn new(programs: &[&Program], model: &'static str) -> Batch {
        let project = Project::with_copies(&["tests/wild_programs/c"]);
        project.write("twins.c", twins(programs));
        project.write("variables.c", variables(programs));
        project.gcc(&["-c", "-O2", "-mgeneral-regs-only", "-fno-stack-protector", "world.c"]).succeeds();
        project.gcc(&["-c", "-w", "-Wno-psabi", "-fwrapv", "twins.c", "variables.c"]).succeeds();
        Batch { project, model, layout: Layout::of(programs) }
    }

    /// Links a judge with the twins and `inputs`, and returns the seed and the rest of each line that it prints.
    pub fn run_judge(&self, judge: &str, inputs: &[&str], arguments: &[&str]) -> Vec<(u64, String)> {
        self.project
            .gcc(&[&["-O2", judge, "twins.o", "variables.o", "world.o", "-o", "judge"], inputs].concat())
            .succeeds();
        let output = self.project.run(self.project.path("judge"), arguments).succeeds().stdout;
        let lines = output.lines().map(|line| line.split_once(' ').unwrap());
        lines.map(|(seed, rest)| (seed.parse().unwrap(), rest.to_owned())).collect()
    }

    /// Runs `hdd ARGUMENTS entries.c` until it passes what is left of the programs.
    pub fn hdd(&self, programs: &[&Program], arguments: &[&str]) -> Complaints {
        sift(programs, &|programs| {
            self.project.write("entries.c", self.layout.source(programs));
            let limited = ["-c", "ulimit -t 120; exec \"$@\"", "sh", &binary()];
            let options = ["entries.c", "--model", self.model, "--format", "json"];
            let mut command = self.project.command("sh", &[&limited, arguments, &options].concat());
            // Batches run side by side already.
            read_report(&Run::of(command.env("HDD_THREADS", "1")), &self.layout, programs)
        })
    }
}

fn binary() -> String {
    let named = std::env::var("HDD_BINARY").map(|path| std::fs::canonicalize(path).expect("HDD_BINARY names no file"));
    named.map_or(crate::support::HDD.to_owned(), |path| path.display().to_string())
}

fn read_report(run: &Run, layout: &Layout, programs: &[&Program]) -> Result<Complaints, String> {
    let failure = || format!("status {}: {:.600}{:.600}", run.status, run.stderr, run.stdout);
    let report: Value = serde_json::from_str(&run.stdout).map_err(|_| failure())?;
    let mut complaints = Complaints::new();
    for error in report["diagnostics"].as_array().unwrap().iter().filter(|it| it["severity"] == "error") {
        let places = std::iter::once(error).chain(error["related"].as_array().into_iter().flatten());
        let seed = seed_of_entry(error["instruction"]["entry"].as_str().unwrap_or_default())
            .or_else(|| places.filter_map(|place| layout.seed_at(place["line"].as_u64()?)).next());
        let [code, message] = ["code", "message"].map(|field| error[field].as_str().unwrap().to_owned());
        complaints.entry(seed.ok_or_else(failure)?).or_insert(Complaint { code, message });
    }
    let passed_all = run.status == 0 && report["functions"].as_array().unwrap().len() == programs.len();
    if passed_all == complaints.is_empty() { Ok(complaints) } else { Err(failure()) }
}

pub fn seed_of_entry(name: &str) -> Option<u64> {
    name.strip_prefix("entry_")?.parse().ok()
}

/// Gives no complaints only if the tool passed every program, and an error if it failed without naming one.
type Attempt<'a> = dyn Fn(&[&Program]) -> Result<Complaints, String> + 'a;

/// Drops the programs that a tool complains of until it passes the rest, so that none hides behind another.
/// The last attempt is the one that passed.
pub fn sift(programs: &[&Program], attempt: &Attempt) -> Complaints {
    let mut all = Complaints::new();
    loop {
        let rest = without(programs, &all);
        if rest.is_empty() {
            return all;
        }
        let complaints = attempt(&rest).unwrap_or_else(|failure| bisect(&rest, failure, attempt));
        if complaints.is_empty() {
            return all;
        }
        all.extend(complaints);
    }
}

fn bisect(programs: &[&Program], failure: String, attempt: &Attempt) -> Complaints {
    if let [program] = programs {
        return Complaints::from([(program.seed, Complaint { code: "crash".to_owned(), message: failure })]);
    }
    let (left, right) = programs.split_at(programs.len() / 2);
    let in_half = |half| attempt(half).unwrap_or_else(|failure| bisect(half, failure, attempt));
    let complaints: Complaints = [left, right].into_iter().flat_map(in_half).collect();
    let seeds: Vec<u64> = programs.iter().map(|program| program.seed).collect();
    assert!(!complaints.is_empty(), "seeds {seeds:?} fail only together: {failure}");
    complaints
}

pub fn without<'a>(programs: &[&'a Program], complaints: &Complaints) -> Vec<&'a Program> {
    programs.iter().copied().filter(|program| !complaints.contains_key(&program.seed)).collect()
}
