/* The loop over shares runs to the block size, not the share count. Rows are reached through pointers. */
#include <stdint.h>
#ifdef FIXED
#define END n
#else
#define END 4
#endif
// hdd: fix n = 2; shares st[i][0] ^ st[i][1], key[i][0] ^ key[i][1]
void add_key(uint8_t *st[4], uint8_t *key[4], int n) {
    for (int i = 0; i < 4; i++)
        for (int j = 0; j < END; j++) st[i][j] ^= key[i][j]; //~ contract
}
