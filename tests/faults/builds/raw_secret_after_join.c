#include <stdint.h>
#include <string.h>
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef int8_t i8; typedef int16_t i16; typedef int32_t i32; typedef int64_t i64;
// hdd: secret k; random r; public p
void f(u32 *o, u32 k, u32 r, u32 p) {
  o[0] = r; o[1] = 0;
  if (p) o[2] = r;
  o[0] = k;
  o[3] = r;
}
#ifdef LEAKSIM
#include "leaksim.h"
IO u32 O[4], R; IO u32 K;
void prepare(void) { K=secret(); R=fresh(); }
void call(void) { f(O,K,R,0); }
#endif
