/* Runs each built entry beside its twin, and prints `SEED WHAT` for each that behaves otherwise. They must leave the
 * same memory, and make the same foreign calls and device accesses. An input out of range must trap if it is read. */
#define _GNU_SOURCE
#include "world.h"
#include "harness.h"
#include <dlfcn.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <ucontext.h>

enum { TRIALS = 24, TRIALS_OUT_OF_RANGE = 4, PAGE = 4096, SINGLE_STEP = 0x100, WRITE_FAULT = 2 };
enum ending { RETURNS, TRAPS, CRASHES, HANGS };
static const char *const ENDINGS[] = {"returns", "traps", "crashes", "hangs"};

extern char __start_io[], __stop_io[];
static char *before, *expected;
static size_t memory_size;
static sigjmp_buf ended;
static int bits, is_writing;

uint64_t see(int site, uint64_t value) { return value; }
uint64_t see_allowed(int site, uint64_t value) { return value; }
int allowed_branch(int is_taken) { return is_taken; }

uint64_t in_range(uint64_t value) {
    if (value >> bits) siglongjmp(ended, TRAPS);
    return value;
}

static void guard_devices(int is_guarded) {
    mprotect((void *)&status, PAGE, is_guarded ? PROT_NONE : PROT_READ | PROT_WRITE);
}

/* An access to a device faults. The device gets its next value, and the instruction runs for a single step. */
static void on_signal(int signal, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    if (signal == SIGSEGV && (info->si_addr == &status || info->si_addr == &generator)) {
        guard_devices(0);
        is_writing = registers[REG_ERR] & WRITE_FAULT;
        if (info->si_addr == &generator) generator = read_generator();
        else if (!is_writing) status = read_status();
        registers[REG_EFL] |= SINGLE_STEP;
    } else if (signal == SIGTRAP) {
        if (is_writing) wrote_status();
        guard_devices(1);
        registers[REG_EFL] &= ~SINGLE_STEP;
    } else siglongjmp(ended, signal == SIGILL ? TRAPS : signal == SIGVTALRM ? HANGS : CRASHES);
}

static enum ending run(const struct program *program, void *function, struct world start) {
    int is_guarded = program->has_devices && function == program->built;
    memcpy(__start_io, before, memory_size);
    ENTER(start);
    if (is_guarded) guard_devices(1);
    enum ending ending = sigsetjmp(ended, 0);
    if (ending == RETURNS) program->call(function);
    if (is_guarded) guard_devices(0);
    return ending;
}

static uint64_t random_word(void) { return (uint64_t)mrand48() << 32 ^ mrand48(); }

/* Just past the range, or with only the top bit set. */
static void put_out_of_range(const struct input *input, int trial) {
    for (int i = 0; i < input->count; i++) {
        uint64_t value = trial % 2 ? 1ull << (8 * input->size - 1) : 1 << bits;
        memcpy((char *)input->address + i * input->size, &value, input->size);
    }
}

static const char *first_difference(void) {
    size_t offset = 0;
    while (expected[offset] == __start_io[offset]) offset++;
    Dl_info variable;
    int is_named = dladdr(__start_io + offset, &variable) && variable.dli_sname;
    return is_named ? variable.dli_sname : "a gap between variables";
}

static int agrees(const struct program *program, int trial, const struct input *out_of_range) {
    struct world start = set_inputs(program, trial, random_word, random_word);
    if (out_of_range) put_out_of_range(out_of_range, trial);
    memcpy(before, __start_io, memory_size);
    enum ending twin = run(program, program->twin, start);
    uint64_t events = world.events;
    memcpy(expected, __start_io, memory_size);
    enum ending built = run(program, program->built, start);

    if (out_of_range && built == TRAPS) return 1;
    if (twin == TRAPS) printf("%lu it %s on an input that is out of range\n", program->seed, ENDINGS[built]);
    else if (twin != RETURNS) printf("%lu gcc's build %s\n", program->seed, ENDINGS[twin]);
    else if (built != RETURNS) printf("%lu it %s where gcc's build returns\n", program->seed, ENDINGS[built]);
    else if (events != world.events) printf("%lu its foreign calls or device accesses differ\n", program->seed);
    else if (memcmp(expected, __start_io, memory_size))
        printf("%lu it leaves another value in %s\n", program->seed, first_difference());
    else return 1;
    return 0;
}

static void judge(const struct program *program) {
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_sec = 2}, 0);
    srand48(program->seed), bits = program->bits;
    for (int trial = 0; trial < TRIALS; trial++)
        if (!agrees(program, trial, 0)) return;
    for (const struct input *input = program->inputs; input->address; input++)
        for (int trial = 0; input->role == RANGED && trial < TRIALS_OUT_OF_RANGE; trial++)
            if (!agrees(program, trial, input)) return;
}

int main(void) {
    struct sigaction action = {.sa_sigaction = on_signal, .sa_flags = SA_SIGINFO | SA_NODEFER};
    const int signals[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGVTALRM};
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) sigaction(signals[i], &action, 0);
    memory_size = __stop_io - __start_io;
    before = malloc(memory_size), expected = malloc(memory_size);
    /* Noise in the outputs and the padding shows an access of the wrong width. */
    for (size_t i = 0; i < memory_size; i++) __start_io[i] = mrand48();
    for (int i = 0; programs[i]; i++)
        if (programs[i]->built) judge(programs[i]);
}
