//! Exit statuses, formats and streams.

use std::process::Stdio;

use serde_json::json;

use crate::support::{HDD, Project, Run, errors, flat_keccak};
use crate::{LEAKY, SAFE};

#[test]
fn the_exit_status_tells_leaks_from_bad_input() {
    let project = Project::with(&[("safe.c", SAFE), ("leaky.c", LEAKY), ("bad.c", "int f( {"), ("empty.c", "")]);
    for command in ["check", "build"] {
        project.hdd(&[command, "safe.c"]).exits(0).says("refresh: ");
        project.hdd(&[command, "empty.c"]).exits(0);
        project.hdd(&[command, "leaky.c"]).exits(1).says("error[unmasked]");
        project.hdd(&[command, "bad.c"]).exits(2).says("error[syntax]");
        project.hdd(&[command, "leaky.c", "bad.c"]).exits(2).says("error[unmasked]").says("error[syntax]");
        project.hdd(&[command, "absent.c"]).exits(2).says("cannot read `absent.c`");
        project.hdd(&[command, "."]).exits(2).says("is a directory");
        project.hdd(&[command, "safe.c", "--entry", "refrsh"]).exits(2).says("did you mean `refresh`");
        project.hdd(&[command, "safe.c", "--model", "cache"]).exits(2);
        project.hdd(&[command]).exits(2);
    }
    project.hdd(&["check", "empty.c"]).says("nothing was checked");
}

#[test]
fn json_has_the_promised_shape() {
    let project = Project::with(&[("safe.c", SAFE), ("leaky.c", LEAKY)]);
    let report = project.hdd_json(&["check", "safe.c", "--values", "--stats", "--all-pairs", "--model", "register"]);
    assert_eq!((&report["version"], &report["model"]), (&json!(1), &json!("register")));
    let function = &report["functions"][0];
    assert_eq!(function["name"], "refresh");
    assert_eq!(function["counts"], json!({"RUD": 5, "SID": 0, "UKD": 0, "hd_single": 0, "hd_double": 2}));
    assert_eq!(function["values"], json!([{"name": "first", "line": 3, "type": "RUD"}]));
    assert!(report["stats"]["queries_executed"].as_u64().unwrap() > 0);
    assert_eq!(report["stats"]["queries_reused"], 0);
    let pair = &report["diagnostics"][0];
    assert_eq!((&pair["code"], &pair["severity"]), (&json!("hd-double"), &json!("warning")));
    assert_eq!((&pair["file"], &pair["line"], &pair["column"]), (&json!("safe.c"), &json!(5), &json!(5)));
    let other_end = &pair["related"][0];
    assert_eq!(
        (&other_end["file"], &other_end["line"], &other_end["column"]),
        (&json!("safe.c"), &json!(3), &json!(22))
    );

    let plain = project.hdd_json(&["check", "leaky.c"]);
    assert!(plain.get("stats").is_none() && plain["functions"][0].get("values").is_none());
    assert_eq!(errors(&plain), [("unmasked", 3)]);
    assert_eq!(errors(&project.hdd_json(&["build", "absent.c"])), [("io", 1)]);
    assert_eq!(errors(&project.hdd_json(&["build", "safe.c", "-o", "absent/safe.o"])), [("io", 1)]);
}

#[test]
fn a_leak_shows_its_place_its_secret_a_witness_and_a_fix() {
    let run = Project::with(&[("leaky.c", LEAKY)]).hdd(&["check", "leaky.c"]).says("--> leaky.c:3:28");
    let run = run.says("unsigned char result = a[0] ^ a[1] ^ r;").says("the secret `a[0] ^ a[1]`").says("witness: ");
    assert!(!run.says("help: XOR in this order").stderr.contains('\x1b'));
}

#[test]
fn a_fault_in_a_helper_names_the_macro_and_the_calls() {
    let header = "#define XOR(x, y) ((x) ^ (y))\nstatic int join(int x, int y) { return XOR(x, y); }\n";
    let source = "#include \"h.h\"\n// hdd: shares a ^ b\nint f(int a, int b) {\n  return join(a, b);\n}\n";
    let report = Project::with(&[("h.h", header), ("a.c", source)]).hdd_json(&["check", "a.c"]);
    let error = report["diagnostics"].as_array().unwrap().iter().find(|it| it["code"] == "unmasked").unwrap();
    assert_eq!((&error["file"], &error["line"]), (&json!("h.h"), &json!(2)));
    let related = error["related"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{}:{}", it["file"].as_str().unwrap(), it["line"]));
    assert_eq!(related.collect::<Vec<_>>(), ["a.c:2", "h.h:1", "a.c:4"]);
}

#[test]
fn short_and_sarif_hold_the_same_diagnostic() {
    let project = Project::with(&[("a b.c", LEAKY)]);
    project.hdd(&["check", "a b.c", "--format", "short"]).exits(1).says("a b.c:3:28: error[unmasked]: ");
    let log = project.hdd(&["check", "a b.c", "--format", "sarif"]).exits(1).json();
    let (run, result) = (&log["runs"][0], &log["runs"][0]["results"][0]);
    assert_eq!(
        (&log["version"], &result["ruleId"], &result["level"]),
        (&json!("2.1.0"), &json!("unmasked"), &json!("error"))
    );
    assert_eq!(run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize]["id"], "unmasked");
    let location = &result["locations"][0]["physicalLocation"];
    assert_eq!(location["artifactLocation"]["uri"], "a%20b.c");
    assert_eq!(location["region"], json!({"startLine": 3, "startColumn": 28, "endLine": 3, "endColumn": 39}));
}

#[test]
fn a_long_tail_of_pairs_is_counted_but_not_shown() {
    let loads: String = (0..30).map(|i| format!("  o[{i}] = a[0][{i}];\n  o[{}] = a[1][{i}];\n", i + 30)).collect();
    let source = format!("// hdd: shares a[0][i] ^ a[1][i]\nvoid f(int *o, const int a[2][30]) {{\n{loads}}}");
    let project = Project::with(&[("a.c", &source)]);
    let human = project.hdd(&["check", "a.c", "--all-pairs"]).succeeds().says("20 more `hd-double` warnings");
    assert_eq!(human.says("30 leaky pairs").stderr.matches("warning[hd-double]").count(), 10);
    assert_eq!(project.hdd(&["check", "a.c", "--all-pairs", "--format", "short"]).stderr.lines().count(), 30);
}

#[test]
fn excerpts_survive_any_text() {
    let texts =
        ["é€ int\tx = 😀;", "int x\rint y\r", "int x = \"\x1b[2J;\r\n", "\n\n{", "int f() {", "#include \"\x1b[2J\""];
    for text in texts.map(str::to_owned).into_iter().chain([format!("int x = {} é @;", "1 + ".repeat(2000))]) {
        for format in ["human", "short"] {
            let run = Project::with(&[("a.c", &text)]).hdd(&["check", "a.c", "--format", format]).exits(2);
            assert!(!run.stderr.contains("internal") && !run.stderr.contains('\x1b'), "{}", run.stderr);
        }
    }
}

#[test]
fn the_source_may_be_a_pipe_and_the_reader_may_leave() {
    let project = Project::with(&[("leaky.c", LEAKY), ("k.c", &flat_keccak(2))]);
    for name in ["-", "/dev/stdin"] {
        project.run("sh", &["-c", "cat leaky.c | \"$0\" check $1", HDD, name]).exits(1).says("error[unmasked]");
    }
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = project.command(HDD, &["check", "k.c", "--values"]);
    Run::of(command.stderr(Stdio::from(writer.try_clone().unwrap())).stdout(writer)).succeeds();
}

#[test]
fn each_query_has_a_span_and_shells_have_their_completions() {
    let project = Project::with(&[("safe.c", SAFE)]);
    Run::of(project.command(HDD, &["build", "safe.c"]).env("HDD_LOG", "info"))
        .succeeds()
        .says(":trace")
        .says(":allocate");
    project.hdd(&["completions", "bash"]).succeeds().says("--allow-ukd");
    project.hdd(&["man"]).succeeds().says(".SH \"HDD BUILD\"").says("allow\\-ukd");
}
