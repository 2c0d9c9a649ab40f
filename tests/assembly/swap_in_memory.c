/* No constraint reaches a cell of the program, so each store gets a zero before it. */
#include <stdint.h>

// hdd: shares a[0] ^ a[1]
void swap(uint32_t a[2]) {
    uint32_t first = a[0];
    a[0] = a[1];
    a[1] = first;
}
