// A source or an interrupt may write through an address that foreign code was given earlier.
#include <stddef.h>
#include <stdint.h>

// hdd: random draw(), fill(out[length]); public watch(*cell)
uint8_t draw(void);
void fill(uint8_t *out, size_t length);
void watch(uint8_t *cell);
void attach(uint8_t *cell);
uint8_t *hook;
#define DMA_TARGET (*(volatile uint32_t *)0x40000000)

// hdd: shares k[0] ^ k[1]
uint8_t filled_earlier(const uint8_t k[2]) {
    uint8_t flag = 0;
    watch(&flag);
    uint8_t before = flag;
    draw();
    return flag != before ? k[0] ^ k[1] : 0; //~ unmasked
}

// hdd: shares k[0] ^ k[1]
uint8_t passed_earlier(const uint8_t k[2]) {
    uint8_t flag;
    attach(&flag);
    flag = 0;
    draw();
    return k[0] ^ (k[1] & flag); //~ unmasked
}

// hdd: shares k[0] ^ k[1]
uint8_t stored_in_a_global(const uint8_t k[2]) {
    uint8_t flag = 0;
    hook = &flag;
    draw();
    return k[0] ^ (k[1] & flag); //~ unmasked
}

// hdd: shares k[0] ^ k[1]
uint8_t given_to_a_device(const uint8_t k[2]) {
    uint8_t flag = 0;
    DMA_TARGET = (uint32_t)(uintptr_t)&flag;
    __asm__ volatile("" ::: "memory");
    return k[0] ^ (k[1] & flag); //~ unmasked
}

// hdd: shares k[0] ^ k[1]
void counter_between_buffers(uint8_t k[2]) {
    struct { uint8_t first[2]; int round; uint8_t second[2]; } pool;
    for (pool.round = 0; pool.round < 3; pool.round++) {
        fill(pool.first, 2);
        fill(pool.second, 2);
        uint8_t mask = pool.first[0] ^ pool.second[1]; //~ RUD
        k[0] ^= mask, k[1] ^= mask;
    }
}
