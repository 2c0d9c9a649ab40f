#define NONCE_WORD 3
#define ROUNDS 2
enum { kTagWord = 1 };
struct pair { unsigned char key, text; };

// hdd: public st[NONCE_WROD] //~ contract
int near_a_macro(const unsigned char st[4]) { return st[0]; }

// hdd: public st[FROM_A_MISSING_HEADER] //~ contract
int like_a_constant(const unsigned char st[4]) { return st[0]; }

// hdd: public st[kTagWrod] //~ contract
int near_an_enumerator(const unsigned char st[4]) { return st[0]; }

// hdd: shares a[NONCE_WROD] ^ b[NONCE_WROD] //~ contract
int in_shares(const unsigned char a[4], const unsigned char b[4]) { return a[0]; }

// hdd: shares a[LANE] ^ b[LANE] //~ hazard
int in_capitals(const unsigned char a[4], const unsigned char b[4]) { return a[0]; }

// hdd: public s[round].text; shares a[I] ^ b[I]
int as_meant(const struct pair *s, const unsigned char a[4], const unsigned char b[4]) { return s[1].text ^ a[0]; }
