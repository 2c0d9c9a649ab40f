#include <stdint.h>

typedef struct { volatile uint32_t status, data, key; } Unit;
#define UNIT ((Unit *)0x40001000)

// hdd: random each UNIT->data; public UNIT->status
static int clauses_above_a_variable_hold_for_the_file;

// hdd: shares k[0] ^ k[1]
uint32_t fresh_masks(const uint32_t k[2]) {
    if (!(UNIT->status & 1)) return 0;
    uint32_t u = UNIT->data, v = UNIT->data; //~ RUD RUD
    return ((k[0] ^ u) ^ v) ^ k[1];
}

// hdd:
uint32_t uncovered_register(void) { return UNIT->key; } //~ contract

// hdd: shares k[0] ^ k[1]
void both_shares_to_one_register(const uint32_t k[2]) {
    UNIT->key = k[0];
    UNIT->key = k[1]; //~ unmasked
}

// hdd: shares k[0] ^ k[1]
void perhaps_a_device(volatile uint32_t *fifo, const uint32_t k[2]) {
    *fifo = k[0];
    *fifo = k[1]; //~ hazard
}
