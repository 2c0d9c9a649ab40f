#include <stdint.h>
int printf(const char *, ...);
// hdd: shares a[0] ^ a[1]
void show(const uint32_t a[2]) {
    uint32_t x = a[0] ^ a[1]; // hdd: allow it is printed
    printf("%x\n", x);
}
#ifdef WRONG
// hdd: shares a[0] ^ a[1]
void show_share(const uint32_t a[2]) {
    uint32_t x = a[0] + 1; // hdd: allow it needs none
    printf("%x\n", x);
}
#endif

//= hdd | | 0
//= gcc -O2 -g | | 0
//= gcc -O2 -g -DWRONG | -DWRONG --entry show_share | 1 | error[unproven]
