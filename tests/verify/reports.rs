//! What a finding says, in each format, and the examples in the docs.

use serde_json::json;

use crate::support::{Project, case, repository};
use crate::{diagnostics, verify};

const FLAGS: &str = "verify tested.o --source isw_and.c";

fn built_by_gcc(flags: &str) -> Project {
    let project = Project::with_case("isw_and.c");
    project.shell(&format!("gcc {flags} -c isw_and.c -o tested.o"));
    project
}

fn words(text: &str) -> Vec<&str> {
    text.split(' ').collect()
}

#[test]
fn a_finding_has_the_instruction_the_place_both_values_the_witness_and_the_line() {
    let project = Project::with_case("swap_shares.c");
    project.shell("gcc -O1 -g -c swap_shares.c -o tested.o");
    let (status, report) = verify(&project, "swap_shares.c", "memory");
    let finding = &diagnostics(&report)[0];
    assert_eq!((status, &finding["code"], &finding["severity"]), (1, &json!("hd-double"), &json!("error")));
    assert_eq!((&finding["file"], &finding["line"]), (&json!("swap_shares.c"), &json!(7)));
    let instruction = &finding["instruction"];
    assert_eq!(["storage", "old", "new"].map(|field| &instruction[field]), ["s[0]", "s[0]", "s[1]"]);
    assert!(finding["notes"][2].as_str().unwrap().starts_with("witness: their XOR has Hamming weight"));
    let listing = project.shell("objdump -d --no-show-raw-insn tested.o | tr -s ' \\t' ' '");
    let line = format!(" {:x}: {}\n", instruction["address"].as_u64().unwrap(), instruction["text"].as_str().unwrap());
    assert!(listing.contains(&line), "{line}{listing}");
}

#[test]
fn an_unmasked_value_is_told_from_an_overwrite() {
    let run = built_by_gcc("-O2 -g").hdd(&words(FLAGS)).exits(1);
    run.says("error[unmasked]: `xor %e").says("error[hd-double]: `mov").says("isw_and.c:8:");
}

#[test]
fn without_line_tables_the_findings_are_at_the_entry() {
    built_by_gcc("-O2").hdd(&words(FLAGS)).exits(1).says("isw_and.c:6:6").says("build it with -g");
}

#[test]
fn each_dwarf_version_gives_lines() {
    for flags in ["-gdwarf-2", "-gdwarf-4", "-gdwarf-5", "-g -gsplit-dwarf", "-g -ffile-prefix-map=$PWD=/elsewhere"] {
        built_by_gcc(&format!("-O2 {flags}")).hdd(&words(FLAGS)).exits(1).says("isw_and.c:8:");
    }
}

#[test]
fn allow_covers_its_lines_and_no_others() {
    let source = "// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
        void open(unsigned *out, const unsigned a[2], const unsigned b[2]) {
            out[0] = a[0] ^ a[1]; // hdd: allow it is published
            out[1] = b[0] ^ b[1];
        }";
    let project = Project::with(&[("open.c", source)]);
    project.shell("gcc -O1 -g -c open.c -o tested.o");
    let (_, report) = verify(&project, "open.c", "memory");
    assert!(!diagnostics(&report).is_empty() && diagnostics(&report).iter().all(|it| it["line"] == 4), "{report:#}");
}

#[test]
fn a_trap_on_a_share_in_the_source_is_a_secret_branch() {
    let source = "// hdd: shares a[0] ^ a[1]\nvoid test(const int a[2]) { if (a[0] & 1) __builtin_trap(); }";
    let project = Project::with(&[("test.c", source)]);
    project.shell("gcc -O2 -c test.c -o tested.o");
    assert_eq!(diagnostics(&verify(&project, "test.c", "memory").1)[0]["code"], "secret-branch");
}

#[test]
fn unknown_functions_may_be_called_but_not_given_shares() {
    let verdicts = |body: &str| {
        let head = "int printf(const char *, ...), get(void); void show(const int *), update(int *);";
        let source = format!("{head}\n// hdd: shares a[0] ^ a[1]; public n\nvoid f(int a[2], int n) {{ {body} }}");
        let project = Project::with(&[("f.c", &source)]);
        ["-O0", "-O2"].map(|level| {
            project.gcc(&[level, "-g", "-c", "f.c", "-o", "tested.o"]).succeeds();
            diagnostics(&verify(&project, "f.c", "memory").1).first().map(|it| it["code"].as_str().unwrap().to_owned())
        })
    };
    for (body, code) in [
        (r#"printf("start\n"); a[0] ^= n; printf("%d", n);"#, None),
        (r#"printf("%d", a[0]);"#, Some("unproven")),
        ("show(a);", Some("unproven")),
        ("a[0] ^= get();", Some("unsupported")),
    ] {
        assert_eq!(verdicts(body).each_ref().map(Option::as_deref), [code; 2], "{body}");
    }
    assert!(verdicts("int flag = 0; update(&flag); if (flag) a[0] ^= a[1];").iter().all(Option::is_some));
}

#[test]
fn a_pass_tells_what_is_left_for_the_caller() {
    let source = "// hdd: shares a[0] ^ a[1]\nvoid copy(int *out, const int a[2]) { *out = a[0]; }";
    let project = Project::with(&[("copy.c", source)]);
    project.shell("gcc -O2 -c copy.c");
    project.hdd(&words("verify copy.o --source copy.c")).succeeds().says("`copy` leaves shares or masks in %rax");
}

#[test]
fn sarif_holds_every_finding() {
    let project = built_by_gcc("-O2 -g");
    let log = project.hdd(&words("verify tested.o --source ./isw_and.c --format sarif")).exits(1).json();
    let (run, (_, report)) = (&log["runs"][0], verify(&project, "isw_and.c", "memory"));
    let results = run["results"].as_array().unwrap();
    assert_eq!((results.len(), &run["invocations"][0]["exitCode"]), (diagnostics(&report).len(), &json!(1)));
    for (result, diagnostic) in results.iter().zip(diagnostics(&report)) {
        let location = &result["locations"][0]["physicalLocation"];
        assert_eq!((&result["ruleId"], &result["level"]), (&diagnostic["code"], &json!("error")));
        assert_eq!(location["artifactLocation"]["uri"], "isw_and.c");
        assert_eq!(location["region"]["startLine"], diagnostic["line"]);
        assert_eq!(result["properties"]["instruction"], diagnostic["instruction"]);
    }
}

/// Runs each `console` block that uses `verify`. `…` stands for any text. The output is that of gcc 12.
#[test]
fn the_transcripts_in_the_docs_are_true() {
    let project = Project::new();
    std::os::unix::fs::symlink(repository("examples"), project.path("examples")).unwrap();
    std::os::unix::fs::symlink(repository("tests"), project.path("tests")).unwrap();
    let pages =
        ["README.md", "docs/verify.md"].map(|page| std::fs::read_to_string(repository(page)).unwrap_or_default());
    let blocks = pages.iter().flat_map(|page| page.split("```console").skip(1).filter_map(|it| it.split("```").next()));
    let blocks: Vec<_> = blocks.filter(|block| block.contains("hdd verify")).collect();
    assert!(!blocks.is_empty());
    let is_gcc_12 = project.shell("gcc -dumpversion").starts_with("12");
    for step in blocks.iter().flat_map(|block| block.split("\n$ ").skip(1)) {
        let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
        let printed = project.shell(&format!("hdd() {{ $HDD \"$@\"; }}; set +x; {{ {command}; }} 2>&1 || true"));
        assert_eq!(printed.contains("error["), shown.contains("error["), "`{command}` prints:\n{printed}");
        let mut rest = printed.as_str();
        for part in shown.split(['\n', '…']).filter(|_| is_gcc_12) {
            rest = rest.split_once(part.trim()).unwrap_or_else(|| panic!("`{command}`: no `{part}` in:\n{printed}")).1;
        }
    }
}

#[test]
fn the_recipe_for_ci_passes_hdd_and_stops_gcc() {
    let page = std::fs::read_to_string(repository("docs/ci.md")).unwrap();
    let script = page.split("```sh\n").nth(1).unwrap().split("```").next().unwrap().replace("hdd ", "$HDD ");
    let project = Project::with(&[("gadgets.c", &case("isw_and.c"))]);
    for (compiler, status) in [("$HDD build", 0), ("gcc -O2 -c", 1)] {
        project.write("leaks.sh", script.replace("$HDD build", compiler));
        assert_eq!(project.shell("sh leaks.sh > /dev/null && echo 0 || echo $?"), format!("{status}\n"));
        let log: serde_json::Value = serde_json::from_slice(&project.read("sarif/verify.sarif")).unwrap();
        assert_eq!(log["runs"][0]["results"].as_array().unwrap().is_empty(), status == 0);
    }
}
