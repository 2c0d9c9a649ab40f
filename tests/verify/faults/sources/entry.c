#include <stdint.h>
uint8_t peek(void);
// hdd:
uint8_t entry(void) { return peek(); }
