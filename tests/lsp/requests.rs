//! Hover, hints, lenses, completion, definition and assembly.

use serde_json::{Value, json};

use crate::editor::{Editor, each};
use crate::{CALLER, GADGET, HELPERS, LEAKY_ORDER, SAFE_ORDER, leaky_gadget};

#[track_caller]
fn assert_hover(editor: &mut Editor, name: &str, cursor: &str, pieces: &[&str]) {
    let hover = editor.ask_at("hover", name, cursor);
    let text = hover["contents"]["value"].as_str().unwrap_or_else(|| panic!("no hover at {cursor}"));
    pieces.iter().for_each(|piece| assert!(text.contains(piece), "no `{piece}` at {cursor} in:\n{text}"));
}

/// Each after the word that it follows.
fn hints(editor: &mut Editor, name: &str, lines: [u32; 2]) -> Vec<String> {
    let [start, end] = lines.map(|line| json!({"line": line, "character": 0}));
    let hints = editor.ask("inlayHint", name, json!({"range": {"start": start, "end": end}}));
    let spell = |hint: &Value| {
        let before = &editor.text(name)[..editor.offset(name, &hint["position"])];
        format!("{}{}", before.rsplit(' ').next().unwrap(), hint["label"].as_str().unwrap())
    };
    hints.as_array().unwrap().iter().map(spell).collect()
}

#[test]
fn hover_gives_the_type_the_masks_and_the_proof() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    assert_hover(&mut editor, "a.c", "$cross =", &["`cross` is **RUD**", "Masked by: `r`", "Proof: "]);
    assert_hover(&mut editor, "a.c", "^ cr$oss;", &["`cross` is **RUD**"]);
    assert_hover(&mut editor, "a.c", "(a0 $& b0)", &["a0 & b0", "**SID**"]);
    assert_hover(&mut editor, "a.c", "b0) ^ $r;", &["`r` is **RUD**"]);
    assert_hover(&mut editor, "a.c", "= $a[1]", &["**RUD**", "`a[1]`"]);
    assert_hover(&mut editor, "a.c", "sha$res", &["equals a secret"]);
    assert_eq!(editor.ask_at("hover", "a.c", "$uint32_t cross"), Value::Null);
}

#[test]
fn hover_follows_a_variable_through_its_assignments() {
    let source = "// hdd: random m, n\nint f(int m, int n) {\n  int x = m;\n  x = x & n;\n  return x;\n}\n";
    let mut editor = Editor::with(&[("a.c", source)]);
    assert_hover(&mut editor, "a.c", "= $x &", &["`x` is **RUD**"]);
    assert_hover(&mut editor, "a.c", "return $x", &["`x` is **SID**"]);
}

#[test]
fn hover_on_a_leak_gives_the_witness() {
    let mut editor = Editor::with(&[("a.c", &leaky_gadget())]);
    assert_hover(&mut editor, "a.c", "b1) $^ (a1", &["**UKD**: it leaks", "Witness: ", "XOR in this order", "weight"]);
    assert_hover(&mut editor, "a.c", "($a0 & b1)", &["**UKD**", "`a0` is **RUD**"]);

    let mut editor = Editor::with(&[("a.c", &CALLER.replace("r);", "a[1]);")), ("helpers.h", HELPERS)]);
    assert_hover(&mut editor, "a.c", "$mix(", &["**UKD**", "Witness: "]);
    editor.open("helpers.h");
    assert_hover(&mut editor, "helpers.h", "return $sum", &["`sum` is **UKD**", "in `fold`"]);
}

#[test]
fn hints_type_each_variable_and_outlast_a_half_typed_line() {
    let mut editor = Editor::with(&[("a.c", GADGET)]);
    assert_eq!(hints(&mut editor, "a.c", [0, 99]), ["a0: RUD", "a1: RUD", "b0: RUD", "b1: RUD", "cross: RUD"]);
    editor.edit("a.c", "    uint32_t cross", "    uint32_t and = a0 & b0, all = a0 ^ a1;\n    uint32_t cross");
    assert_eq!(hints(&mut editor, "a.c", [6, 8]), ["and: SID", "all: UKD", "cross: RUD"]);
    editor.edit("a.c", "a0 ^ a1;", "a0 ^\n;");
    assert_eq!(hints(&mut editor, "a.c", [8, 9]), ["cross: RUD?"]);
    editor.configure(json!({"inlayHints": false, "codeLens": false}));
    assert!(hints(&mut editor, "a.c", [0, 99]).is_empty());
    assert_eq!(editor.ask("codeLens", "a.c", json!({})), json!([]));
}

#[test]
fn a_lens_sums_up_each_entry() {
    let mut editor = Editor::with(&[("a.c", &(leaky_gadget() + &GADGET.replace("and2", "other")))]);
    let lenses = editor.ask("codeLens", "a.c", json!({}));
    let summaries = editor.project.hdd(&["check", "a.c"]).exits(1).stdout;
    let summaries = summaries.replace("and2:", "hdd: 1 error;").replace("other:", "hdd:");
    assert_eq!(each(&lenses, "/command/title"), summaries.lines().collect::<Vec<_>>());
    assert_eq!(editor.text_in("a.c", &lenses[1]["range"]), "other");
}

const DECLARATIONS: &str = "\
unsigned seed;
unsigned draw(void);
void fill(unsigned char *out, unsigned long count);
// hdd: random draw()
/* hdd: public seed,
 *      rounds
 * secret key */
unsigned f(const unsigned key[4], int rounds) { return seed + rounds; }
";

#[test]
fn completion_works_in_contracts_and_nowhere_else() {
    let config = "include = [\"\"]\n[entry.f]\ncontract = [\"fix \"]\n";
    let mut editor = Editor::with(&[("a.c", DECLARATIONS), ("hdd.toml", config)]);
    editor.open("hdd.toml");
    editor.settle();
    let mut labels = |name, cursor| {
        let items = editor.ask_at("completion", name, cursor);
        if items.is_null() { "nothing".to_owned() } else { each(&items, "/label").join(" ") }
    };
    assert_eq!(labels("a.c", "hdd: ran$dom"), "shares random public secret fix alias allow");
    assert_eq!(labels("a.c", "* $secret"), "shares random public secret fix alias allow");
    assert_eq!(labels("a.c", "secret k$ey"), "key rounds seed");
    assert_eq!(labels("a.c", "*      $rounds"), "key rounds seed draw() fill(out[count])");
    assert_eq!(labels("a.c", "return $seed"), "nothing");
    assert_eq!(labels("hdd.toml", "fix $"), "key rounds seed");
    assert_eq!(labels("hdd.toml", "include = [\"$"), "nothing");
}

#[test]
fn definition_works_in_contracts_and_nowhere_else() {
    let mut editor = Editor::with(&[("a.c", DECLARATIONS), ("hdd.toml", "[entry.f]\ncontract = [\"secret key\"]\n")]);
    editor.open("hdd.toml");
    editor.settle();
    for (name, cursor, target) in [
        ("a.c", "secret k$ey", "key[4]"),
        ("a.c", "public $seed", "seed;"),
        ("a.c", "random $draw", "draw(void)"),
        ("hdd.toml", "secret $key", "key[4]"),
    ] {
        let found = editor.ask_at("definition", name, cursor);
        assert_eq!(each(&found, "/uri"), [editor.uri("a.c")]);
        assert_eq!(Some(editor.offset("a.c", &found[0]["range"]["start"])), DECLARATIONS.find(target));
    }
    assert_eq!(editor.ask_at("definition", "a.c", "return $seed"), Value::Null);
}

#[test]
fn every_request_is_answered_anywhere_in_any_text() {
    const PIECES: [&str; 16] = [
        "é",
        "😀",
        "\r\n",
        "\n",
        "/* hdd: ",
        "// hdd: shares ",
        "*/",
        "\"",
        "(",
        "}",
        ";",
        "^ a1",
        "[entry.",
        "contract = ",
        "#",
        " ",
    ];
    let mut random = fastrand::Rng::with_seed(6);
    let source = format!("{CALLER}{}{DECLARATIONS}", leaky_gadget());
    let files =
        [("a.c", &source[..]), ("helpers.h", HELPERS), ("hdd.toml", "[entry.f]\ncontract = [\"secret key\"]\n")];
    let mut editor = Editor::with(&files);
    files[1..].iter().for_each(|(name, _)| editor.open(name));
    for step in 0..300 {
        let (name, original) = files[random.usize(..5).saturating_sub(2)];
        if step % 3 == 0 {
            files.iter().for_each(|(name, original)| editor.replace_whole(name, original));
        }
        let place = |text: &str, at: usize| text[..text.floor_char_boundary(at)].trim_end_matches('\r').len();
        let text = editor.text(name);
        let start = place(&text, random.usize(..original.len()));
        editor.splice(name, start..place(&text, start + random.usize(..4)), PIECES[random.usize(..PIECES.len())]);
        let text = editor.text(name);
        let [near, far] =
            [start + random.usize(..12), random.usize(..=text.len())].map(|at| editor.position(name, place(&text, at)));
        let range = json!({"start": {"line": 0, "character": 0}, "end": far});
        for method in ["hover", "completion", "definition", "codeAction", "inlayHint"] {
            for position in [&near, &far] {
                editor.ask(
                    method,
                    name,
                    json!({"position": position, "range": range, "context": {"diagnostics": [], "triggerKind": 1}}),
                );
            }
        }
    }
    let complaint = editor.log.iter().find(|message| message.to_string().contains("internal error"));
    assert_eq!(complaint, None);
}

#[test]
fn the_assembly_is_that_of_the_unsaved_text() {
    let mut editor = Editor::with(&[("a.c", &leaky_gadget())]);
    let params = json!({"textDocument": {"uri": editor.uri("a.c")}});
    let id = editor.send("hdd/assembly", params.clone());
    assert!(editor.response(id)["error"]["message"].as_str().unwrap().contains("a.c:7: "));
    editor.edit("a.c", LEAKY_ORDER, SAFE_ORDER);
    let shown = editor.request("hdd/assembly", params);
    editor.project.write("a.c", GADGET);
    let path = editor.project.path("a.c").canonicalize().unwrap();
    assert_eq!(
        shown["text"],
        editor.project.hdd(&["build", "-S", path.to_str().unwrap(), "-o", "-"]).succeeds().stdout
    );
}
