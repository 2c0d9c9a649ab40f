// A loop counter that foreign code could change gets a guard. Nothing else does.
#include <stdint.h>

// hdd: random draw()
uint8_t draw(void);
int outer, inner;
uint8_t flag;

// hdd: shares k[0] ^ k[1]
void nested(uint8_t k[2]) {
    for (outer = 0; outer < 2; outer++) //~ hazard
        for (inner = 0; inner < 3; inner++) { //~ hazard
            uint8_t r = draw();
            k[0] ^= r, k[1] ^= r;
        }
}

// hdd: shares k[0] ^ k[1]
uint8_t flag_beside_a_counter(const uint8_t k[2]) {
    flag = 0;
    for (outer = 0; outer < 2; outer++) draw(); //~ hazard
    return k[0] ^ (k[1] & flag); //~ unmasked
}

// hdd: random step()
uint8_t step(void) { return inner--; }

// hdd:
void source_is_known_to_write_it(void) {
    for (inner = 0; inner < 3; inner++) step(); //~ limit
}
