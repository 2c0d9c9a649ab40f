#include <stdint.h>
// hdd: shares a[0] ^ a[1]
// hdd: public t
void put(uint8_t t[256], const uint8_t a[2]) { t[a[0]] = a[1]; }

//= gcc -O2 -g | | 1 | error[hd-double]
//= hdd | | 0
