/* Runs the case that the argument names, and prints its result. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
struct context { uint8_t rounds; uint32_t (*draw)(void *); int (*fill)(void *, uint8_t *, unsigned long); };
extern uint32_t (*step)(uint32_t);
extern int share_count;
uint32_t twice(uint32_t), fixed_parameter(uint32_t (*)(uint32_t), uint32_t), fixed_global(uint32_t);
uint32_t through_members(struct context *);
int ranged_result(void), written_on_one_path(uint8_t *, int);
uint16_t wide_read(const uint8_t[2]);
uint8_t f(const uint8_t[2], const uint8_t[4], uint8_t);
void flip(uint32_t *), refresh(uint32_t[2], uint32_t (*)(void));

static int bound = 3;
int limit(void) { return bound; }
uint32_t thrice(uint32_t x) { return 3 * x; }
static uint32_t draw(void *state) { return state ? 0 : 100; }
static uint32_t five(void) { return 5; }
static int fill(void *state, uint8_t *out, unsigned long length) { while (length--) out[length] = 1 + !state; return 0; }

int main(int count, char **arguments) {
    int broken = count > 1 ? atoi(arguments[1]) : 0;
    struct context c = {2 + (broken == 1), draw, fill};
    uint8_t a[2] = {5, 9}, sel[4] = {0, 1, 1 + (broken == 2), 0}, n = 2;
    _Alignas(2) uint8_t pair[2] = {1, 1 + (broken == 3)};
    uint32_t s[3] = {1, 2, 3};
    bound += broken == 4;
    share_count += broken == 5;
    if (broken == 6) step = thrice;
    flip(s);
    refresh(s, five);
    printf("%u %u %u ", fixed_parameter(broken == 7 ? thrice : twice, 4), fixed_global(5), through_members(&c));
    printf("%d %d %d ", ranged_result(), wide_read(pair), f(a, sel, 2));
    printf("%d ", written_on_one_path(&n, 0));
    printf("%d %x %x %x\n", written_on_one_path(&n, 1), s[0], s[1], s[2]);
}
