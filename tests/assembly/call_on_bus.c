/* The callee sees no share, the caller's or the entry's, and no two meet on the bus. */
// flags: --model bus
#include <stdint.h>

// hdd: random draw()
uint32_t draw(void);

// hdd: shares a[0] ^ a[1]
void refresh(uint32_t a[2]) {
    uint32_t r = draw();
    a[0] ^= r;
    a[1] ^= r;
}
