/* The foreign code and the devices. Every function here may change `ready`, and the cell given to `watch`. */
#include <stdint.h>
#include <string.h>
extern uint8_t ready;
extern volatile uint32_t status, generator;
// hdd: random draw1() in 0..2, draw2() in 0..4, draw3() in 0..8, draw_byte(), draw_unused(), fill_byte(*byte)
uint8_t draw1(void), draw2(void), draw3(void), draw_byte(void), draw_unused(void);
void fill_byte(uint8_t *byte);
// hdd: public poll_byte(), watch(*cell)
uint8_t poll_byte(void);
void watch(uint8_t *cell);
void tick(void), note(uint8_t value);

typedef struct { int32_t a; _Alignas(16) int32_t b; } type5_11171;
typedef struct { _Alignas(16) int32_t a; } result_type_11171;
result_type_11171 entry_11171(uint8_t flag10, int32_t a2, int32_t a1, int32_t *out, type5_11171 a6);
// hdd: shares (a1 ^ a2) & 3
// hdd: shares a6.a ^ a6.b
// hdd: public flag10
result_type_11171 entry_11171(uint8_t flag10, int32_t a2, int32_t a1, int32_t *out, type5_11171 a6) {
    int32_t s3 = a1;
    int16_t s4 = a2;
    int32_t s7 = (a6.a & 3);
    uint64_t s8 = (a6.b & 3);
    union { uint64_t w; uint16_t h[4]; } t9 = {-1}; t9.h[3] = s4;
    s4 = (uint16_t)(t9.w >> 48);
    flag10 = 1;
    int32_t v11 = poll_byte() & 3;
    out[0] = v11;
    if ((flag10 & 3) != 1) {
        out[1] = (s8 ^ s7);
    }
    draw_unused();
    out[2] = s3;
    out[3] = s4;
    out[4] = s7;
    out[5] = s8;
    return (result_type_11171){s3};
}
