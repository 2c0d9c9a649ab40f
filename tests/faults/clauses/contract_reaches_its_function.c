#define EXPORT
#define DEFINE(name) /* hdd: shares a ^ b */ int name(int a, int b) { return a ^ b; }

// hdd: shares a ^ b
EXPORT
int below_an_empty_word(int a, int b) { return a ^ b; } //~ unmasked

// hdd: shares a ^ b
#ifdef FAST
int one_of_two(int a, int b) { return a; }
#else
int one_of_two(int a, int b) { return a ^ b; } //~ unmasked
#endif

// hdd: shares a ^ b
#ifdef SMALL
__attribute__((noinline))
#endif
int below_a_skipped_attribute(int a, int b) { return a ^ b; } //~ unmasked

// hdd: shares a[0] ^ a[LAST]
#ifndef LAST
#define LAST 1
#endif
int below_a_constant(const int *a) { return a[0] ^ a[1]; } //~ unmasked

DEFINE(from_a_macro) //~ unmasked

int before_its_comment(int a, int b); /* hdd: shares a ^ b */ // see the protocol
int unrelated(int a, int b) { return a ^ b; }
int before_its_comment(int a, int b) { return a ^ b; } //~ unmasked

int key[2]; /* hdd: shares key[0] ^ key[1] */ /* set at boot */
int no_entry(void) { return key[0] ^ key[1]; }
// hdd:
int open_key(void) { return key[0] ^ key[1]; } //~ unmasked

// hdd: shares a ^ b //~ unused-contract
int left(int a, int b) { return a; } int right(int a, int b) { return a ^ b; }
