#include <stdint.h>
// hdd: secret k
// hdd: random m, n
void mask_twice(int16_t out[2], int16_t k, int16_t m, int16_t n) {
    out[0] = k ^ m;
    out[1] = k ^ n;
}
#ifdef LEAKSIM
#include "leaksim.h"
IO int16_t k, m, n, out[2];
void prepare(void) { k = secret(); m = fresh(); n = fresh(); }
void call(void) { mask_twice(out, k, m, n); }
#endif
