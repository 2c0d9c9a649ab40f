// `build` accepts the entries whose names start with `good`, and refuses the others.
#include <stdint.h>

// hdd: random draw()
uint32_t draw(void);

// hdd: secret k; random m
uint32_t good_in_memory(const uint32_t *k, uint32_t m) { return *k ^ m; }

// hdd: secret k; random m
uint32_t good_in_register(uint32_t k, uint32_t m) { return k ^ m; }

// hdd: secret k; random m
uint32_t good_sum_in_register(uint32_t k, uint32_t m) { return k + m; }

// hdd: secret k; random m
uint32_t good_through_variable(const uint32_t *k, uint32_t m) {
    uint32_t copy = *k;
    return copy ^ m;
}

// hdd: secret k
uint32_t good_after_call(const uint32_t *k) { return draw() ^ *k; }

// hdd: secret k
uint32_t loaded(const uint32_t *k) { return *k; }

// hdd: secret k
void copied(uint32_t out[4], const uint32_t k[4]) {
    for (int i = 0; i < 4; i++)
        out[i] = k[i];
}

// hdd: secret k; random m
uint32_t sum_in_memory(const uint32_t *k, uint32_t m) { return *k + m; }

// hdd: secret k
uint32_t kept_across_call(uint32_t k) { return draw() ^ k; }
