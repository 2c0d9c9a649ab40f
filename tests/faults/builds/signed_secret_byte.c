#include <stdint.h>
// hdd: secret k
// hdd: random m
int8_t mask8(int8_t k, int8_t m) { return k ^ m; }
#ifdef LEAKSIM
#include "leaksim.h"
IO int8_t k, m, out;
void prepare(void) { k = secret(); m = fresh(); }
void call(void) { out = mask8(k, m); }
#endif
