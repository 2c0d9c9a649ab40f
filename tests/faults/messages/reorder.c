// Each entry XORs in a bad order. In most, the text at a term's place does not mean that term.
#include <stdint.h>

#define AND(x, y) x & y
#define CLOSED_AND(x, y) ((x) & (y))
#define XOR3(x, y, z) x ^ y ^ z

// hdd: shares a0 ^ a1, b0 ^ b1; random r
uint32_t bare_macros(uint32_t a0, uint32_t a1, uint32_t b0, uint32_t b1, uint32_t r) {
    return AND(a0, b0) ^ AND(a0, b1) ^ r;
}

// hdd: shares a0 ^ a1, b0 ^ b1; random r
uint32_t closed_macros(uint32_t a0, uint32_t a1, uint32_t b0, uint32_t b1, uint32_t r) {
    return CLOSED_AND(a0, b0) ^ CLOSED_AND(a0, b1) ^ r;
}

// hdd: shares a0 ^ a1, b0 ^ b1; random r
uint32_t chain_in_macro(uint32_t a0, uint32_t a1, uint32_t b0, uint32_t b1, uint32_t r) {
    return XOR3(a0 & b0, a0 & b1, r);
}

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]; random r
uint32_t in_loop(const uint32_t a[2], const uint32_t b[2], uint32_t r) {
    uint32_t sum = 0;
    for (int i = 0; i < 2; i++)
        sum ^= a[0] & b[i];
    return sum ^ r;
}

// In `a ^ r ^ b`, the sign of `a` would fill the upper half.
// hdd: shares a ^ b; random r
uint64_t mixed_signs(int32_t a, uint32_t b, uint64_t r) {
    return a ^ b ^ r;
}
