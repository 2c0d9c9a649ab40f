//! The programs in `tests/cases`, built by hdd and judged by leaksim and by known answers.

mod support;

use support::{Project, case, flat_keccak};

const SMALL: [&str; 5] = ["raw_secret.c", "swap_shares.c", "isw_and.c", "gf_multiply.c", "to_arithmetic.c"];

fn is_clean(source: &str, traces: &str) {
    let project = Project::with(&[("case.c", source)]);
    project.hdd(&["build", "case.c", "-o", "case.o"]).succeeds();
    project.leaksim(&["case.c", "case.o", "--traces", traces]).succeeds();
    project.hdd(&["build", "case.c", "--model", "bus", "-o", "case.o"]).succeeds();
    project.leaksim(&["case.c", "case.o", "--traces", traces, "--bus"]).succeeds();
}

#[test]
fn the_gadgets_do_not_leak() {
    SMALL.iter().for_each(|name| is_clean(&case(name), "1000"));
}

#[test]
fn keccak_does_not_leak() {
    is_clean(&case("keccak.c"), "60");
}

#[test]
fn flat_keccak_does_not_leak() {
    is_clean(&flat_keccak(24), "60");
}

#[test]
fn aes_does_not_leak() {
    is_clean(&case("byte_masked_aes.c"), "100");
}

#[test]
fn leaksim_finds_the_pairs_that_check_predicts() {
    let mut leaky = 0;
    for name in &SMALL[..4] {
        let project = Project::with_case(name);
        let counts = project.hdd_json(&["check", name])["functions"][0]["counts"].clone();
        let predicted = counts["hd_single"].as_u64().unwrap() + counts["hd_double"].as_u64().unwrap();
        project.hdd(&["build", name, "--no-mitigate", "-o", "case.o"]).succeeds();
        let status = project.leaksim(&[name, "case.o"]).status;
        assert_eq!(status, i32::from(predicted > 0), "{name}: {predicted} pairs");
        leaky += status;
    }
    assert!(leaky >= 2);
}

#[test]
fn keccak_of_zero_has_the_known_first_lane() {
    let main = r#"#include <stdint.h>
        #include <stdio.h>
        void keccak(uint64_t s[2][25], const uint64_t r[600]);
        int main(void) {
            uint64_t s[2][25], r[600];
            for (int i = 0; i < 25; i++) s[0][i] = s[1][i] = 0x9e3779b97f4a7c15u * (i + 1);
            for (int i = 0; i < 600; i++) r[i] = 0xbf58476d1ce4e5b9u * (i + 7);
            keccak(s, r);
            printf("%016lX", s[0][0] ^ s[1][0]);
        }"#;
    for source in [flat_keccak(24), case("keccak.c")] {
        let project = Project::with(&[("keccak.c", &source), ("main.c", main)]);
        project.hdd(&["build", "keccak.c", "-o", "keccak.o"]).succeeds();
        assert_eq!(project.link_and_run(&["main.c", "keccak.o"]), "F1258F7940E1DDE7");
    }
}

/// Appendix C.1 of FIPS-197. The S-box comes from the case, which is included under another name.
#[test]
fn aes_gives_the_known_ciphertext() {
    let main = r#"#include <stdio.h>
        #define byte_masked_aes unused
        #include "byte_masked_aes.c"
        #undef byte_masked_aes
        void byte_masked_aes(uint8_t *, const uint8_t (*)[2][16], uint8_t, uint8_t, const uint8_t *);
        int main(void) {
            uint8_t key[176], keys[11][2][16], state[16], rows[4] = {11, 222, 33, 144}, constant = 1;
            for (int i = 0; i < 16; i++) key[i] = i, state[i] = 0x11 * i ^ 0x5c;
            for (int i = 16; i < 176; i++) {
                uint8_t added = i % 16 < 4 ? SBOX[key[i / 4 * 4 - 4 + (i + 1) % 4]] : key[i - 4];
                if (i % 16 == 0) added ^= constant, constant = XTIME(constant);
                key[i] = key[i - 16] ^ added;
            }
            for (int i = 0; i < 176; i++) keys[i / 16][1][i % 16] = 37 * i, keys[i / 16][0][i % 16] = key[i] ^ 37 * i;
            byte_masked_aes(state, keys, 0x5c, 0xa7, rows);
            for (int i = 0; i < 16; i++) printf("%02x", state[i] ^ 0x5c);
        }"#;
    let project = Project::with_case("byte_masked_aes.c");
    project.write("main.c", main);
    project.hdd(&["build", "byte_masked_aes.c", "-o", "aes.o"]).succeeds();
    assert_eq!(project.link_and_run(&["main.c", "aes.o"]), "69c4e0d86a7b0430d8cdb78070b4c55a");
}
