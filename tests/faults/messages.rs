//! Messages that say what is wrong, and keep source text as text.

use serde_json::Value;

use crate::support::{Project, Run};

/// An escape, a bell, a delete, two C1 controls, a line separator, and marks that reverse text.
const UNPRINTABLE: &str = "\x1b\x07\x7f\u{9b}\u{85}\u{2028}\u{202e}\u{2067}\u{200f}";

fn inputs() -> Project {
    Project::with_copies(&["tests/faults/messages"])
}

fn diagnostics(report: &Value) -> &[Value] {
    report["diagnostics"].as_array().unwrap()
}

/// The text at a JSON pointer in each diagnostic.
fn texts(arguments: &[&str], pointer: &str) -> Vec<String> {
    let report = inputs().hdd_json(arguments);
    diagnostics(&report).iter().map(|it| it.pointer(pointer).unwrap().as_str().unwrap().to_owned()).collect()
}

#[track_caller]
fn assert_endings(texts: &[String], endings: &[&str]) {
    assert_eq!(texts.len(), endings.len(), "{texts:#?}");
    texts.iter().zip(endings).for_each(|(text, ending)| assert!(text.ends_with(ending), "{text}\nlacks: {ending}"));
}

#[track_caller]
fn assert_printable(run: &Run) {
    let text = format!("{}{}", run.stderr, run.stdout);
    let is_unprintable = |it: char| UNPRINTABLE.contains(it) || (it.is_control() && it != '\n');
    assert!(!text.is_empty() && !text.contains(is_unprintable) && !text.contains("internal error"), "{text:?}");
}

#[test]
fn values_inside_a_macro_are_named_by_their_operands() {
    let run = inputs().hdd(&["check", "macro_advice_names_nothing.c"]).exits(1);
    run.says("`(a0 & b0) ^ (a0 & b1)` depends on").says("safe: `(a0 & b0) ^ r ^ (a0 & b1)`");
}

#[test]
fn a_safe_order_names_each_term_and_keeps_its_value() {
    let orders = [
        "`AND(a0, b0) ^ r ^ AND(a0, b1)`",
        "`CLOSED_AND(a0, b0) ^ r ^ CLOSED_AND(a0, b1)`",
        "`(a0 & b0) ^ r ^ (a0 & b1)`",
        "`(a[0] & b[0]) ^ r ^ (a[0] & b[1])`",
        "`(uint32_t)a ^ r ^ (uint32_t)b`",
    ];
    assert_endings(&texts(&["check", "reorder.c"], "/help"), &orders);
}

#[test]
fn a_refresh_keeps_the_secret() {
    let by_any_operation = "by the operation that joins the two, so that their secret stays the same";
    let refreshes = [
        "XOR a new random value into it and into `y`",
        "XOR a new random value into it and into its sibling share",
        "add a new random value to it and subtract it from `y`",
        "add a new random value to it and to `y`",
        "add a new random value to it and subtract it from `y`, both modulo 3329",
        "`x` first, in a copy of its shares: add a new random value to it and to `y`, both modulo 3329",
        by_any_operation,
        by_any_operation,
        "if it is meant to show",
    ];
    assert_endings(&texts(&["check", "refresh.c"], "/help"), &refreshes);
}

#[test]
fn the_two_ends_of_a_pair_have_different_names() {
    let run = inputs().hdd(&["check", "pair_message_names_result_as_operand.c"]).succeeds();
    run.says("if `(uint32_t)a - (uint32_t)twice` overwrites its operand `(uint32_t)a` in");

    let messages = texts(&["check", "pairs_with_one_name.c", "--all-pairs"], "/message");
    assert!(messages.iter().any(|it| it.contains("a new value of `share` overwrites an earlier value of `share`")));
    for message in &messages {
        let (new, rest) = message.strip_prefix("if ").unwrap().split_once(" overwrites ").unwrap();
        assert!(!rest.starts_with(new), "{message}");
    }
}

#[test]
fn a_witness_gives_the_public_inputs_that_it_needs() {
    inputs().hdd(&["check", "witness_omits_public_input.c"]).exits(1).says("(given `masks_on` = 0)");
    inputs().hdd(&["explain", "witness_omits_public_input.c:6"]).succeeds().says("(given `masks_on` = 0)");
    let [among_many, on_one_path, if_apart] = &texts(&["check", "witnesses.c"], "/notes/0")[..] else { panic!() };
    assert!(among_many.contains("(given `masks_on[0]` = 0, ") && among_many.ends_with(" and 0 for 5 more)"));
    assert!(on_one_path.ends_with("(given `quiet` = 0)"));
    assert!(if_apart.contains("`k` = ") && if_apart.contains("`out` = "), "{if_apart}");
}

#[test]
fn check_warns_just_where_build_refuses_a_raw_secret() {
    let project = inputs();
    let refusals = |report: &Value| -> Vec<(u64, u64)> {
        let is_refusal = |it: &&Value| it["message"].as_str().unwrap().contains("cannot be kept out of sight");
        let place = |it: &Value| (it["line"].as_u64().unwrap(), it["column"].as_u64().unwrap());
        diagnostics(report).iter().filter(is_refusal).map(place).collect()
    };
    for model in ["register", "memory", "bus"] {
        let checked = project.hdd(&["check", "raw_secrets.c", "--model", model, "--format", "json"]).succeeds().json();
        let built = project.hdd_json(&["build", "raw_secrets.c", "--model", model]);
        assert!(!refusals(&built).is_empty());
        assert_eq!(refusals(&checked), refusals(&built), "{model}");
    }
    for function in project.hdd_json(&["check", "raw_secrets.c"])["functions"].as_array().unwrap() {
        let name = function["name"].as_str().unwrap();
        let warnings = project.hdd(&["check", "raw_secrets.c", "--entry", name]).succeeds().stderr;
        assert_eq!(warnings.contains("will refuse"), !name.starts_with("good"), "{name}");
    }
    let file = "check_exits_0_on_raw_secret_copy.c";
    project
        .hdd(&["check", file, "--format", "short"])
        .succeeds()
        .says(":3:32: warning[unmasked-input]: `hdd build` will");
    assert!(!project.hdd(&["build", file, "--allow-ukd"]).succeeds().stderr.contains("will refuse"));
}

#[test]
fn clauses_and_warnings_of_a_source_are_shown_where_they_stand() {
    let project = Project::with_copies(&["tests/faults/messages/places_in_sources"]);
    for command in ["check", "build"] {
        let report = project.hdd_json(&[command, "main.c"]);
        let place = |it: &Value| format!("{}:{}", it["file"].as_str().unwrap(), it["line"]);
        let with_code = |code: &str| diagnostics(&report).iter().find(|it| it["code"] == code).unwrap();
        let related = with_code("unmasked")["related"].as_array().unwrap();
        assert_eq!(related.iter().map(place).collect::<Vec<_>>(), ["keys.c:1", "main.c:8"]);
        assert_eq!(place(&report["functions"][0]["allows"][0]), "keys.c:2");
        assert_eq!(place(with_code("ignored")), "keys.c:7");
    }
}

#[test]
fn a_leak_in_a_device_register_says_why_hdd_does_not_clear_it() {
    let project = Project::with_copies(&["tests/expectations/changes"]);
    let run = project.hdd(&["check", "devices.c", "--entry", "both_shares_to_one_register"]).exits(1);
    let run = run.says("the bits that flip in this device register depend on the secret `k[0] ^ k[1]`");
    run.says("a device sees every access").says("write zero to the register first");
    project.edit("devices.c", "UNIT->key = k[0];", "UNIT->key = k[0]; UNIT->key = 0;");
    project.hdd(&["build", "devices.c", "--entry", "both_shares_to_one_register"]).succeeds();
}

#[test]
fn build_warns_of_an_unused_allow_and_check_of_calls_that_build_refuses() {
    let project = Project::with_copies(&["tests/expectations/allow", "tests/faults/builds"]);
    project.hdd(&["build", "values.c", "--allow-ukd"]).succeeds().says("unused-allow");
    project.hdd(&["check", "setjmp_in_entry.c"]).exits(2).says("returns twice");
    project.hdd(&["check", "aligned_argument_in_entry.c"]).exits(2).says("aligned to over 16 bytes");
}

#[test]
fn init_and_usage_errors_cannot_drive_a_terminal() {
    let (project, name) = (inputs(), format!("a{UNPRINTABLE}.c"));
    project.write(&name, project.read_text("any_symbol.c").replace('@', "x\x1b\u{9b}").replace("// hdd:", "//"));
    assert_printable(&project.hdd(&["init", &name, "-o", "-"]).succeeds().says("x␛�"));
    let output = format!("{UNPRINTABLE}.toml");
    assert_printable(&project.hdd(&["init", &name, "-o", &output]).succeeds().says("wrote"));
    assert_printable(&project.hdd(&["init", &name, "-o", &output]).exits(2).says("exists already"));
}

#[test]
fn source_text_and_file_names_cannot_drive_a_terminal() {
    let (project, name) = (inputs(), format!("a{UNPRINTABLE}.c"));
    assert_printable(&project.hdd(&["explain", "explain_control_chars.c:3"]).succeeds());
    project.write(&name, project.read_text("any_text.c").replace('@', UNPRINTABLE));
    for format in ["human", "short", "json", "sarif"] {
        assert_printable(&project.hdd(&["check", &name, "--values", "--format", format]).exits(1));
    }
    let line = format!("{name}:10");
    assert_printable(&project.hdd(&["explain", &line]).succeeds().says("/* ␛␇␡������ */"));
    assert_printable(&project.hdd(&["explain", "--svg", &line]).succeeds());
    assert_eq!(diagnostics(&project.hdd_json(&["check", &name]))[0]["file"], *name);

    project.write(&name, "");
    assert_printable(&project.hdd(&["check", &name]).succeeds().says("nothing was checked"));
}

#[test]
fn a_mark_stays_under_its_place_when_signs_replace_text() {
    let project = inputs();
    project.edit("any_text.c", "unsigned /* @", "unsigned /* \x1b\u{9b}\u{9b}");
    let text = project.hdd(&["check", "any_text.c"]).exits(1).stderr;
    let column_of = |part: &str| text.lines().find_map(|line| Some(line.split_once(part)?.0.chars().count()));
    assert_eq!(column_of("a[0] /* @ */ ^ a[1];").unwrap(), column_of("^^^").unwrap(), "{text}");
}

#[test]
fn symbols_and_configuration_cannot_drive_a_terminal() {
    let project = inputs();
    project.edit("any_symbol.c", "@", "x\x1b\u{9b}\u{202e}");
    project.gcc(&["-c", "-O1", "-g", "any_symbol.c"]).succeeds();
    assert_printable(&project.hdd(&["check", "any_symbol.c"]).exits(1));
    assert_printable(&project.hdd(&["verify", "any_symbol.o", "--source", "any_symbol.c"]).says("x␛��"));
    for config in [r#""\u001b\u009b\u202e" = 1"#, r#"sources = ["\u001b\u009b\u202e"]"#, "\x1b\u{9b}\u{202e}"] {
        project.write("hdd.toml", config);
        assert_printable(&project.hdd(&["check", "any_symbol.c"]).exits(2).says("␛��"));
    }
}

#[test]
fn sarif_takes_no_source_text_for_a_link_or_a_placeholder() {
    let project = inputs();
    let result = |name: &str| project.hdd(&["check", name, "--format", "sarif"]).json()["runs"][0]["results"][0].take();
    let message = |name: &str| result(name)["message"]["text"].as_str().unwrap().to_owned();
    assert!(message("sarif_link.c").starts_with(r"`a\[op\[0\](1)\] ^ a\[(int){{0}}\]` depends"));
    assert!(message("any_text.c").contains("the secret `a[0] ^ a[1]`"));

    project.write("x:y #?[é].c", project.read("any_text.c"));
    let location = &result("x:y #?[é].c")["locations"][0]["physicalLocation"];
    assert_eq!(location["artifactLocation"]["uri"], "x%3Ay%20%23%3F%5B%C3%A9%5D.c");
}
