// With an argument, the generator changes the counter.
#include <stdint.h>
#include <stdio.h>

extern int round_number;
void refresh(const uint8_t in[2], uint8_t out[2]);
static int calls, meddles;

uint8_t draw(void) {
    round_number += meddles && calls == 4;
    return 37 * ++calls;
}

int main(int count, char **arguments) {
    uint8_t in[2] = {3, 5}, out[2];
    meddles = count > 1;
    refresh(in, out);
    printf("%d %d %d\n", out[0] ^ out[1], calls, round_number);
}
