void refresh(unsigned s[2]);
unsigned publish(const unsigned s[2]), peek(void);

unsigned finish(unsigned s[2], unsigned *out) {
    refresh(s);
    *out = peek();
    return publish(s);
}
