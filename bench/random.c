/* The source of masks for timed runs: as quick as can be, so that it hides no difference. */
#include <stdint.h>

uint64_t rand64(void) {
    static uint64_t state;
    return state += 0x9e3779b97f4a7c15u;
}

uint32_t rand32(void) { return rand64() >> 32; }
