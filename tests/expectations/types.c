#include <stdint.h>

// hdd: shares a[0] ^ a[1]; random r, small; public p
void widths(const uint32_t a[2], uint32_t r, uint8_t small, uint32_t p) {
    uint32_t constant = 5;         //~ SID
    uint32_t known = p + constant; //~ SID
    uint32_t share = a[0];         //~ RUD
    uint8_t narrow = small;        //~ RUD
    uint32_t widened = small;      //~ SID
    uint32_t shifted = r << 1;     //~ SID
    uint32_t both = share & r;     //~ SID
    uint32_t again = both ^ r;     //~ SID
    uint32_t fresh = a[0] ^ r;     //~ RUD
}

// hdd: random r
void worst_of_all_executions(uint32_t r) {
    for (int i = 0; i < 2; i++) {
        uint32_t part = r >> i; //~ SID
    }
}
