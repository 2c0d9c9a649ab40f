#define HALF 2
unsigned char halves[2 * HALF];
int share_count = 2;
struct { unsigned char *rows; } table;
void fill(unsigned char *out, unsigned long len);
unsigned char narrow(void);
// hdd: random own()
unsigned char own(void);

unsigned draw(void) { return narrow(); }

void mix(unsigned char *s) {
    unsigned char r[2];
    fill(r, 2);
    unsigned char mask = r[1] ^ narrow() ^ own() ^ table.rows[0];
    for (int i = 0; i < share_count; i++) s[i] ^= mask;
}
