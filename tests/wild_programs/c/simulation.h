/* What leaksim's case needs to run many entries in one call. */
#include "leaksim.h"

/* leaksim is slower if any code uses a vector register. */
#pragma GCC target("general-regs-only")

static unsigned held_secrets;

/* What `allow` shows of a secret is no leak, so such a secret is the same in every trace. */
static uint64_t secret_unless_held(void) {
    unsigned is_held = held_secrets & 1;
    held_secrets >>= 1;
    return is_held ? public_value() : secret();
}

static struct world prepare_program(const struct program *program, unsigned held) {
    held_secrets = held;
    return set_inputs(program, 0, secret_unless_held, fresh);
}
