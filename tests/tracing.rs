//! What entries may do: overlap their arguments, branch on public values, use tables, pass structs.

mod support;

use support::{Project, errors};

const HEADERS: &str =
    "#include <assert.h>\n#include <stdint.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\n";

fn project(source: &str, main: &str) -> Project {
    Project::with(&[("entry.c", &format!("{HEADERS}{source}")), ("main.c", &format!("{HEADERS}{main}"))])
}

#[track_caller]
fn behaves_as_gcc(source: &str, main: &str) {
    let project = project(source, main);
    let expected = project.link_and_run(&["main.c", "entry.c"]);
    assert_ne!(expected, "");
    for model in ["memory", "bus"] {
        project.hdd(&["build", "entry.c", "--model", model, "-o", "entry.o"]).succeeds();
        assert_eq!(project.link_and_run(&["main.c", "entry.o"]), expected);
    }
}

/// `driver` is the body of a leaksim block.
#[track_caller]
fn is_clean(source: &str, driver: &str) {
    let project = project(&format!("{source}\n#ifdef LEAKSIM\n#include \"leaksim.h\"\n{driver}\n#endif\n"), "");
    project.hdd(&["build", "entry.c", "-o", "entry.o"]).succeeds();
    project.leaksim(&["entry.c", "entry.o", "--traces", "300"]).succeeds();
    project.hdd(&["build", "entry.c", "--model", "bus", "-o", "entry.o"]).succeeds();
    project.leaksim(&["entry.c", "entry.o", "--traces", "300", "--bus"]).succeeds();
}

/// The only error is on the line that holds `// here`.
#[track_caller]
fn fails(source: &str, code: &str, words: &str) {
    let report = project(source, "").hdd_json(&["check", "entry.c"]);
    let line = format!("{HEADERS}{source}").lines().position(|line| line.contains("// here")).unwrap() as u64 + 1;
    assert_eq!(errors(&report), [(code, line)], "{report:#}");
    assert!(report.to_string().contains(words), "{report:#}");
}

const IN_PLACE: &str = "
// hdd: shares a[0] ^ a[1], b[0] ^ b[1]; random r; alias c = a, c = b
void xor_and_swap(uint32_t c[2], const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    uint32_t low = a[0] ^ r ^ b[0], high = a[1] ^ r ^ b[1];
    c[1] = low;
    c[0] = high;
}";

#[test]
fn overlapping_arguments_give_the_result_of_c() {
    behaves_as_gcc(
        "// hdd: random a, b
        void mix(uint32_t *c, const uint32_t *a, const uint8_t *b) {
            c[0] = 0;
            c[1] = a[0] + b[1];
            c[0] ^= a[1] ^ a[0];
            c[2] = (uint8_t)c[0] + a[0] + b[4];
            c[1] = 7;
            c[1] += a[1];
        }",
        r#"void mix(uint32_t *, const uint32_t *, const uint8_t *);
        int main(void) {
            for (int at = 0; at < 25; at++) {
                uint32_t x[8] = {0x11111111, 0x22222222, 0x44444444, 0x88888888, 5, 6, 7, 8};
                mix(x + 2, x + at % 5, (uint8_t *)(x + at / 5));
                printf("%x %x %x\n", x[2], x[3], x[4]);
            }
        }"#,
    );
}

#[test]
fn declared_aliases_do_not_leak() {
    for target in ["a", "b", "c"] {
        let driver = format!(
            "IO uint32_t a[2], b[2], c[2], r;
            void prepare(void) {{ a[1] = fresh(), a[0] = secret() ^ a[1], b[1] = fresh(), b[0] = secret() ^ b[1], r = fresh(), c[0] = c[1] = 0; }}
            void call(void) {{ xor_and_swap({target}, a, b, r); }}"
        );
        is_clean(IN_PLACE, &driver);
    }
}

#[test]
fn an_alias_is_needed_for_use_in_place() {
    let source = "// hdd: shares a[0] ^ a[1]CLAUSE
        void swap(uint32_t c[2], const uint32_t a[2]) { uint32_t low = a[0], high = a[1]; c[0] = high, c[1] = low; }
        #ifdef LEAKSIM
        #include \"leaksim.h\"
        IO uint32_t a[2];
        void prepare(void) { a[1] = fresh(), a[0] = secret() ^ a[1]; }
        void call(void) { swap(a, a); }
        #endif";
    for (clause, status) in [("", 1), ("; alias c = a", 0)] {
        let project = project(&source.replace("CLAUSE", clause), "");
        project.hdd(&["build", "entry.c", "-o", "entry.o"]).succeeds();
        project.leaksim(&["entry.c", "entry.o", "--traces", "100"]).exits(status);
    }
}

#[test]
fn raw_secrets_are_masked_wherever_they_arrive() {
    is_clean(
        "// hdd: random rand32()
        uint32_t rand32(void);
        // hdd: secret key
        void from_memory(uint8_t out[4][2], const uint8_t key[4]) {
            for (int i = 0; i < 4; i++) { uint8_t k = key[i], m = rand32(); out[i][0] = k ^ m, out[i][1] = m; }
        }
        // hdd: secret key; random m, n
        void from_register(uint32_t out[3], uint32_t key, uint32_t m, uint32_t n) { out[0] = m ^ key, out[1] = key + n, out[2] = n ^ key; }
        // hdd: secret key; random m
        void in_place(uint64_t *key, uint64_t m) { *key ^= m; }",
        "IO uint8_t key[4], out[4][2]; IO uint32_t word, m, n, words[3]; IO uint64_t wide, wide_mask;
        void prepare(void) {
            for (int i = 0; i < 4; i++) key[i] = secret(), out[i][0] = out[i][1] = 0;
            word = secret(), m = fresh(), n = fresh(), wide = secret(), wide_mask = fresh(), words[0] = words[1] = words[2] = 0;
        }
        void call(void) { from_memory(out, key); from_register(words, word, m, n); in_place(&wide, wide_mask); }",
    );
}

#[test]
fn a_raw_secret_that_must_enter_a_register_is_refused() {
    let project = project("// hdd: secret key\nvoid copy(uint32_t *to, const uint32_t *key) { *to = *key; }", "");
    project.hdd(&["check", "entry.c"]).succeeds().says("unmasked-input");
    project.hdd(&["build", "entry.c", "-o", "entry.o"]).exits(1);
    assert!(!project.path("entry.o").exists());
    project.hdd(&["build", "entry.c", "--allow-ukd", "-o", "entry.o"]).succeeds();
}

#[test]
fn narrow_arithmetic_on_shares_shows_no_carry() {
    is_clean(
        "// hdd: shares a[0] + a[1], b[0] + b[1]; random r
        void multiply(uint8_t c[2], const uint8_t a[2], const uint8_t b[2], uint8_t r) {
            uint8_t cross = (uint8_t)(r + (uint8_t)(a[0] * b[1])) + (uint8_t)(a[1] * b[0]);
            uint8_t low = (uint8_t)(a[0] * b[0]) - r, high = (uint8_t)(a[1] * b[1]) + cross;
            c[0] = low, c[1] = high;
        }",
        "IO uint8_t a[2], b[2], c[2], r;
        void prepare(void) { a[1] = fresh(), a[0] = secret() - a[1], b[1] = fresh(), b[0] = secret() - b[1], r = fresh(), c[0] = c[1] = 0; }
        void call(void) { multiply(c, a, b, r); }",
    );
}

#[test]
fn a_thousand_parameters_and_a_large_frame() {
    let names: Vec<String> = (0..1200).map(|index| format!("p{index}")).collect();
    let parameters =
        names.iter().zip(["int8_t", "uint32_t", "int64_t"].iter().cycle()).map(|(name, kind)| format!("{kind} {name}"));
    let parameters = parameters.collect::<Vec<_>>().join(", ");
    let source = format!(
        "// hdd: public {}\nint64_t many({parameters}) {{
            uint64_t big[40000];
            for (int i = 0; i < 40000; i += 512) big[i] = i;
            big[512 * (p1 & 63)] = p2;
            return big[512 * (p4 & 63)] + {};
        }}",
        names.join(", "),
        names.join(" * 3ull + ")
    );
    let arguments: Vec<String> = (0..1200).map(|index| (index * 37 % 251 - 100).to_string()).collect();
    behaves_as_gcc(
        &source,
        &format!("int64_t many({parameters});\nint main(void) {{ printf(\"%ld\", many({})); }}", arguments.join(", ")),
    );
}

#[test]
fn structs_travel_by_value() {
    let types = "struct small { uint8_t a; int16_t b; uint32_t *p; }; struct large { uint64_t x[3]; char tail; };";
    behaves_as_gcc(
        &format!(
            "{types} void show(struct small, struct large, int, int, int, int, signed char);
            // hdd: public s, l
            struct large widen(struct small s, struct large l) {{ l.x[1] += s.a + s.b + *s.p; return l; }}
            // hdd: public l, p
            struct small narrow(struct large l, uint32_t *p) {{
                struct small s = {{l.tail, l.x[2], p}};
                show((struct small){{1, -2, 0}}, l, 3, 4, 5, 6, l.tail);
                return s;
            }}"
        ),
        &format!(
            r#"{types} struct large widen(struct small, struct large); struct small narrow(struct large, uint32_t *);
            void show(struct small s, struct large l, int a, int b, int c, int d, signed char e) {{ printf("%d %d %lu %d %d\n", s.a, s.b, l.x[1], a + b * c - d, e); }}
            int main(void) {{
                uint32_t word = 99;
                struct large l = widen((struct small){{200, -300, &word}}, (struct large){{{{1, 2000, 3}}, -4}});
                struct small s = narrow(l, &word);
                printf("%lu %lu %d %d %u", l.x[0], l.x[1], s.a, s.b, *s.p);
            }}"#
        ),
    );
}

#[test]
fn pointers_in_inputs_tables_of_functions_and_the_heap() {
    let types = "struct context { uint32_t *state; size_t length; uint8_t mode; };";
    behaves_as_gcc(
        &format!(
            "{types} static uint32_t twice(uint32_t x) {{ return 2 * x; }}
            static uint32_t invert(uint32_t x) {{ return ~x; }}
            static uint32_t sum(const uint32_t *x, size_t n) {{ return n ? *x + sum(x + 1, n - 1) : 0; }}
            static uint32_t (*const STEPS[2])(uint32_t) = {{twice, invert}};
            // hdd: random c->state; public c->length in 0..=6, c->mode
            uint32_t run(const struct context *c, uint32_t *out) {{
                struct context own = *c;
                uint32_t *copy = malloc(6 * sizeof *copy), stack[own.length + 1];
                if (!copy) abort();
                for (size_t i = 0; i < own.length; i++) copy[i] = stack[i] = STEPS[own.mode & 1](own.state[i]);
                memcpy(out, stack, own.length * sizeof *out);
                uint32_t total = sum(copy, own.length);
                free(copy);
                return total;
            }}"
        ),
        &format!(
            r#"{types} uint32_t run(const struct context *, uint32_t *);
            int main(void) {{
                for (int i = 0; i < 14; i++) {{
                    uint32_t state[6] = {{3, 1, 4, 1, 5, 9}}, out[6] = {{0}};
                    uint32_t total = run(&(struct context){{state, i / 2, i}}, out);
                    printf("%u %u %u\n", total, out[0], out[4]);
                }}
            }}"#
        ),
    );
}

#[test]
fn foreign_code_may_change_a_global() {
    behaves_as_gcc(
        "int is_ready; void poll(void);
        // hdd: public x
        int f(int x) { is_ready = 0; poll(); return is_ready ? x : -x; }",
        r#"extern int is_ready; int f(int);
        void poll(void) { static int calls; is_ready = calls++ % 2; }
        int main(void) { for (int i = 1; i < 4; i++) printf("%d ", f(i)); }"#,
    );
}

#[test]
fn guards_trap() {
    let source = "// hdd: fix n = 2; public rounds in 1..=3, x
        int f(int n, int rounds, int x) { assert(x != 7); while (rounds--) x += n; return x; }";
    let project = project(
        source,
        "int f(int, int, int);\nint main(int, char **v) { return f(atoi(v[1]), atoi(v[2]), atoi(v[3])); }",
    );
    project.hdd(&["build", "entry.c", "-o", "entry.o"]).succeeds();
    project.gcc(&["main.c", "entry.o", "-o", "program"]).succeeds();
    for (arguments, status) in [
        (["2", "3", "1"], 7),
        (["3", "3", "1"], -1),
        (["2", "0", "1"], -1),
        (["2", "4", "1"], -1),
        (["2", "1", "7"], -1),
    ] {
        project.run(project.path("program"), &arguments).exits(status);
    }
}

#[test]
fn a_leak_on_one_path_is_found() {
    fails(
        "// hdd: shares a[0] ^ a[1]; random r; public rounds in 0..=9
        uint32_t f(const uint32_t a[2], uint32_t r, int rounds) {
            uint32_t x = a[0];
            for (int i = 0; i < rounds; i++) if (i == 0 || i == 8) x ^= r;
            if (rounds == 0) return 0;
            return x ^ a[1]; // here
        }",
        "unmasked",
        "rounds",
    );
}

#[test]
fn a_value_need_be_safe_only_on_its_own_path() {
    let source = "#include <stdint.h>
        // hdd: shares a[0] ^ a[1]; random r; public flag
        uint32_t f(const uint32_t a[2], uint32_t r, int flag) {
            uint32_t x = a[0];
            if (flag) x ^= r;
            uint32_t y = x ^ 5;
            if (flag) return y ^ a[1];
            return 0;
        }";
    let project =
        Project::with(&[("right.c", source), ("wrong.c", &source.replace("(flag) return", "(!flag) return"))]);
    project.hdd(&["build", "right.c"]).succeeds();
    project.hdd(&["explain", "right.c:7", "--all"]).says("lead to this branch");
    project.hdd(&["check", "wrong.c"]).exits(1).says("error[unmasked]");
}

#[test]
fn secrets_may_not_steer() {
    fails(
        "// hdd: shares a ^ b\nint f(int a, int b) {\n while (a) a = a * 3 + 1; // here\n return 0; }",
        "secret-branch",
        "",
    );
    fails(
        "// hdd: secret k\nint f(const uint8_t *k) {\n static const int T[256] = {1};\n return T[*k]; // here\n}",
        "secret-address",
        "",
    );
    fails(
        "// hdd: shares a[0] ^ a[1]\nvoid f(int a[2]) {\n printf(\"%d %d\", a[0], a[1]); // here\n}",
        "unproven",
        "printf",
    );
}

#[test]
fn mistakes_get_a_located_error() {
    let in_entry = |body: &str| {
        format!(
            "int foreign(int *);\n// hdd: public n, p\nint f(int n, int p[2], int hidden) {{\nint a[4], x;\n{body} // here\nreturn 0; }}"
        )
    };
    for (body, code, words) in [
        ("for (;;) {}", "limit", "does not end"),
        ("for (;;) p[0] += p[1];", "limit", "unrolls"),
        ("for (int i = 0; i < n; i++) p[0]++;", "limit", "no bound"),
        ("return f(n, p, 0);", "limit", "nest"),
        ("for (int i = 0; i <= 4; i++) a[i] = 0;", "type", "out of bounds"),
        ("return p[2];", "type", "out of bounds"),
        ("return x + 1;", "type", "`x` is read before"),
        ("a[0] = 1; return a[1];", "type", "`a` is read before"),
        ("return hidden;", "contract", "`hidden` is read"),
        ("return foreign(0);", "contract", "random foreign()"),
        ("foreign(a); return a[0];", "contract", "what `foreign` wrote"),
        ("return n / 0;", "type", "zero"),
        ("return *(int *)0;", "type", "null"),
        ("return *(int *)(long)n;", "unsupported", "which object"),
        ("int b[n]; b[0] = 1;", "unsupported", "size"),
        ("assert(sizeof a == 1);", "type", "every run"),
    ] {
        fails(&in_entry(body), code, words);
    }
}
