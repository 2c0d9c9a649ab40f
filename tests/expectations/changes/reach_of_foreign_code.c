// Foreign code reaches more than its pointer arguments.
#include <stdint.h>

void start_transfer(uint32_t address);
void control(unsigned long argument);
void note(unsigned misalignment);

// hdd: shares k[0] ^ k[1]
void shares_at_a_number(const uint8_t k[2]) { start_transfer((uint32_t)(uintptr_t)k | 1); } //~ unproven

// hdd: shares k[0] ^ k[1]
void only_the_alignment(const uint8_t k[2]) { note((uintptr_t)k % 16); }

// hdd: shares k[0] ^ k[1]; random r
uint8_t mask_at_a_number(const uint8_t k[2], uint8_t r) {
    control((unsigned long)&r);
    return (k[0] ^ r) ^ k[1]; //~ contract
}

struct context { uint8_t *pool; };
void wipe(struct context *);

// hdd: shares k[0] ^ k[1]; random c->pool[0]
uint8_t mask_behind_a_pointer(const uint8_t k[2], struct context *c) {
    wipe(c);
    return (k[0] ^ c->pool[0]) ^ k[1]; //~ unmasked
}

static uint8_t saved[2], mask;
static uint8_t *const mask_address = &mask;
static uint8_t open_saved(void) { return saved[0] ^ saved[1]; }
static uint8_t clear_mask(void) { return mask = 0; }
void run(uint8_t (*callback)(void));

// hdd: shares k[0] ^ k[1]
void callback_reads(const uint8_t k[2]) {
    saved[0] = k[0], saved[1] = k[1];
    run(open_saved); //~ unproven
}

// hdd: shares k[0] ^ k[1]; random r
uint8_t callback_writes(const uint8_t k[2], uint8_t r) {
    mask = r;
    run(clear_mask);
    return (k[0] ^ mask) ^ k[1]; //~ unmasked
}

// hdd: public parity(), last_mask(), peek(), digest(); random clearing(), step()
uint8_t parity(void) { return saved[0] ^ saved[1]; }
uint8_t last_mask(void) { return mask; }
uint8_t clearing(void) { return *mask_address = 0; }
uint8_t peek(const uint8_t *at);
uint8_t digest(uint8_t first, uint8_t second);
uint8_t step(uint8_t *state);

// hdd: shares k[0] ^ k[1]
uint8_t source_reads_stored_shares(const uint8_t k[2]) {
    saved[0] = k[0], saved[1] = k[1];
    return parity(); //~ unproven
}

// hdd: shares k[0] ^ k[1]; random r
uint8_t source_reads_stored_mask(const uint8_t k[2], uint8_t r) {
    mask = r;
    return ((k[0] ^ r) ^ k[1]) ^ last_mask(); //~ contract
}

// hdd: shares k[0] ^ k[1]; random r
uint8_t source_writes_through_a_constant(const uint8_t k[2], uint8_t r) {
    mask = r;
    clearing();
    return (k[0] ^ mask) ^ k[1]; //~ unmasked
}

// hdd: shares k[0] ^ k[1]
uint8_t source_is_given_the_last_share(const uint8_t k[2]) { return k[0] ^ peek(k + 1); } //~ contract

// hdd: shares k[0] ^ k[1]; random state
uint8_t source_advances_a_mask(const uint8_t k[2], uint8_t state[2]) {
    uint8_t change = state[1];
    step(state + 1);
    change ^= state[1];
    return (k[0] & change) ^ (k[1] & change); //~ unmasked
}

// hdd: shares k[0] ^ k[1]; random r
uint8_t mask_beside_a_known_value(const uint8_t k[2], uint8_t r) {
    uint8_t known = k[0] ^ k[1]; // hdd: allow it is the output
    return digest(known, r); //~ unproven
}

// hdd: random r
uint8_t allowed_to_see_a_mask(uint8_t r) {
    return digest(0, r); // hdd: allow it ignores the second argument
}

uint8_t verdict;

// hdd: shares k[0] ^ k[1], tag[0] ^ tag[1]
uint8_t flag_set_under_allow(const uint8_t k[2], const uint8_t tag[2]) {
    verdict = 0;
    if (tag[0] ^ tag[1]) verdict = 1; // hdd: allow the verdict is public
    note(0);
    return k[0] ^ (k[1] & verdict & 2); //~ unmasked
}

static const uint8_t *current;

// hdd: public current_parity()
uint8_t current_parity(void) { return current[0] ^ current[1]; }

// hdd: shares k[0] ^ k[1]
uint8_t source_follows_a_stored_pointer(const uint8_t k[2]) {
    current = k;
    return current_parity(); //~ unproven
}
