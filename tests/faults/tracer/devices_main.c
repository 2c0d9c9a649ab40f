/* Plays a device: its page is closed, each access to it is logged and then let through, and the status changes. */
#define _GNU_SOURCE
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <ucontext.h>
#define PAGE ((uint32_t *)0x41100000)
enum { TRAP_FLAG = 0x100, WRITE_FAULT = 2 };
void load_key(const uint32_t[2][4]), two_masks(uint32_t *, const uint32_t[2]);
uint32_t start(void);

static void before_access(int signal, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    printf("%c%x ", registers[REG_ERR] & WRITE_FAULT ? 'w' : 'r', (unsigned)(uintptr_t)info->si_addr & 0xfff);
    mprotect(PAGE, 4096, PROT_READ | PROT_WRITE);
    registers[REG_EFL] |= TRAP_FLAG;
}

static void after_access(int signal, siginfo_t *info, void *context) {
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
    PAGE[0x40] |= 2;
    PAGE[0x41] += 7;
    mprotect(PAGE, 4096, PROT_NONE);
}

int main(void) {
    uint32_t key[2][4] = {{1, 2, 3, 4}, {5, 6, 7, 8}}, out[3];
    if (mmap(PAGE, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0) != PAGE) return 1;
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = before_access, .sa_flags = SA_SIGINFO}, 0);
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = after_access, .sa_flags = SA_SIGINFO}, 0);
    load_key(key);
    printf("%u ", start());
    two_masks(out, key[0]);
    mprotect(PAGE, 4096, PROT_READ);
    printf("%u %u %u %u %u\n", out[0], out[1], out[2], PAGE[1], PAGE[12]);
}
