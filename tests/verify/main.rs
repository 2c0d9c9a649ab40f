//! `hdd verify`, judged by leaksim. `HDD_FULL=1` runs every combination instead of a seeded slice.

mod assembly;
mod compilers;
mod faults;
mod mutants;
mod objects;
mod own_builds;
mod reports;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeSet;

use serde_json::Value;
use support::{Project, flat_keccak};

const MODELS: [&str; 3] = ["register", "memory", "bus"];
/// The functions of leaksim's runtime. `verify` names the call of one instead of its instructions.
const RUNTIME: [&str; 6] = ["rand32", "rand64", "fresh", "splitmix", "memcpy", "memset"];

fn is_full() -> bool {
    std::env::var_os("HDD_FULL").is_some()
}

fn is_long(name: &str) -> bool {
    name.contains("keccak") || name.contains("aes")
}

/// All of them in a full run, else a seeded choice.
fn slice<T>(mut items: Vec<T>, count: usize) -> Vec<T> {
    if !is_full() {
        fastrand::Rng::with_seed(7).shuffle(&mut items);
        items.truncate(count);
    }
    items
}

/// A project with the C files of these directories, and the names of those that leaksim can run.
fn programs(directories: &[&str]) -> (Project, Vec<String>) {
    let project = Project::with_copies(directories);
    if project.path("flat_keccak").exists() {
        project.write("flat_keccak.c", flat_keccak(24));
    }
    let names = std::fs::read_dir(project.root()).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
    let names = names.filter(|name| name.ends_with(".c") && project.read_text(name).contains("LEAKSIM"));
    let names: BTreeSet<_> = names.collect();
    (project, names.into_iter().collect())
}

fn verify(project: &Project, source: &str, model: &str) -> (i32, Value) {
    let run = project.hdd(&["verify", "tested.o", "--source", source, "--model", model, "--format", "json"]);
    (run.status, run.json())
}

fn diagnostics(report: &Value) -> &[Value] {
    report["diagnostics"].as_array().unwrap()
}

/// As leaksim writes it.
fn site(diagnostic: &Value) -> String {
    let instruction = &diagnostic["instruction"];
    format!("{}+{:#x}", instruction["function"].as_str().unwrap(), instruction["offset"].as_u64().unwrap())
}

/// The kind and the site of each leak that leaksim finds in `tested.o`. `None` if the object does not run.
fn simulate(project: &Project, source: &str, flags: &[&str]) -> Option<Vec<(String, String)>> {
    let traces = if is_long(source) { "60" } else { "150" };
    let run = project.leaksim(&[&[source, "tested.o", "--sites", "--traces", traces], flags].concat());
    let leaks = run.stdout.lines().filter_map(|line| line.split_once(' '));
    matches!(run.status, 0 | 1).then(|| leaks.map(|(kind, site)| (kind.to_owned(), site.to_owned())).collect())
}

/// The sites of those leaks that the model can see and the report does not name.
fn missed<'a>(leaks: &'a [(String, String)], report: &Value) -> Vec<&'a str> {
    let named: BTreeSet<_> = diagnostics(report).iter().map(site).collect();
    let is_call = |it: &Value| RUNTIME.iter().any(|name| it["instruction"]["text"].as_str().unwrap().ends_with(name));
    let names_call = diagnostics(report).iter().any(is_call);
    let first_model = |kind: &str| MODELS.iter().position(|&model| model == kind).unwrap_or(0);
    let seen = leaks.iter().filter(|(kind, _)| first_model(kind) <= first_model(report["model"].as_str().unwrap()));
    let is_named = |site: &str| named.contains(site) || names_call && RUNTIME.iter().any(|it| site.starts_with(it));
    seen.map(|(_, site)| site.as_str()).filter(|site| !is_named(site)).collect()
}
