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
