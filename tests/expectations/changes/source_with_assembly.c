// Code that cannot be lowered may write any variable of its file.
#include <stdint.h>

static uint8_t flag;
// hdd: random draw()
static uint8_t draw(void) {
    uint8_t value;
    __asm__ volatile("movb $255, %0; rdrand %%eax" : "=m"(flag), "=a"(value));
    return value;
}

// hdd: shares k[0] ^ k[1]
uint8_t f(const uint8_t k[2]) { flag = 0; draw(); return k[0] ^ (k[1] & flag); } //~ unmasked
