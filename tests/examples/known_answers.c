/* `known_answers NAME` checks one example under many masks, against published values and plain C.
 * The declarations are weak, so that only that example need be linked. */
#include <assert.h>
#include <stdint.h>
#include <string.h>

#define EXAMPLE __attribute__((weak))
typedef void multiplier(uint8_t *c, const uint8_t *a, const uint8_t *b);

EXAMPLE void masked_xor(uint32_t *out, uint32_t text, uint32_t masked_key, uint32_t mask, uint32_t new_mask);
EXAMPLE uint8_t table1(const uint8_t *key, uint8_t m1, uint8_t m2, uint8_t m3);
EXAMPLE void second_order_multiply(uint8_t *product, const uint8_t *key, uint8_t text, const uint8_t *masks);
EXAMPLE void masked_sbox(uint8_t *y, const uint8_t *x);
EXAMPLE multiplier isw_multiply2, isw_multiply3, isw_multiply4, isw_multiply5, isw_multiply6;
EXAMPLE uint32_t boolean_to_arithmetic(uint32_t masked, uint32_t mask, uint32_t gamma);
EXAMPLE uint32_t arithmetic_to_boolean(uint32_t masked, uint32_t mask, uint32_t gamma);
EXAMPLE void masked_add(uint32_t *sum, const uint32_t *x, const uint32_t *y);
EXAMPLE void modular_refresh(uint16_t *x);
EXAMPLE void modular_sum(uint16_t *sum, const uint16_t *x, const uint16_t *y);
EXAMPLE void ascon_permute(uint64_t state[5][2]);

uint64_t rand64(void) {
    static uint64_t state = 1;
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return state;
}

uint32_t rand32(void) { return rand64() >> 32; }

/* The last word needs the longest chain of carries when 1 is added. */
static uint32_t any_word(void) { return rand32() % 4 ? rand32() : UINT32_MAX; }

static void split(uint8_t *shares, int count, uint8_t value) {
    shares[0] = value;
    for (int i = 1; i < count; i++) shares[0] ^= shares[i] = rand32();
}

static uint8_t join(const uint8_t *shares, int count) { return count ? shares[0] ^ join(shares + 1, count - 1) : 0; }

/* From FIPS 197: two products, and entries of the S-box. */
static const uint8_t PRODUCTS[2][3] = {{0x57, 0x83, 0xc1}, {0x57, 0x13, 0xfe}};
static const uint8_t SBOX[5][2] = {{0x00, 0x63}, {0x01, 0x7c}, {0x10, 0xca}, {0x53, 0xed}, {0xff, 0x16}};

static void check_masked_xor(void) {
    uint32_t text = rand32(), key = rand32(), mask = rand32(), out[2];
    masked_xor(out, text, key ^ mask, mask, rand32());
    assert((out[0] ^ out[1]) == (text ^ key));
}

static void check_table1(void) {
    uint8_t key = rand32(), m1 = rand32(), m2 = rand32(), m3 = rand32();
    assert(table1(&key, m1, m2, m3) == ((key ^ m1 ^ m2) & m3));
}

static void check_second_order_multiply(void) {
    const uint8_t *known = PRODUCTS[rand32() % 2];
    uint8_t masks[7], product[3];
    split(masks, 7, rand32());
    second_order_multiply(product, &known[0], known[1], masks);
    assert(join(product, 3) == known[2]);
}

static void check_rivain_prouff(void) {
    const uint8_t *known = SBOX[rand32() % 5];
    uint8_t x[2], y[2];
    split(x, 2, known[0]);
    masked_sbox(y, x);
    assert(join(y, 2) == known[1]);
}

static void check_isw(void) {
    multiplier *by_count[] = {[2] = isw_multiply2, isw_multiply3, isw_multiply4, isw_multiply5, isw_multiply6};
    for (int count = 2; count <= 6; count++) {
        const uint8_t *known = PRODUCTS[rand32() % 2];
        uint8_t a[6], b[6], c[6];
        split(a, count, known[0]), split(b, count, known[1]);
        by_count[count](c, a, b);
        assert(join(c, count) == known[2]);
    }
}

static void check_goubin(void) {
    uint32_t value = any_word() + 1, mask = any_word();
    assert(boolean_to_arithmetic(value ^ mask, mask, rand32()) == value - mask);
    assert(arithmetic_to_boolean(value - mask, mask, rand32()) == (value ^ mask));
}

static void check_adder(void) {
    uint32_t a = any_word(), b = any_word() + 2, m = rand32(), n = rand32(), sum[2];
    masked_add(sum, (uint32_t[]){a ^ m, m}, (uint32_t[]){b ^ n, n});
    assert((sum[0] ^ sum[1]) == a + b);
}

static void check_modular(void) {
    uint16_t x[2] = {rand32() % 3329, rand32() % 3329}, y[2] = {rand32() % 3329, rand32() % 3329}, sum[2];
    modular_sum(sum, x, y);
    modular_refresh(sum);
    assert(sum[0] < 3329 && sum[1] < 3329 && (sum[0] + sum[1]) % 3329 == (x[0] + x[1] + y[0] + y[1]) % 3329);
}

/* The initial state of Ascon-Hash, version 1.2. */
static void check_ascon(void) {
    const uint64_t before[5] = {0x00400c0000000100};
    const uint64_t after[5] = {0xee9398aadb67f03d, 0x8bb21831c60f1002, 0xb48a92db98d5da62, 0x43189921b8f8e3e8,
                               0x348fa5c9d525e140};
    uint64_t state[5][2];
    for (int i = 0; i < 5; i++) state[i][1] = rand64(), state[i][0] = before[i] ^ state[i][1];
    ascon_permute(state);
    for (int i = 0; i < 5; i++) assert((state[i][0] ^ state[i][1]) == after[i]);
}

#define CHECK(name) {#name, check_##name}
static const struct {
    const char *name;
    void (*run)(void);
} CHECKS[] = {CHECK(masked_xor), CHECK(table1), CHECK(second_order_multiply), CHECK(rivain_prouff), CHECK(isw),
              CHECK(goubin),     CHECK(adder),  CHECK(modular),               CHECK(ascon)};

int main(int count, char **arguments) {
    for (size_t i = 0; count == 2 && i < sizeof CHECKS / sizeof *CHECKS; i++) {
        if (strcmp(CHECKS[i].name, arguments[1]) != 0) continue;
        for (int trial = 0; trial < 1000; trial++) CHECKS[i].run();
        return 0;
    }
    return 2;
}
