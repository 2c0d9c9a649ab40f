#include "key.h"
// hdd:
int open_key(void) { return key[0] ^ key[1]; } //~ unmasked
