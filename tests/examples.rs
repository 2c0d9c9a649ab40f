//! Each example builds with no flags, gives its known answers and is clean in leaksim. Its broken twin is refused.

mod support;

use support::Project;

/// One mistake, as a substitution in the source.
struct Twin {
    right: &'static str,
    wrong: &'static str,
    /// Text on the line where the secret first shows, or on the call that leads there.
    refused_at: &'static str,
}

macro_rules! examples {
    ($($name:ident: $($mistake:ident $right:literal => $wrong:literal at $refused_at:literal),+;)*) => {$(
        mod $name {
            #[test]
            fn is_right_and_clean() {
                super::assert_right_and_clean(stringify!($name));
            }

            $(#[test]
            fn $mistake() {
                super::assert_refused(stringify!($name), super::Twin { right: $right, wrong: $wrong, refused_at: $refused_at });
            })+
        }
    )*};
}

examples! {
    masked_xor: old_mask_removed_first "masked_once ^ new_mask" => "masked_once ^ mask" at "masked_twice =";
    table1: biased_mask "m1 ^ m2;" => "m1 & m2;" at "t2 =";
    second_order_multiply: reused_masks "t0 = masks[2], t1 = masks[3]" => "t0 = masks[0], t1 = masks[1]" at "product[2] =";
    rivain_prouff:
        first_refresh_dropped "refresh(x2);" => "" at "multiply(x3, x2, x)",
        second_refresh_dropped "refresh(x12);" => "" at "multiply(x15, x3, x12)";
    isw: swapped_xors
        "(r ^ gf_multiply(a[i], b[j])) ^ gf_multiply(a[j], b[i])" => "r ^ (gf_multiply(a[i], b[j]) ^ gf_multiply(a[j], b[i]))"
        at "cross =";
    goubin:
        biased_mask "blinded = mask ^ gamma" => "blinded = mask ^ (gamma >> 1)" at "at_blinded =",
        swapped_xors "((carries & mask) ^ omega) ^ (carries & masked)" => "omega ^ ((carries & mask) ^ (carries & masked))"
        at "next =";
    adder: refresh_dropped "refresh(shift_left(propagate, span))" => "shift_left(propagate, span)" at "if (span < 16)";
    modular:
        shares_joined "reduce(x[0] + r)" => "reduce(reduce(x[0] + x[1]) + r)" at "x[0] = reduce",
        wrong_share "reduce(x[1] + y[1])" => "reduce(y[0] + y[1])" at "sum[1] = reduce";
    ascon: swapped_xors "(r ^ (~a[0] & b[1])) ^ (a[1] & b[0])" => "r ^ ((~a[0] & b[1]) ^ (a[1] & b[0]))" at "cross =";
}

fn assert_right_and_clean(name: &str) {
    let project = Project::with_copies(&["examples", "tests/examples"]);
    project.shell(&format!("$HDD build {name}.c -o {name}.o"));
    project.shell(&format!("gcc known_answers.c {name}.o && ./a.out {name}"));
    project.leaksim(&["--traces", "100", &format!("{name}.c"), &format!("{name}.o")]).succeeds();
}

fn assert_refused(name: &str, twin: Twin) {
    let project = Project::with_copies(&["examples"]);
    let source = project.read_text(&format!("{name}.c"));
    assert_eq!(source.matches(twin.right).count(), 1);
    let source = source.replace(twin.right, twin.wrong);
    project.write("twin.c", &source);
    let line = 1 + source.lines().position(|line| line.contains(twin.refused_at)).unwrap();

    let report = project.hdd(&["build", "twin.c", "-o", "twin.o", "--format", "json"]).exits(1).json();
    assert!(!project.path("twin.o").exists());
    let error = report["diagnostics"].as_array().unwrap().iter().find(|it| it["severity"] == "error").unwrap();
    assert!(error["code"] == "unmasked" || error["code"] == "unproven", "{error:#}");
    let mut places = std::iter::once(error).chain(error["related"].as_array().unwrap());
    assert!(places.any(|it| it["file"] == "twin.c" && it["line"] == line), "not at line {line}: {error:#}");
}

#[test]
fn the_makefile_builds_and_runs_the_demonstration() {
    let printed = Project::with_copies(&["examples"]).shell("make -s clean run");
    assert!(printed.ends_with("01234567 ^ deadbeef = df8efb88\n57 * 83 = c1\nS(53) = ed\n"), "{printed}");
}
