#include <stdint.h>
// hdd: public ready
extern uint8_t ready;
// hdd: random draw()
uint8_t draw(void); /* sets ready */
// hdd: shares a[0] ^ a[1]; random r
uint8_t f(const uint8_t a[2], uint8_t r) {
    uint8_t x = a[0];
    if (ready) x ^= r;
    draw();
    if (ready) return x ^ a[1];
    return 0;
}

//= gcc -O0 -g | | 1 | error[unmasked]
//= gcc -O2 -g | | 1 | error[unmasked]
//= clang -O2 | | 1
