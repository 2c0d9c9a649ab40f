#include <stdint.h>

// hdd: shares from[0] ^ from[1]; shares from[2] ^ from[3]
void copy(uint32_t *to, const uint32_t *from) {
    for (int i = 0; i < 4; i++) to[i] = from[i];
}
