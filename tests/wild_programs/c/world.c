/* Fills inputs, and plays the foreign code and the devices. It also runs inside leaksim, so it needs no libc. */
#include "world.h"
#include "harness.h"

struct world world;
uint8_t ready VARIABLE;

/* The devices have a page to themselves, so that results.c can catch each access. */
__asm__(".pushsection .bss.devices, \"aw\", @nobits\n"
        ".globl status, generator\n"
        ".balign 4096\n"
        "status: .zero 4\n"
        "generator: .zero 4092\n"
        ".popsection");

static uint32_t next_public(uint64_t *state) {
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (*state ^ *state >> 29) * 0xbf58476d1ce4e5b9u >> 32;
}

static void store(void *address, int size, uint64_t value) {
    if (size == 1) *(uint8_t *)address = value;
    else if (size == 2) *(uint16_t *)address = value;
    else if (size == 4) *(uint32_t *)address = value;
    else *(uint64_t *)address = value;
}

struct world set_inputs(const struct program *program, int choice, uint64_t (*secret)(void), uint64_t (*mask)(void)) {
    uint64_t publics = program->seed << 16 | choice, last_mask = 0;
    for (const struct input *input = program->inputs; input->address; input++)
        for (int i = 0; i < input->count; i++) {
            uint64_t value;
            if (input->role <= RANGED) value = next_public(&publics) * 0x100000001u;
            else if (input->role == UNCOVERED) value = secret();
            else if (input->role == MASK) value = last_mask = mask();
            else value = input->role == XOR_SHARE ? secret() ^ last_mask : secret() - last_mask;
            if (!input->is_wide) value &= (1 << program->bits) - 1;
            store((char *)input->address + i * input->size, input->size, value);
        }
    uint32_t first_status = next_public(&publics);
    return (struct world){
        .publics = publics, .masks = mask(), .status = first_status, .mask_width = 8, .devices_change = choice,
    };
}

static void record(char event, uint64_t value) { world.events = (world.events ^ value << 8 ^ event) * 0x100000001b3u; }

static void change_publics(void) {
    uint32_t value = next_public(&world.publics);
    ready = value;
    if (world.watched) *world.watched = value >> 8;
}

static uint32_t take_mask(void) {
    uint32_t mask = world.masks;
    world.masks >>= world.mask_width;
    return mask;
}

uint8_t draw_byte(void) { return record('d', 0), change_publics(), take_mask(); }
uint8_t draw1(void) { return draw_byte() & 1; }
uint8_t draw2(void) { return draw_byte() & 3; }
uint8_t draw3(void) { return draw_byte() & 7; }
/* Entries drop its result, so it takes no mask that would have to be enumerated. */
uint8_t draw_unused(void) { return record('u', 0), change_publics(), 0; }
void fill_byte(uint8_t *byte) { *byte = draw_byte(); }
uint8_t poll_byte(void) { return record('p', 0), change_publics(), next_public(&world.publics); }
void watch(uint8_t *cell) { world.watched = cell, record('w', 0), change_publics(); }
void tick(void) { record('t', 0), change_publics(); }
void note(uint8_t value) { record('n', value), change_publics(); }

uint32_t read_generator(void) { return record('g', 0), take_mask(); }

uint32_t read_status(void) {
    record('r', 0);
    return world.devices_change ? next_public(&world.publics) : world.status;
}

void wrote_status(void) { record('s', world.status = status); }

void interrupt(void) {
    if (world.interrupts_happen) change_publics();
}
