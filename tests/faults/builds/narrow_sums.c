/* Sums of bytes that cannot overwrite an operand, one of which turns out to be a constant. */
#include <stdint.h>

// hdd: shares a[0] + a[1]; random r
void add_zero(uint8_t a[2], uint8_t r) {
    uint8_t one = !(uint8_t)(r ^ r);
    a[0] = a[0] - one;
    a[1] = a[1] + r;
    a[0] = a[0] - r;
}
