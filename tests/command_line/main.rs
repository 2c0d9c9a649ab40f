//! The `hdd` command, used as its users do.

mod building;
mod configuration;
mod explaining;
mod reports;
#[path = "../support/mod.rs"]
mod support;

const SAFE: &str = "\
// hdd: shares a[0] ^ a[1]; random r
void refresh(unsigned a[2], unsigned r) {
    unsigned first = a[0] ^ r;
    a[0] = first;
    a[1] ^= r;
}
";

const LEAKY: &str = "\
// hdd: shares a[0] ^ a[1]; random r
unsigned char remask(const unsigned char a[2], unsigned char r) {
    unsigned char result = a[0] ^ a[1] ^ r;
    return result;
}
";
