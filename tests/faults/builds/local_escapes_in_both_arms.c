/* An early return makes the rest run twice, and each time the local starts outside memory. */
#include <stdint.h>

// hdd: public watch(*cell)
void watch(uint8_t *cell);

// hdd: public p, q
void f(uint8_t *out, int p, int q) {
    uint8_t watched = 0;
    if (p) {
        if (q) return;
        out[0] = 1;
    }
    watch(&watched);
    __asm__ volatile("" ::: "memory");
    out[1] = watched;
}
