//! What is published, where and when.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::editor::{Editor, each};
use crate::support::{Project, flat_keccak};
use crate::{CALLER, GADGET, HELPERS, LEAK, LEAKY_ORDER, SAFE_ORDER, leaky_gadget};

const NONE: [&str; 0] = [];

fn is_pair(diagnostic: &Value) -> bool {
    diagnostic["code"].as_str().unwrap().starts_with("hd-")
}

#[test]
fn a_leak_shows_as_it_is_typed_and_goes_when_mended() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    assert_eq!(editor.errors("a.c"), NONE);
    editor.edit("a.c", SAFE_ORDER, LEAKY_ORDER);
    assert_eq!(editor.errors("a.c"), [format!("unmasked: {LEAK}")]);
    let status = editor.log.iter().rfind(|message| message["method"] == "hdd/status").unwrap();
    assert_eq!(status["params"]["busy"], false);
    assert_eq!(status["params"]["files"][0]["errors"], 1);
    editor.edit("a.c", LEAKY_ORDER, SAFE_ORDER);
    assert_eq!(editor.errors("a.c"), NONE);
}

#[test]
fn pairs_come_after_the_errors_and_are_quiet_grouped_and_capped() {
    let text = flat_keccak(8).replace("t1 = s[0][1];", "t1 = s[0][1]; uint64_t bad = t0 ^ s[1][0];");
    let mut editor = Editor::with(&[("a.c", &text)]);
    let pairs: Vec<Value> = editor.diagnostics("a.c").into_iter().filter(is_pair).collect();
    assert_eq!(each(&editor.published("a.c")[0]["diagnostics"], "/code"), ["unmasked"]);

    let all = editor.project.hdd_json(&["check", "a.c"])["diagnostics"].take();
    let all: BTreeSet<_> =
        all.as_array().unwrap().iter().filter(|it| is_pair(it)).map(|it| it["line"].as_u64()).collect();
    let lines: BTreeSet<_> = pairs.iter().map(|it| it["range"]["start"]["line"].as_u64().map(|it| it + 1)).collect();
    assert!(all.len() > 100 && lines.is_subset(&all), "{} lines have pairs", all.len());
    assert_eq!((pairs.len(), lines.len()), (100, 100));
    assert!(pairs[99]["message"].as_str().unwrap().contains("not shown"));
    for pair in &pairs {
        assert_eq!(pair["severity"], 3);
        assert!(pair["relatedInformation"][0]["message"].as_str().unwrap().starts_with("the old value"));
    }

    // They do not flicker while they are sought again.
    editor.edit("a.c", "#include", "\n#include");
    editor.settle();
    let next = editor.published("a.c").into_iter().find(|list| list["version"] == 2).unwrap();
    assert_eq!(next["diagnostics"].as_array().unwrap().len(), 101);
    editor.configure(json!({"pairs": "off"}));
    assert_eq!(editor.diagnostics("a.c").len(), 1);
}

#[test]
fn a_half_typed_line_leaves_the_rest() {
    let other = leaky_gadget().replace("and2", "other");
    let mut editor = Editor::with(&[("a.c", &(leaky_gadget() + &other))]);
    let leak = format!("unmasked: {LEAK}");
    assert_eq!(editor.errors("a.c"), [leak.as_str(); 2]);
    editor.edit("a.c", "    uint32_t cross", "    \n    uint32_t cross");
    let mut typed = "b1 = b[1];\n    ".to_owned();
    for key in "uint32_t x = (a0 ^ r);".chars() {
        editor.edit("a.c", &typed, &format!("{typed}{key}"));
        typed.push(key);
        assert_eq!(editor.errors("a.c").iter().filter(|error| **error == leak).count(), 2, "{typed}");
    }
    assert_eq!(editor.errors("a.c").len(), 2);

    editor.edit("a.c", "(a0 ^ r);", "(a0 ^ ;");
    let is_stale = |it: &&Value| it["severity"] == 1 && it["message"].as_str().unwrap().contains("found earlier");
    assert_eq!(editor.diagnostics("a.c").iter().filter(is_stale).count(), 1);
    editor.edit("a.c", LEAKY_ORDER, SAFE_ORDER);
    assert_eq!(editor.errors("a.c"), ["syntax: ;", &leak]);
}

#[test]
fn only_what_bad_input_hides_is_remembered() {
    let broken = leaky_gadget().replace("^ cross;", "^ cross ^ undeclared;");
    let other = leaky_gadget().replace("and2", "other");
    let mut editor = Editor::with(&[("a.c", &(broken + &other))]);
    assert_eq!(editor.errors("a.c").len(), 3);
    editor.edit("a.c", "b1 = b[1]", "b1 = 0");
    editor.edit("a.c", "// hdd: shares a[0] ^ a[1], b[0] ^ b[1]\n// hdd: random r\nvoid other", "void other");
    assert_eq!(editor.errors("a.c"), ["type: undeclared"]);

    let mut editor = Editor::with(&[("a.c", &leaky_gadget())]);
    editor.settle();
    editor.edit("a.c", "random r", "random r,");
    assert!(editor.errors("a.c").contains(&format!("unmasked: {LEAK}")));
    assert_eq!(each(&editor.ask("codeLens", "a.c", json!({})), "/command/title"), ["hdd: not checked to its end"]);
}

#[test]
fn a_fault_in_a_helper_or_a_macro_shows_there_and_at_its_use() {
    let mut editor = Editor::with(&[("a.c", CALLER), ("helpers.h", HELPERS)]);
    editor.edit("a.c", "mix(a[0], r)", "mix(a[0], a[1])");
    assert_eq!(editor.errors("a.c"), ["unmasked: mix(a[0], a[1])"]);
    assert_eq!(editor.errors("helpers.h"), ["unmasked: x ^ y"]);
    editor.edit("a.c", "mix(", "JOIN(");
    assert_eq!(editor.errors("a.c"), ["unmasked: JOIN(a[0], a[1])"]);
    assert_eq!(editor.diagnostics("helpers.h")[0]["range"]["start"]["line"], 0);
    editor.edit("a.c", "JOIN(a[0], a[1])", "r");
    assert_eq!(editor.errors("helpers.h"), NONE);
}

#[test]
fn an_unsaved_header_counts_until_it_is_closed() {
    let caller = CALLER.replace("helpers.h", "../include/helpers.h").replace("r);", "a[1]);");
    let (source, header) = ("src/a.c", "include/helpers.h");
    let mut editor = Editor::with(&[(source, &caller), (header, &HELPERS.replace("x ^ y", "x"))]);
    editor.open(header);
    assert_eq!(editor.errors(source), NONE);
    editor.edit(header, "sum = x", "sum = y ^ x");
    assert_eq!(editor.errors(header), ["unmasked: y ^ x"]);
    assert_eq!(editor.errors(source).len(), 1);
    editor.edit(header, "y ^ x", "y ^");
    assert!(editor.errors(source).contains(&"syntax: #include \"../include/helpers.h\"".to_owned()));
    editor.close(header);
    assert_eq!(editor.errors(source), NONE);
    assert_eq!(editor.errors(header), NONE);
}

#[test]
fn closing_a_file_clears_all_that_it_caused() {
    let caller = CALLER.replace("r);", "a[1]);");
    let mut editor = Editor::with(&[("a.c", &caller), ("helpers.h", HELPERS), ("b.c", &leaky_gadget())]);
    editor.open("b.c");
    assert_eq!(editor.errors("helpers.h").len(), 1);
    editor.close("a.c");
    assert_eq!((editor.diagnostics("a.c"), editor.diagnostics("helpers.h")), (vec![], vec![]));
    assert_eq!(editor.errors("b.c").len(), 1);
    editor.close("b.c");
    editor.open("a.c");
    assert_eq!((editor.errors("a.c").len(), editor.errors("b.c").len()), (1, 0));
}

#[test]
fn changes_on_disk_are_noticed_with_or_without_being_told() {
    let source = CALLER.replace("// hdd:", "//");
    let mut editor = Editor::with(&[("a.c", &source), ("helpers.h", HELPERS)]);
    assert_eq!(editor.errors("a.c"), NONE);
    editor.project.write("hdd.toml", "[entry.fold]\ncontract = [\"shares a[0] ^ r\"]\n");
    editor.notify("workspace/didChangeWatchedFiles", json!({"changes": [{"uri": editor.uri("hdd.toml"), "type": 1}]}));
    assert_eq!(editor.errors("a.c"), ["unmasked: mix(a[0], r)"]);

    editor.project.edit("helpers.h", "x ^ y", "x ^ 1");
    editor.wait_for(|message| message["params"]["diagnostics"] == json!([]));
    assert_eq!(editor.errors("a.c"), NONE);

    editor.open("hdd.toml");
    editor.edit("hdd.toml", "fold", "folt");
    assert_eq!(editor.errors("hdd.toml"), ["contract: folt"]);
}

#[test]
fn a_file_with_no_contract_gets_no_word() {
    let header = "// hdd: random r\nunsigned f(unsigned r);\n";
    let source = "#include \"f.h\"\nint main(void) { double x = ; return f(1); }\n";
    let mut editor = Editor::with(&[("main.c", source), ("f.h", header)]);
    assert_eq!(editor.diagnostics("main.c"), [Value::Null; 0]);
    assert_eq!(editor.ask("codeLens", "main.c", json!({})), json!([]));
    assert_eq!(editor.ask_at("hover", "main.c", "$f(1)"), Value::Null);
}

#[test]
fn a_missing_header_does_not_look_like_a_clean_file() {
    assert_eq!(Editor::with(&[("a.c", CALLER)]).errors("a.c").len(), 1);
    let config = "[entry.fold]\ncontract = [\"random a, r\"]\n";
    assert_eq!(Editor::with(&[("a.c", &CALLER.replace("// hdd:", "//")), ("hdd.toml", config)]).errors("a.c").len(), 1);
}

#[test]
fn settings_choose_the_model_and_the_preprocessor_flags() {
    let source = "#include <word.h>\n// hdd: shares x[0] ^ x[1]; random m\nword f(word *x, word m) { return x[0] ^ m ^ x[ONE]; }";
    let project = Project::with(&[("a.c", source), ("inc/word.h", "typedef unsigned word;\n")]);
    let options = |model: &str| json!({"model": model, "include": ["inc"], "define": ["ONE=1"]});
    let mut editor = Editor::start(project, json!({"initializationOptions": options("register")}));
    editor.open("a.c");
    let mut titles = BTreeSet::new();
    for model in ["register", "bus"] {
        editor.configure(options(model));
        let summary = editor.project.hdd(&["check", "a.c", "-Iinc", "-DONE=1", "--model", model]).succeeds().stdout;
        let lenses = editor.ask("codeLens", "a.c", json!({}));
        assert_eq!(each(&lenses, "/command/title"), [summary.trim().replace("f:", "hdd:")]);
        titles.insert(summary);
    }
    assert_eq!(titles.len(), 2);
    editor.configure(options("cache"));
    let warning = editor.wait_for(|message| message["method"] == "window/showMessage");
    assert!(warning["params"]["message"].as_str().unwrap().contains("unknown model `cache`"));
}

#[test]
fn a_burst_of_edits_ends_as_a_cold_check_does() {
    for seed in 0..3 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut editor = Editor::with(&[("a.c", &flat_keccak(1))]);
        for step in 0..100 {
            // So that there are earlier findings to get rid of.
            if step % 40 == 0 {
                editor.settle();
            }
            // A rotation becomes a constant, which moves the pairs.
            if step % 10 == 9 {
                editor.edit("a.c", "= ROTL(", "= (");
            }
            let text = editor.text("a.c");
            let ends: Vec<usize> = text.match_indices(";\n    uint64_t").map(|(at, _)| at + 2).collect();
            let (at, lane) = (ends[random.usize(50..ends.len())], random.usize(..25));
            // The text is broken after every other edit.
            let start = format!("    uint64_t x{step} = t{lane} ^");
            editor.splice("a.c", at..at, &start);
            if random.u8(..10) == 0 {
                std::thread::sleep(std::time::Duration::from_millis(random.u64(..200)));
            }
            let end = format!(" t{}; // é\n", if random.u8(..8) == 0 { lane + 25 } else { random.usize(..50) });
            editor.splice("a.c", at + start.len()..at + start.len(), &end);
        }
        let shown = editor.diagnostics("a.c");
        let versions: Vec<i64> = editor.published("a.c").iter().map(|it| it["version"].as_i64().unwrap()).collect();
        assert!(versions.is_sorted() && versions.last() == Some(&211), "{versions:?}");

        editor.project.write("a.c", editor.text("a.c"));
        let mut expected = editor.project.hdd_json(&["check", "a.c"])["diagnostics"].as_array().unwrap().clone();
        let mut pair_lines = BTreeSet::new();
        expected.retain(|it| !is_pair(it) || (pair_lines.len() < 100 && pair_lines.insert(it["line"].as_u64())));
        assert!(expected.iter().any(is_pair) && !expected.iter().all(is_pair));
        let row = |it: &Value, line: &Value, column: &Value, base: u64| {
            let message = it["message"].as_str().unwrap().lines().next().unwrap().to_owned();
            (line.as_u64().unwrap() - base, column.as_u64().unwrap() - base, it["code"].to_string(), message)
        };
        let mut expected: Vec<_> = expected.iter().map(|it| row(it, &it["line"], &it["column"], 1)).collect();
        let start = |it: &Value| it["range"]["start"].clone();
        let mut shown: Vec<_> =
            shown.iter().map(|it| row(it, &start(it)["line"], &start(it)["character"], 0)).collect();
        expected.sort();
        shown.sort();
        assert_eq!(shown, expected, "seed {seed}");
    }
}
