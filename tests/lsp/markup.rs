//! Source text stays text in what the editor shows.

use serde_json::json;

use crate::editor::Editor;
use crate::support::Project;

const BACKTICK: &str = include_str!("../faults/messages/hover_backtick.c");
const STARS: &str = include_str!("../faults/messages/hover_plaintext_stars.c");
const ANY_TEXT: &str = include_str!("../faults/messages/any_text.c");

fn hover(source: &str, format: &str, cursor: &str) -> String {
    let capabilities = json!({"capabilities": {"textDocument": {"hover": {"contentFormat": [format]}}}});
    let mut editor = Editor::start(Project::with(&[("a.c", source)]), capabilities);
    editor.open("a.c");
    let hover = editor.ask_at("hover", "a.c", cursor);
    assert_eq!(hover["contents"]["kind"], format);
    hover["contents"]["value"].as_str().unwrap().to_owned()
}

#[test]
fn a_backquote_in_the_source_does_not_end_the_code() {
    let text = hover(BACKTICK, "markdown", "*/ $^ a[1]");
    let code = "`` a[0] /* ` [see](notes.md) ` */ ^ a[1] ``";
    assert!(text.starts_with(&format!("{code} is **UKD**")) && text.contains(&format!("of {code} hold")), "{text}");
    assert!(!text.replace(code, "").contains("notes.md"), "{text}");

    let text = hover(&ANY_TEXT.replace('@', "`` <b> ```"), "markdown", "*/ $^ a[1];\n}");
    assert!(!text.replace("```` a[0] /* `` <b> ``` */ ^ a[1] ````", "").contains("<b>"), "{text}");
}

#[test]
fn plain_text_keeps_the_source_and_has_no_markup() {
    let text = hover(STARS, "plaintext", "return **a $^");
    assert!(
        text.starts_with("`**a ^ **b` is UKD: it leaks") && !text.contains("```") && !text.contains('\\'),
        "{text}"
    );
    let text = hover(&ANY_TEXT.replace('@', "```text"), "plaintext", "*/ $^ a[1];\n}");
    assert!(text.contains("a[0] /* ```text */ ^ a[1]"), "{text}");
}

#[test]
fn control_characters_show_as_signs() {
    let (source, shown) = (ANY_TEXT.replace('@', "\x1b\u{9b}\u{202e}"), "`a[0] /* ␛�� */ ^ a[1]`");
    assert!(hover(&source, "markdown", "*/ $^ a[1];\n}").starts_with(shown));
    let diagnostics = Editor::with(&[("a.c", &source)]).diagnostics("a.c");
    assert!(diagnostics.iter().any(|it| it["message"].as_str().unwrap().starts_with(shown)), "{diagnostics:#?}");
}
