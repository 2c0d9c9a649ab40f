/* Start a device, then read its status from the same register. */
#include <stdint.h>
// hdd: public control
extern volatile uint32_t control;
// hdd:
uint32_t start(void) {
    control = 1;
    return (control & 2) ? 7 : 3;
}
// hdd:
void start_and_wait(void) {
    control = 1;
    for (int tries = 0; tries < 4 && (control & 1); tries++) {}
}

//= hdd | | 0
//= gcc -O2 | | 0
