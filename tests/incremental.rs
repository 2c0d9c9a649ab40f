//! Which queries run after an edit, and that the answers equal those of a cold start.

mod support;

use std::path::Path;
use std::sync::Arc;

use hdd_queries::{
    BuildOptions, CheckOptions, Interrupted, Model, PairSearch, Session, Settings, Snapshot, Stats, render,
};
use support::{Project, flat_keccak};

const SOURCE: &str = "\
#include \"mix.h\"
static unsigned helper(unsigned x) { return x << 1; }

// hdd: shares a[0] ^ a[1]; random r
void first(unsigned a[2], unsigned r) {
    a[0] = helper(a[0] ^ r) + 1; // a comment
    a[1] = helper(a[1] ^ r);
}

// hdd: shares b[0] ^ b[1]; public p
void second(unsigned b[2], unsigned p) {
    b[0] = (b[0] ^ MIX) & p;
    b[1] &= p;
}

int plain(int x) { return helper(x) + 3; }
";

const FRONT: [&str; 7] = ["source", "lex", "unit", "lower", "entries", "definition", "object"];
const BACK: [&str; 10] =
    ["trace", "cut", "sets", "types", "prove", "allocate", "pairs", "entry_pairs", "protect", "link"];

/// A project whose `a.c` has been built once.
struct Warm {
    project: Project,
    session: Session,
}

impl Warm {
    fn new(source: &str) -> Warm {
        let project = Project::with(&[("a.c", source), ("mix.h", "#define MIX 5\n")]);
        let mut warm = Warm { session: Session::new(project.root().into(), Settings::default()), project };
        warm.build();
        warm
    }

    fn build(&mut self) -> Stats {
        self.session.refresh();
        let snapshot = self.session.snapshot();
        let built = snapshot.build(Path::new("a.c"), &BuildOptions::default()).unwrap();
        assert!(
            built.output.is_some(),
            "{}",
            render::report(&built.report, None, render::Format::Short, false).messages
        );
        snapshot.take_stats()
    }

    fn after(&mut self, file: &str, old: &str, new: &str) -> Stats {
        self.project.edit(file, old, new);
        self.build()
    }
}

fn executed(stats: &Stats, query: &str) -> u64 {
    stats.stages.iter().filter(|stage| stage.name == query).map(|stage| stage.executed).sum()
}

/// The queries that ran, other than those that any edit of a file reruns.
fn past_the_front_end(stats: &Stats) -> Vec<&'static str> {
    stats.stages.iter().filter(|it| it.executed > 0 && !FRONT.contains(&it.name)).map(|it| it.name).collect()
}

#[test]
fn with_no_edit_nothing_runs() {
    let mut warm = Warm::new(SOURCE);
    warm.session.tidy();
    let stats = warm.after("a.c", "first", "first");
    assert_eq!((stats.executed(), stats.reused() > 20), (0, true));
}

#[test]
fn a_comment_reruns_no_analysis() {
    let mut warm = Warm::new(SOURCE);
    assert_eq!(past_the_front_end(&warm.after("a.c", "// a comment", "/* two\nlines */")), [""; 0]);
    assert_eq!(past_the_front_end(&warm.after("mix.h", "#define", "// why\n\n#define")), [""; 0]);
    assert_eq!(past_the_front_end(&warm.after("a.c", "; random r", "\n// hdd: random r")), [""; 0]);
}

#[test]
fn a_statement_reruns_its_own_entry() {
    let stats = Warm::new(SOURCE).after("a.c", "+ 1;", "- 2;");
    assert_eq!(past_the_front_end(&stats), BACK);
    assert_eq!(["trace", "types", "link"].map(|query| executed(&stats, query)), [1, 1, 1]);
}

#[test]
fn a_helper_reruns_the_entries_that_call_it() {
    let stats = Warm::new(SOURCE).after("a.c", "x << 1", "x << 2");
    // The one stock function is the helper itself, not its caller.
    assert_eq!(["trace", "link", "stock"].map(|query| executed(&stats, query)), [1, 1, 1]);
}

#[test]
fn a_header_reruns_the_entries_that_use_what_changed() {
    let mut warm = Warm::new(SOURCE);
    assert_eq!(past_the_front_end(&warm.after("mix.h", "5\n", "5\n#define UNUSED 1\nint declared(int);\n")), [""; 0]);
    let stats = warm.after("mix.h", "MIX 5", "MIX 6");
    assert_eq!(["lex", "trace", "link", "stock"].map(|query| executed(&stats, query)), [1, 1, 1, 0]);
}

#[test]
fn a_contract_reruns_its_own_entry() {
    let stats = Warm::new(SOURCE).after("a.c", "public p", "random p");
    assert_eq!(["trace", "types", "link", "stock"].map(|query| executed(&stats, query)), [1, 1, 1, 0]);
}

#[test]
fn a_source_reruns_an_entry_only_for_its_clauses() {
    let mut warm = Warm::new(SOURCE);
    warm.project.write("tables.c", "// hdd: public table\nchar table[4];\nint unrelated(void) { return 1; }\n");
    warm.project.write("hdd.toml", "sources = ['tables.c']");
    warm.build();
    assert_eq!(past_the_front_end(&warm.after("tables.c", "return 1", "return 2")), [""; 0]);
    assert_eq!(past_the_front_end(&warm.after("tables.c", "// hdd", "long added;\n\n// hdd")), [""; 0]);
    assert_eq!(executed(&warm.after("tables.c", "public", "secret"), "trace"), 2);
}

#[test]
fn another_entry_comes_and_goes_without_touching_the_rest() {
    let (mut warm, third) = (Warm::new(SOURCE), "// hdd: random r\nint third(int r) { return ~r; }\nstatic");
    let stats = warm.after("a.c", "static", third);
    assert_eq!(["trace", "types", "link", "stock"].map(|query| executed(&stats, query)), [1, 1, 1, 0]);
    assert_eq!(past_the_front_end(&warm.after("a.c", third, "static")), [""; 0]);
}

#[test]
fn another_model_reruns_only_the_back_end() {
    let mut warm = Warm::new(SOURCE);
    warm.session.configure(Settings { model: Model::Register, ..Settings::default() });
    let stats = warm.build();
    assert_eq!(["unit", "trace", "types", "link"].map(|query| executed(&stats, query)), [0, 0, 0, 2]);
}

#[test]
fn an_edit_inside_one_long_function_reruns_a_few_regions() {
    let source = flat_keccak(70);
    let mut warm = Warm::new(&source);
    for round in [1, 35, 68] {
        let marker = format!("/* round {round} */");
        let after_marker = &source[source.find(&marker).unwrap()..];
        let rotation = after_marker.lines().filter(|line| line.contains("ROTL")).nth(8).unwrap();
        let (name, rotated) = (rotation.split_whitespace().nth(1).unwrap(), rotation.replace(", ", ", 1 + "));
        let inserted = format!("{rotated}\n    {name} ^= 0x55;");
        for (old, new) in [(rotation, &rotated), (&rotated, &inserted), (&inserted, &rotated)] {
            let stats = warm.after("a.c", old, new);
            let stage = |query| *stats.stages.iter().find(|stage| stage.name == query).unwrap();
            for stage in ["lex", "parse", "types", "pairs", "protect"].map(stage) {
                assert!(stage.executed * 3 <= stage.reused, "{stage:?} after `{new}`");
            }
            // Nothing asks for these in a region whose other results are reused.
            assert!(["sets", "allocate"].iter().all(|query| executed(&stats, query) <= executed(&stats, "protect")));
        }
    }
}

#[test]
fn a_change_that_keeps_the_size_and_the_time_is_noticed() {
    let mut warm = Warm::new(SOURCE);
    let modified = warm.project.path("a.c").metadata().unwrap().modified().unwrap();
    warm.project.edit("a.c", "+ 1;", "+ 2;");
    std::fs::File::open(warm.project.path("a.c")).unwrap().set_modified(modified).unwrap();
    assert_eq!(executed(&warm.build(), "trace"), 1);
}

#[test]
fn a_new_file_that_shadows_another_is_noticed() {
    let mut warm = Warm::new(SOURCE);
    warm.project.write("late/mix.h", "#define MIX 2");
    warm.project.write("hdd.toml", "include = ['early', 'late']");
    assert_eq!(executed(&warm.build(), "config"), 1);
    assert_eq!(executed(&warm.after("a.c", "\"mix.h\"", "<mix.h>"), "trace"), 1);
    warm.project.write("early/mix.h", "#define MIX 3");
    assert_eq!(executed(&warm.build(), "trace"), 1);
    std::fs::remove_file(warm.project.path("early/mix.h")).unwrap();
    assert_eq!(executed(&warm.build(), "trace"), 1);
}

#[test]
fn an_overlay_stands_in_for_a_file_under_any_spelling() {
    let mut warm = Warm::new(&SOURCE.replace("mix.h", "./mix.h"));
    let values_only = CheckOptions { pairs: PairSearch::None, ..CheckOptions::default() };
    let status = |session: &Session| session.snapshot().check(Path::new("a.c"), &values_only).unwrap().status();
    warm.session.set_overlay(&warm.project.path("mix.h"), Some("#define MIX b[1]".into()));
    warm.session.refresh();
    assert_eq!(status(&warm.session), 1);
    assert_eq!(executed(&warm.session.snapshot().take_stats(), "allocate"), 0);
    warm.session.set_overlay(Path::new("mix.h"), None);
    assert_eq!(status(&warm.session), 0);
}

#[test]
fn cancelled_work_leaves_the_session_sound() {
    let endless = "// hdd: public x\nint f(int x) { for (;;) x++; }";
    let project = Project::with(&[("a.c", endless), ("mix.h", "#define MIX 5\n")]);
    let mut session = Session::new(project.root().into(), Settings::default());
    let check = |snapshot: Snapshot| snapshot.check(Path::new("a.c"), &CheckOptions::default()).map(|it| it.status());

    let snapshot = session.snapshot();
    snapshot.monitor().cancel();
    assert_eq!(check(snapshot), Err(Interrupted::Cancelled));

    let snapshot = session.snapshot();
    let worker = std::thread::spawn(move || while check(snapshot.clone()) != Err(Interrupted::Cancelled) {});
    session.set_overlay(Path::new("a.c"), Some(SOURCE.into()));
    worker.join().unwrap();
    assert!(answers(&session) == answers(&cold(&project, &[("a.c", SOURCE.into())])));
}

fn cold(project: &Project, texts: &[(&str, Arc<str>)]) -> Session {
    let mut session = Session::new(project.root().into(), Settings::default());
    texts.iter().for_each(|(name, text)| session.set_overlay(Path::new(name), Some(text.clone())));
    session
}

/// All that `check` and `build` say of `a.c`, and the object.
fn answers(session: &Session) -> ([String; 2], Option<Vec<u8>>) {
    let (snapshot, path) = (session.snapshot(), Path::new("a.c"));
    let checked = snapshot.check(path, &CheckOptions { values: true, ..CheckOptions::default() }).unwrap();
    let built =
        snapshot.build(path, &BuildOptions { line_tables: true, allow_ukd: true, ..BuildOptions::default() }).unwrap();
    (
        [&*checked, &built.report].map(|it| render::report(it, None, render::Format::Json, false).results),
        built.output.clone(),
    )
}

#[test]
fn after_each_of_many_random_edits_the_answers_are_those_of_a_cold_start() {
    let mut random = fastrand::Rng::with_seed(5);
    let keccak = flat_keccak(2);
    let source = format!("{SOURCE}{}", &keccak[..keccak.find("#ifdef LEAKSIM").unwrap()]);
    let config = "define = ['UNUSED=1']\n[entry.plain]\ncontract = ['public x']\n";
    let mut sound = [("a.c", source), ("mix.h", "#define MIX 5\n".into()), ("hdd.toml", config.into())];
    let project = Project::with(&sound.each_ref().map(|(name, text)| (*name, &**text)));
    let (mut session, mut texts) = (cold(&project, &[]), sound.clone());
    let (mut objects, mut failures) = (0, 0);
    for step in 0..300 {
        let (name, text) = &mut texts[random.usize(..12).saturating_sub(9)];
        *text = mutate(text, &mut random);
        project.write(name, text);
        session.refresh();
        let warm = answers(&session);
        assert!(warm == answers(&cold(&project, &[])), "they differ after edit {step}");
        if warm.1.is_some() {
            (objects, sound) = (objects + 1, texts.clone());
            continue;
        }
        failures += 1;
        if random.u8(..4) > 0 {
            texts = sound.clone();
            texts.iter().for_each(|(name, text)| project.write(name, text));
        }
    }
    assert!(objects >= 60 && failures >= 60, "{objects} objects and {failures} failures");
}

fn mutate(text: &str, random: &mut fastrand::Rng) -> String {
    let mut lines: Vec<String> = text.lines().map(str::to_owned).chain(text.is_empty().then(String::new)).collect();
    // The short functions are at the top.
    let reach = if random.bool() { lines.len().min(24) } else { lines.len() };
    let index = random.usize(..reach);
    let line = lines[index].clone();
    let assigned = line.trim_start().strip_prefix("uint64_t ").and_then(|rest| rest.split(' ').next());
    lines[index] = match random.u8(..10) {
        0 => return [&lines[..index], &lines[index + 1..]].concat().join("\n"),
        1 => format!("{line}\n{line}"),
        2 => line[..random.usize(..=line.len())].to_owned(),
        3 => format!("{line} {}", random.choice(["{", "}", "/*", "(", "\"", "\n#if 0", "\n// hdd: secret r"]).unwrap()),
        4 => line.replacen('^', random.choice(["&", "|", "+"]).unwrap(), 1),
        5 => line.replacen("[0]", "[1]", 1).replacen(" 5", " 7", 1),
        6 => line.replacen("random", "public", 1).replacen(", 1)", ", 2)", 1),
        7 => format!("\n/* {} */ {line}", random.u32(..)),
        _ => assigned.map_or(format!("{line} "), |name| format!("{line}\n    {name} ^= {};", random.u8(1..))),
    };
    lines.join("\n") + "\n"
}
