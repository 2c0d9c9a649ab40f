// What a function under a clause gives must be independent of the entry's masks and shares.
#include <stdint.h>

uint8_t pool[4], half, state;
static uint8_t saved;
static uint8_t *const pool_address = pool;
void system_random(uint8_t *out, int length);

// hdd: random again(), other_half(), last(), step(), refill(), spoil(), next(), next_byte()
// hdd: public peek(), digest(), compare()
uint8_t again(void) { return pool[0]; }
uint8_t peek(void) { return pool[0]; }
uint8_t other_half(void) { return half; }
uint8_t last(void) { return saved; }
uint8_t step(void) { return state = 5 * state + 1; }
uint8_t refill(void) { system_random(pool, 4); return 0; }
uint8_t spoil(void) { return *pool_address = 0; }
uint8_t digest(uint8_t);
uint8_t compare(const uint8_t *shares);
uint8_t next(uint32_t *state);
uint8_t next_byte(void *state);

// hdd: shares k[0] ^ k[1]; random pool
uint8_t mask_used_before(const uint8_t k[2]) { return ((k[0] ^ pool[0]) ^ k[1]) ^ again(); } //~ contract

// hdd: shares k[0] ^ k[1]; random pool
uint8_t mask_used_after(const uint8_t k[2]) { return peek() ^ ((k[0] ^ pool[0]) ^ k[1]); } //~ contract

// hdd: shares k[0] ^ k[1]; random pool
uint8_t mask_behind_a_pointer(const uint8_t k[2]) { spoil(); return (k[0] ^ pool[0]) ^ k[1]; } //~ contract

// hdd: shares k ^ half
uint8_t second_share(uint8_t k) { return k ^ other_half(); } //~ contract

// hdd: shares k[0] ^ k[1]
uint8_t stored_share(const uint8_t k[2]) { saved = k[1]; return k[0] ^ last(); } //~ contract

// hdd: shares k[0] ^ k[1]; random state
uint8_t state_of_its_own(const uint8_t k[2]) { return (k[0] ^ step()) ^ k[1]; }

// hdd: shares k[0] ^ k[1]; random pool
uint8_t refilled(const uint8_t k[2]) { refill(); return (k[0] ^ pool[0]) ^ k[1]; }

// hdd: shares k[0] ^ k[1]
uint8_t first_share_under_allow(const uint8_t k[2]) {
    // hdd: allow it is hashed
    return digest(k[0]); //~ contract
}

// hdd: shares k[0] ^ k[1]
uint8_t second_share_under_allow(const uint8_t k[2]) {
    // hdd: allow it is hashed
    return digest(k[1]); //~ contract
}

// hdd: shares k[0] ^ k[1]
uint8_t all_shares_under_allow(const uint8_t k[2]) {
    return compare(k); // hdd: allow the verdict is public
}

// hdd: shares k[0] ^ k[1]
uint8_t unmasked_under_allow(const uint8_t k[2]) {
    return digest(k[0] ^ k[1]); // hdd: allow it is the output
}

struct context { uint32_t state[4]; uint8_t k[2]; };
struct halves { uint8_t second[1], first[1]; };
struct nested { uint8_t tag; struct context inner; };
struct indirect { struct { uint8_t *k; } inner; };

// hdd: shares c->k[0] ^ c->k[1]
uint8_t state_comes_first(struct context *c) { return c->k[0] ^ next(c->state) ^ next_byte(&c->state); }

// hdd: shares c->k[0] ^ c->k[1]
uint8_t whole_struct(struct context *c) { return next((uint32_t *)c); } //~ unproven

// hdd: shares c->first[0] ^ c->second[0]
uint8_t share_comes_first(struct halves *c) { return next_byte(c->second); } //~ unproven

// hdd: shares c->inner.k[0] ^ c->inner.k[1]
uint8_t member_holds_shares(struct nested *c) { return next_byte(&c->inner); } //~ unproven

// hdd: shares c->inner.k[0] ^ c->inner.k[1]
uint8_t member_leads_to_shares(struct indirect *c) { return next_byte(&c->inner); } //~ unproven

// hdd: random constant() //~ hazard
__attribute__((const)) uint8_t constant(void);
// hdd: random pure() //~ hazard
uint8_t pure(void) __attribute__((__pure__));
// hdd: public version()
__attribute__((const)) uint8_t version(void);
