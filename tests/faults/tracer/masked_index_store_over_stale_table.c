/* No clause covers the table, since it is only written. What the caller left there still depends on the cell. */
#include <stdint.h>
// hdd: shares a[0] ^ a[1]
void put(uint8_t t[256], const uint8_t a[2]) { t[a[0]] = a[1]; }
#ifdef LEAKSIM
#include "leaksim.h"
IO uint8_t t[256], a[2];
void prepare(void) { for (int i = 0; i < 256; i++) t[i] = i; a[1] = fresh(), a[0] = secret() ^ a[1]; }
void call(void) { put(t, a); }
#endif
