#include <stdint.h>
// hdd: random draw(), own_draw()
uint8_t draw(void);
void yield(void);
static uint32_t seed;
__attribute__((noinline)) uint8_t own_draw(void) { return (seed = seed * 69069 + 1) >> 24; }
volatile int flag;
int mode;
// hdd: shares k[0] ^ k[1]
uint8_t read_back(const uint8_t k[2]) {
    flag = 0;
    return flag ? k[0] ^ k[1] : 0;
}
// hdd: shares k[0] ^ k[1]
uint8_t across_source(const uint8_t k[2]) {
    mode = 0;
    draw();
    return mode ? k[0] ^ k[1] : 0;
}
// hdd: shares k[0] ^ k[1]; public n
uint8_t across_unknown(const uint8_t k[2], const int *n) {
    int before = *n;
    yield();
    return *n != before ? k[0] ^ k[1] : 0;
}
// hdd: shares k[0] ^ k[1]; public n
uint8_t across_barrier(const uint8_t k[2], const int *n) {
    int before = *n;
    __asm__ volatile("" ::: "memory");
    return *n != before ? k[0] ^ k[1] : 0;
}
// hdd: shares k[0] ^ k[1]; public n
uint8_t unchanged(const uint8_t k[2], const int *n) {
    int before = *n;
    own_draw();
    return *n != before ? k[0] ^ k[1] : 0;
}

//= gcc -O2 -g | --entry read_back | 1 | error[unmasked]
//= gcc -O2 -g | --entry across_source | 1 | error[unmasked]
//= gcc -O2 -g | --entry across_unknown | 1 | error[unmasked]
//= gcc -O2 -g | --entry across_barrier | 1 | error[unmasked]
//= gcc -O0 -g | --entry unchanged | 0
