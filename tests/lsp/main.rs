//! `hdd lsp`, spoken to as an editor would.

mod diagnostics;
mod editor;
mod fixes;
mod markup;
mod protocol;
mod requests;
#[path = "../support/mod.rs"]
mod support;

/// A first-order AND with no leak.
const GADGET: &str = "\
#include <stdint.h>

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]
// hdd: random r
void and2(uint32_t c[2], const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    uint32_t a0 = a[0], a1 = a[1], b0 = b[0], b1 = b[1];
    uint32_t cross = (a0 & b1) ^ r ^ (a1 & b0);
    c[0] = (a0 & b0) ^ r;
    c[1] = (a1 & b1) ^ cross;
}
";
const SAFE_ORDER: &str = "(a0 & b1) ^ r ^ (a1 & b0)";
const LEAKY_ORDER: &str = "(a0 & b1) ^ (a1 & b0) ^ r";
/// The part of [`LEAKY_ORDER`] that is at fault.
const LEAK: &str = "(a0 & b1) ^ (a1 & b0)";

fn leaky_gadget() -> String {
    GADGET.replace(SAFE_ORDER, LEAKY_ORDER)
}

const HELPERS: &str = "\
#define JOIN(x, y) ((x) ^ (y))
static inline unsigned mix(unsigned x, unsigned y) {
    unsigned sum = x ^ y;
    return sum;
}
";
const CALLER: &str = "\
#include \"helpers.h\"
// hdd: shares a[0] ^ a[1]
// hdd: random r
unsigned fold(const unsigned a[2], unsigned r) {
    return mix(a[0], r);
}
";
