// Memory that is both public and shares holds the shares, whichever the `alias` clause names first.
#include <stdint.h>

// hdd: shares a[0] ^ a[1]; public text; alias a = text
uint8_t shares_first(const uint8_t a[2], const uint8_t text[2]) { return text[0] ^ text[1]; } //~ unmasked

// hdd: shares a[0] ^ a[1]; public text; alias text = a
uint8_t shares_last(const uint8_t a[2], const uint8_t text[2]) { return text[0] ^ text[1]; } //~ unmasked

// hdd: shares a[0] ^ a[1]; random r; alias a = r
uint8_t masks(const uint8_t a[2], const uint8_t r[2]) { return a[0] ^ r[1]; } //~ unmasked
