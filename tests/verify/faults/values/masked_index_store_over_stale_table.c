/* An earlier call may have left any bytes there, such as the cells' own indexes. */
#include <stdint.h>
// hdd: shares a[0] ^ a[1]
void output(uint8_t t[256], const uint8_t a[2]) { t[a[0]] = a[1]; }
// hdd: shares a[0] ^ a[1]
void local(const uint8_t a[2]) {
    volatile uint8_t t[16];
    t[a[0] & 15] = a[1];
}

//= gcc -O2 -g | --entry output | 1 | error[hd-double]
//= gcc -O2 -g | --entry local | 1 | error[hd-double]
//= hdd --entry output | --entry output | 0
