#include "guarded.h"
#include "guarded.h"
// hdd: shares key[0] ^ key[1]
#include "plain.h"
#include <stdint.h> // hdd: random draw()

// hdd:
int open_key(void) { return key[0] ^ draw() ^ table[0] ^ (key[0] ^ key[1]); } //~ unmasked
