#include <stdint.h>

// hdd: random draw()
uint8_t draw(void);
int round_number;

// hdd: shares in[0] ^ in[1]
void refresh(const uint8_t in[2], uint8_t out[2]) {
    uint8_t x = in[0], y = in[1];
    for (round_number = 0; round_number < 10; round_number++) {
        uint8_t r = draw();
        x ^= r, y ^= r;
    }
    out[0] = x, out[1] = y;
}
