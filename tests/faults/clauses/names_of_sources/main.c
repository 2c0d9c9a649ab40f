extern unsigned char halves[];
void mix(unsigned char *s);
unsigned draw(void);

void refresh(unsigned char *s) { mix(s); }

int open_halves(void) { return halves[1] ^ halves[3]; } //~ unmasked

unsigned mask_with_a_byte(const unsigned s[2]) {
    unsigned masked = s[0] ^ draw();
    return masked ^ s[1]; //~ unmasked
}
