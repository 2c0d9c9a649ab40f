int count;
unsigned char draw(void), open_word(void);
int mask(unsigned char *out, unsigned char a, unsigned char b, unsigned char r) {
    out[0] = a ^ draw() ^ b;
    out[1] = a ^ r ^ b; //~ unmasked
    return count;
}
