// The tests put their own text in place of the at sign.
unsigned outside(unsigned) __asm__("\"@\"");

// hdd: shares a[0] ^ a[1]
void hand_over(const unsigned a[2]) { outside(a[0]); }
