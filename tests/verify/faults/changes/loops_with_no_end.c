#include <stdint.h>
// hdd: public ready, plain, poll()
extern volatile uint32_t ready;
extern uint32_t plain;
uint32_t poll(void);
// hdd: shares k[0] ^ k[1]
uint32_t leaks_in_second_round(const uint32_t k[2]) {
    uint32_t x = 0, y = 0;
    while (!(ready & 1)) y = x, x = k[1];
    return y ^ k[0];
}
// hdd:
uint32_t counts(void) {
    uint32_t n = 0;
    while (!(ready & 1)) n++;
    return n;
}
// hdd:
int two_exits(void) {
    for (;;) {
        uint32_t status = poll();
        if (status & 2) return -1;
        if (status & 1) return 0;
    }
}
// hdd:
void hangs_if_zero(void) { while (!plain) {} }
// hdd:
void hangs(volatile uint32_t *out) { for (;;) *out = ready; }

//= gcc -O1 -g | --entry leaks_in_second_round | 1 | error[unmasked]
//= gcc -O0 -g | --entry counts | 2 | error[limit]
//= gcc -O0 -g | --entry two_exits --entry hangs_if_zero | 0
//= gcc -O2 -g | --entry two_exits --entry hangs_if_zero | 0
//= gcc -O2 -g | --entry hangs | 2 | never returns
