#include <stdint.h>
struct context { uint8_t key : 3, flag : 1, mode : 4; };

// hdd:
uint8_t beside_a_write(struct context *a) { a->flag = 1; return a->key; }

// hdd:
uint8_t never_written(const struct context *b) { return b->flag; }
