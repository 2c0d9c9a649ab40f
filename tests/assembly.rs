//! What the back end emits, held against stored text. `HDD_BLESS=1` writes that text anew; read the diff.

mod support;

use std::path::Path;

use support::{Project, repository};

/// Whether the file holds the text, or has been made to.
fn holds(path: &Path, text: &str) -> bool {
    if std::env::var_os("HDD_BLESS").is_some() {
        std::fs::write(path, text).unwrap();
    }
    std::fs::read_to_string(path).is_ok_and(|stored| stored == text)
}

/// Each `.c` file in `tests/assembly` has its instructions beside it. A line `// flags: …` adds to the command.
#[test]
fn each_file_has_its_expected_assembly() {
    let project = Project::with_copies(&["tests/assembly"]);
    let paths = std::fs::read_dir(repository("tests/assembly")).unwrap().map(|entry| entry.unwrap().path());
    let sources: Vec<_> = paths.filter(|path| path.extension().is_some_and(|it| it == "c")).collect();
    assert!(sources.len() > 5);
    for source in sources {
        let name = source.file_name().unwrap().to_str().unwrap();
        let text = project.read_text(name);
        let flags = text.lines().find_map(|line| line.strip_prefix("// flags:")).unwrap_or_default();
        let assembly = project.shell(&format!("$HDD build {name} -S -o - {flags}"));
        let code = assembly.lines().filter(|line| !line.trim_start().starts_with(['.', '#']) && !line.is_empty());
        let code: String = code.map(|line| format!("{line}\n")).collect();
        assert!(holds(&source.with_extension("s"), &code), "{name} now gives:\n{code}");
        // The stored text is not only stable but right.
        project.shell(&format!("$HDD build {name} -o a.o {flags} && $HDD verify a.o --source {name} {flags}"));
    }
}

#[test]
fn the_dumps_in_the_docs_are_true() {
    let (project, path) = (Project::with_copies(&["tests/assembly"]), repository("docs/architecture.md"));
    let page = std::fs::read_to_string(&path).unwrap();
    let mut parts = page.split("```console\n$ hdd ");
    let (mut rewritten, mut count) = (parts.next().unwrap().to_owned(), 0);
    for part in parts {
        let ((command, _), (_, rest)) = (part.split_once('\n').unwrap(), part.split_once("```").unwrap());
        let errors = if command.contains("--emit") { "2>/dev/null" } else { "2>&1" };
        let printed = project.shell(&format!("set +x; $HDD {command} {errors}"));
        rewritten += &format!("```console\n$ hdd {command}\n{printed}```{rest}");
        count += 1;
    }
    assert!(count > 5);
    assert!(holds(&path, &rewritten), "the page should read:\n{rewritten}");
}

#[test]
fn every_stage_can_be_printed() {
    let project = Project::with_case("byte_masked_aes.c");
    let stages: Vec<&str> = hdd_queries::emit_stages().collect();
    let dumps: Vec<_> = stages
        .iter()
        .map(|stage| project.hdd(&["build", "byte_masked_aes.c", "--emit", stage]).succeeds().stdout)
        .collect();
    for (index, dump) in dumps.iter().enumerate() {
        assert!(dump.lines().count() > 50 && !dumps[..index].contains(dump), "{}", stages[index]);
    }
    assert!(!project.path("byte_masked_aes.o").exists());
    assert_eq!(project.hdd(&["build", "byte_masked_aes.c", "--emit", "linking"]).status, 2);
}
