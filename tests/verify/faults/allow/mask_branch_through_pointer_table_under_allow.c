#include <stdint.h>
static void low(uint8_t *o, uint8_t x) { o[0] = x & 1; }
static void high(uint8_t *o, uint8_t x) { o[1] = x & 1; }
// hdd: shares a[0] ^ a[1]
void f(uint8_t o[2], const uint8_t a[2]) {
    static void (*const ops[2])(uint8_t *, uint8_t) = { low, high };
    void (*op)(uint8_t *, uint8_t) = ops[a[1] & 1]; // hdd: allow the index is only a mask
    op(o, a[0]);
}

//= gcc -O0 -g | | 1 | error[secret-branch]
//= gcc -O2 -g | | 1 | error[secret-branch]
