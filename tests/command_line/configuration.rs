//! `hdd.toml`, and `hdd init`.

use crate::support::{Project, errors};

const CONFIG: &str = "\
include = [\"include\"]
define = [\"SHARES=2\"]
sources = [\"src/gadgets.c\"]
contract = [\"random rand32()\"]

[entry.remask]
contract = [\"shares x[0] ^ x[1]\", \"fix n = SHARES\"]
";

fn library() -> Project {
    let gadgets = "#include <gadgets.h>\nstatic const unsigned char T[256] = {9, 8, 7};\n\
                   void refresh(unsigned *x, int n) {\n unsigned r = rand32();\n for (int i = 0; i < n; i++) x[i] ^= r;\n}\n\
                   unsigned look_up(unsigned x) { return T[x & 255]; }";
    Project::with(&[
        ("hdd.toml", CONFIG),
        ("include/gadgets.h", "unsigned rand32(void), look_up(unsigned);\nvoid refresh(unsigned x[SHARES], int n);"),
        ("src/gadgets.c", gadgets),
        (
            "src/top.c",
            "#include \"gadgets.h\"\nunsigned remask(unsigned *x, int n) { refresh(x, n); return look_up(x[1]); }",
        ),
    ])
}

#[test]
fn an_unedited_library_is_checked_and_built() {
    let project = library();
    project.hdd(&["check", "src/top.c"]).succeeds().says("remask: ");
    project.hdd(&["build", "src/top.c", "-MMD"]).succeeds();
    assert!(["src/gadgets.c", "hdd.toml"].iter().all(|name| project.read_text("top.d").contains(name)));
    let main = "unsigned remask(unsigned *, int); unsigned rand32(void) { return 3; }\n\
                int main(void) { unsigned x[2] = {4, 1}; return remask(x, 2) != 7 || x[0] != 7; }";
    project.write("main.c", main);
    project.link_and_run(&["main.c", "top.o"]);
}

#[test]
fn a_leak_in_a_source_is_shown_there() {
    let project = library();
    project.edit("src/gadgets.c", "x[i] ^= r;", "x[i] ^= x[1 - i];");
    project.hdd(&["check", "src/top.c"]).exits(1).says("src/gadgets.c:5:").says("in this call of `refresh`");
    project.edit("src/gadgets.c", "#include <gadgets.h>", "#include <absent.h>");
    project.hdd(&["check", "src/top.c"]).exits(2).says("src/gadgets.c:1:");
}

#[test]
fn the_nearest_file_holds_unless_another_is_named() {
    let project = library();
    project.write("src/hdd.toml", "include = \"../include\"\ndefine = [\"SHARES=2\"]");
    project.hdd(&["check", "src/top.c"]).succeeds().says("nothing was checked");
    project.hdd(&["check", "src/top.c", "--config", "hdd.toml"]).succeeds().says("remask: ");
    project.hdd(&["check", "src/top.c", "--config", "absent.toml"]).exits(2).says("cannot read `absent.toml`");
}

#[test]
fn each_mistake_is_located_and_gets_a_suggestion() {
    for (old, new, code, line, text) in [
        ("include =", "includes =", "contract", 1, "did you mean `include`"),
        ("[\"SHARES=2\"]", "[2]", "contract", 2, "expected a string"),
        ("src/gadgets.c", "src/gadget.c", "io", 3, "cannot read `src/gadget.c`"),
        ("rand32()\"]", "rand32()]", "syntax", 4, "not valid TOML"),
        ("entry.remask", "entry.remaks", "contract", 6, "did you mean `remask`"),
        ("entry.remask", "entry.nothing_like_it", "contract", 6, "no C file here defines"),
        ("[entry.remask]", "[entry.remask]\ndefine = []", "contract", 7, "move it above"),
        ("\"shares x", "\"share x", "contract", 7, "did you mean `shares`"),
        ("\"shares x", "\"share\\u0020x", "contract", 7, "did you mean `shares`"),
        ("fix n", "fix m", "contract", 7, "`m`"),
    ] {
        let project = library();
        project.edit("hdd.toml", old, new);
        assert_eq!(errors(&project.hdd_json(&["check", "src/top.c"])), [(code, line)], "{new}");
        project.hdd(&["check", "src/top.c"]).exits(2).says(&format!("hdd.toml:{line}:")).says(text);
    }
}

#[test]
fn an_entry_of_another_file_is_no_misspelling() {
    let project = library();
    project.write("src/other.c", "int remasks(void) { return 0; }");
    project.hdd(&["check", "src/other.c"]).succeeds();
    project.hdd(&["build", "src/other.c"]).succeeds();
}

#[test]
fn it_is_read_however_it_was_saved() {
    let project = library();
    let expected = project.hdd(&["check", "src/top.c", "--values"]).succeeds().stdout;
    let windows = format!("\u{feff}# é\r\n{}", CONFIG.replace('\n', "\r\n").replace("src/", "src\\\\"));
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in
        [windows.into_bytes(), utf16, CONFIG.replace('\n', "\r").into(), [b"# \xe9\n", CONFIG.as_bytes()].concat()]
    {
        project.write("hdd.toml", bytes);
        assert_eq!(project.hdd(&["check", "src/top.c", "--values"]).succeeds().stdout, expected);
    }
}

#[test]
fn init_drafts_a_file_that_classifies_nothing() {
    let project = library();
    project.hdd(&["init", "src/gadgets.c"]).exits(2).says("`hdd.toml` exists already");
    assert_eq!(project.read_text("hdd.toml"), CONFIG);

    std::fs::remove_file(project.path("hdd.toml")).unwrap();
    project.hdd(&["init", "src/gadgets.c"]).exits(2).says("cannot find the header");
    project.hdd(&["init", "src/gadgets.c", "-Iinclude", "-DSHARES=2"]).succeeds();
    project.hdd(&["check", "src/gadgets.c"]).exits(2).says("error[contract]");

    project.edit("hdd.toml", "# \"random rand32()\"", "\"random rand32()\"");
    for (draft, clause) in [("x", "shares x[0] ^ x[1]"), ("n", "fix n = 2"), ("x", "random x")] {
        project.edit("hdd.toml", &format!("# \"… {draft}\""), &format!("\"{clause}\""));
    }
    project.hdd(&["check", "src/gadgets.c"]).succeeds().says("refresh: ").says("look_up: ");
}
