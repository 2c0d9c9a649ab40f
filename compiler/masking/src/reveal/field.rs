//! GF(2^128), modulo x^128 + x^7 + x^2 + x + 1. Addition is XOR.

pub(super) fn multiply(mut left: u128, mut right: u128) -> u128 {
    if left < right {
        std::mem::swap(&mut left, &mut right);
    }
    let mut product = 0;
    while right != 0 {
        product ^= left & (right & 1).wrapping_neg();
        left = left << 1 ^ 0x87 & (left >> 127).wrapping_neg();
        right >>= 1;
    }
    product
}

#[test]
fn squaring_128_times_changes_nothing() {
    let element = 0x0123_4567_89ab_cdef_0f1e_2d3c_4b5a_6978;
    let squared = |count| (0..count).fold(element, |power, _| multiply(power, power));
    assert_eq!(squared(128), element);
    assert_ne!(squared(64), element);
}
