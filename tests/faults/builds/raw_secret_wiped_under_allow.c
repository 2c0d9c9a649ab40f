#include <stdint.h>
#include <string.h>
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
uint32_t rand32(void);
// hdd: secret k; random r
void f(u32 *o, u32 k, u32 r) {
  o[0] = k + r; o[1] = r;
  rand32(); // hdd: allow nothing
}
#ifdef LEAKSIM
#include "leaksim.h"
IO u32 O[4], R, K;
void prepare(void) { K=secret(); R=fresh(); }
void call(void) { f(O,K,R); }
#endif
