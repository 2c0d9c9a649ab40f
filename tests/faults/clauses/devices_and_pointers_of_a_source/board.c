#define TRNG (*(volatile unsigned *)0x40001000)
#define open_word board_open_word

// hdd: shares key[0] ^ key[1]
static const unsigned key[2] = {0x2b, 0x7e};

unsigned rotate(unsigned x) { return x << 1 | x >> 31; }
unsigned (*step)(unsigned) = rotate;

static unsigned open_word(const unsigned s[2]) { return s[0] ^ s[1]; }
unsigned publish(const unsigned s[2]) { return open_word(s); }
unsigned peek(void) { return key[0] ^ key[1]; } //~ unmasked

void refresh(unsigned s[2]) {
    unsigned r = TRNG;
    for (int i = 0; i < 2; i++) s[i] = step(s[i] ^ r);
}
