//! Each quick fix is applied, and must mend what it is offered for.

use crate::editor::{Editor, each};
use crate::{CALLER, GADGET, HELPERS, LEAKY_ORDER, leaky_gadget};

/// Applies the fix whose title starts so, which must edit `edited` and leave no error in `a.c`.
#[track_caller]
fn mend(editor: &mut Editor, cursor: &str, title: &str, edited: &str) {
    assert_eq!(editor.errors("a.c").len(), 1);
    let actions = editor.ask_at("codeAction", "a.c", cursor);
    let chosen = each(&actions, "/title").iter().position(|it| it.starts_with(title));
    let action = &actions[chosen.unwrap_or_else(|| panic!("no `{title}` in {actions:#}"))];
    assert!(editor.diagnostics("a.c").contains(&action["diagnostics"][0]));
    let edit = &action["edit"]["changes"][editor.uri(edited)][0];
    let [start, end] = ["start", "end"].map(|end| editor.offset(edited, &edit["range"][end]));
    editor.splice(edited, start..end, edit["newText"].as_str().unwrap());
    assert_eq!(editor.errors("a.c"), [""; 0], "in:\n{}", editor.text(edited));
}

#[test]
fn reordering_the_xors() {
    let mut editor = Editor::with(&[("a.c", &leaky_gadget())]);
    assert_eq!(each(&editor.ask_at("codeAction", "a.c", "$c[0] ="), "/title"), [""; 0]);
    mend(&mut editor, "$uint32_t cross", "Reorder", "a.c");
    assert!(!editor.text("a.c").contains("allow") && editor.text("a.c").len() == GADGET.len());
}

#[test]
fn allowing_a_statement() {
    let text = leaky_gadget()
        .replace(LEAKY_ORDER, &format!("\n        {LEAKY_ORDER}"))
        .replace("(a1 & b1) ^ cross", "cross")
        .replace('\n', "\r\n");
    let mut editor = Editor::with(&[("a.c", &text)]);
    mend(&mut editor, "$(a0 & b1)", "Allow", "a.c");
    assert!(editor.text("a.c").contains("\r\n    // hdd: allow TODO: say why this may show\r\n    uint32_t cross"));

    let mut editor = Editor::with(&[("a.c", &CALLER.replace("r);", "a[1]);")), ("helpers.h", HELPERS)]);
    mend(&mut editor, "$mix(", "Allow", "a.c");
}

#[test]
fn adding_the_missing_clause_in_the_source() {
    let text = GADGET.replace("// hdd: random r\nvoid ", "__attribute__((noinline))\nvoid\n");
    let mut editor = Editor::with(&[("a.c", &text)]);
    mend(&mut editor, "$uint32_t cross", "Add `random r`", "a.c");
    assert!(editor.text("a.c").contains("b[1]\n// hdd: random r\n__attribute__"));

    let mut editor = Editor::with(&[("a.c", &GADGET.replace(", b[0] ^ b[1]", ""))]);
    mend(&mut editor, "$b0 = b[0]", "Add `shares b[0] ^ b[1]`", "a.c");

    let text = "struct s { int k[2], n[3]; };\n// hdd: random p->k\nint f(struct s *p) { return p->k[0] ^ p->n[1]; }\n";
    mend(&mut Editor::with(&[("a.c", text)]), "$return", "Add `public p->n`", "a.c");
    let text = "// hdd: random p[0]\nint f(int *p) { return p[0] ^ p[1]; }\n";
    mend(&mut Editor::with(&[("a.c", text)]), "$return", "Add `public p[1]`", "a.c");
}

#[test]
fn adding_the_missing_clause_in_the_configuration() {
    for contract in ["", "contract = []\n", "contract = [\n  \"fix n = 1\",\n]\n", "contract = 'fix n = 1'\n"] {
        let config = format!("[entry.f]\n{contract}[entry.g]\ncontract = []\n");
        let source = "int f(int m, int n) { return ~m; }\nvoid g(void) {}\n";
        let mut editor = Editor::with(&[("a.c", source), ("hdd.toml", &config)]);
        editor.open("hdd.toml");
        mend(&mut editor, "$return", "Add `random m`", "hdd.toml");
    }
}

#[test]
fn mending_a_misspelt_clause() {
    let mut editor = Editor::with(&[("a.c", &GADGET.replace("random", "randon"))]);
    mend(&mut editor, "$randon", "Change to `random`", "a.c");
}

#[test]
fn no_reordering_is_offered_that_would_change_the_result() {
    let mut editor = Editor::with(&[("a.c", include_str!("../faults/messages/reorder.c"))]);
    let mut reordering = |cursor| {
        let actions = editor.ask_at("codeAction", "a.c", cursor);
        each(&actions, "/title").iter().find_map(|it| it.strip_prefix("Reorder the XORs: ").map(str::to_owned))
    };
    assert_eq!(reordering("$return CLOSED").as_deref(), Some("CLOSED_AND(a0, b0) ^ r ^ CLOSED_AND(a0, b1)"));
    for cursor in ["$return AND", "$return XOR3", "$sum ^= ", "$return a ^ b ^ r"] {
        assert_eq!(reordering(cursor), None, "{cursor}");
    }
}
