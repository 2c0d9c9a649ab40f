// Code that hdd lacks can write a `static` through any function of this file that it can call.
#include <stdint.h>

// hdd: random draw(), overwriting(), reading()
uint8_t draw(void);

static uint8_t by_name, by_helper, by_address, by_pointer, only_read, own;
static void set(uint8_t *cell) { *cell = 255; }
static uint8_t get(const uint8_t *cell) { return *cell; }
static void handler(void) { by_address = 255; }
void on_reseed(void) { by_name = 255, set(&by_helper); }
uint8_t status(void) { return get(&only_read); }
void (*hook)(void) = handler;
uint8_t *exported = &by_pointer;

#define UNMASK_IF_SET(flag, event) flag = 0; event; return k[0] ^ (k[1] & flag)

// hdd: shares k[0] ^ k[1]
uint8_t external_function(const uint8_t k[2]) { UNMASK_IF_SET(by_name, draw()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t its_callee(const uint8_t k[2]) { UNMASK_IF_SET(by_helper, draw()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t address_taken(const uint8_t k[2]) { UNMASK_IF_SET(by_address, draw()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t external_pointer(const uint8_t k[2]) { UNMASK_IF_SET(by_pointer, draw()); } //~ unmasked

// hdd: shares k[0] ^ k[1]; random next()
uint8_t source_behind_a_pointer(const uint8_t k[2], uint8_t (*next)(void)) { UNMASK_IF_SET(by_name, next()); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t others_only_read(const uint8_t k[2]) { UNMASK_IF_SET(only_read, draw()); }

// hdd: shares k[0] ^ k[1]
uint8_t no_other_writer(const uint8_t k[2]) { UNMASK_IF_SET(own, draw()); }

uint8_t overwriting(const uint8_t *cell) { set((uint8_t *)cell); return draw(); }
uint8_t reading(const uint8_t *cell) { return get(cell) + draw(); }

// hdd: shares k[0] ^ k[1]
uint8_t const_is_cast_away(const uint8_t k[2]) { uint8_t UNMASK_IF_SET(flag, overwriting(&flag)); } //~ unmasked

// hdd: shares k[0] ^ k[1]
uint8_t const_is_kept(const uint8_t k[2]) { uint8_t UNMASK_IF_SET(flag, reading(&flag)); }

uint8_t verdict;
void poke(void);

// hdd: shares k[0] ^ k[1], tag[0] ^ tag[1]
uint8_t revealed_flag(const uint8_t k[2], const uint8_t tag[2]) {
    verdict = (tag[0] ^ tag[1]) & 1; // hdd: allow the verdict is public
    poke();
    return k[0] ^ (k[1] & verdict & 2); //~ unmasked
}
