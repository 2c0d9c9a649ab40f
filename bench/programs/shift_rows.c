#include "masked_aes.h"

// hdd: shares in[i][0] ^ in[i][1]
void masked_shift_rows(masked out[restrict 16], masked in[16]) { shift_rows(out, in); }

#ifdef LEAKSIM
IO masked out[16], in[16];
void prepare(void) {
    share_secrets(in, 16);
    draw(out[0], sizeof out);
}
void call(void) { masked_shift_rows(out, in); }
#endif
