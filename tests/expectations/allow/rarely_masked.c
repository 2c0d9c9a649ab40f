// Two allowed values that hold shares of another secret, if only for a few inputs, may not be combined.
#include <stdint.h>

// hdd: shares a[0] ^ a[1], b[0] ^ b[1]; public mode
uint32_t in_one_mode(const uint32_t a[2], const uint32_t b[2], uint32_t mode) {
    uint32_t first = b[0] & -(mode == 77), second = b[1] & -(mode == 77);
    first ^= a[0] ^ a[1]; // hdd: allow a is the output
    second ^= a[0] ^ a[1]; // hdd: allow a is the output
    return first ^ second; //~ unproven
}

// hdd: shares a[0] ^ a[1], b[0] + b[1]
uint32_t masks_cancel(const uint32_t a[2], const uint32_t b[2]) {
    uint32_t first = a[0] ^ a[1]; // hdd: allow a is the output
    uint32_t second = b[0] + b[1]; // hdd: allow b is the output
    return first ^ second;
}
