/* An ordinary program that calls masked code. Any C compiler builds it; hdd builds the rest.
 * It splits and joins its secrets in the open, to print them: a product would not. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>

void masked_xor(uint32_t out[2], uint32_t text, uint32_t masked_key, uint32_t mask, uint32_t new_mask);
void second_order_multiply(uint8_t *product, const uint8_t *key, uint8_t text, const uint8_t masks[7]);
void masked_sbox(uint8_t *y, const uint8_t x[2]);

/* The masked code calls this too. */
uint32_t rand32(void) {
    uint32_t word;
    if (getrandom(&word, sizeof word, 0) != sizeof word) abort();
    return word;
}

int main(void) {
    uint32_t mask = rand32(), sum[2];
    masked_xor(sum, 0x01234567, 0xdeadbeef ^ mask, mask, rand32());
    printf("01234567 ^ deadbeef = %08x\n", sum[0] ^ sum[1]);

    uint8_t key = 0x57, masks[7], product[3];
    for (int i = 0; i < 7; i++) masks[i] = rand32();
    second_order_multiply(product, &key, 0x83, masks);
    printf("57 * 83 = %02x\n", product[0] ^ product[1] ^ product[2]);

    uint8_t x[2], y[2];
    x[1] = rand32();
    x[0] = 0x53 ^ x[1];
    masked_sbox(y, x);
    printf("S(53) = %02x\n", y[0] ^ y[1]);
    return 0;
}
