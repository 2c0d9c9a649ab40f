/* Runs the LEAKSIM block of the file SOURCE natively. It prints the nanoseconds of one call, then the
 * first LENGTH values of the expression ANSWER. The arguments are the secrets; any more are zero. */
#include SOURCE
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { BATCHES = 60, BATCH_NANOSECONDS = 200000 };

static char **secrets;

uint64_t secret(void) { return *secrets ? strtoull(*secrets++, NULL, 10) : 0; }
uint64_t public_value(void) { return 0; }
uint64_t fresh(void) { return rand64(); }

static double time_calls(long count) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (long done = 0; done < count; done++) call();
    clock_gettime(CLOCK_MONOTONIC, &end);
    return 1e9 * (end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec);
}

int main(int count, char **arguments) {
    (void)count;
    secrets = arguments + 1;
    prepare();
    long calls = 1;
    double least = time_calls(calls);
    while ((least = time_calls(calls)) < BATCH_NANOSECONDS) calls *= 2;
    for (int batch = 0; batch < BATCHES; batch++) {
        double time = time_calls(calls);
        least = time < least ? time : least;
    }
    printf("%f", least / calls);

    secrets = arguments + 1;
    prepare();
    call();
    for (int i = 0; i < LENGTH; i++) printf(" %llu", (unsigned long long)(ANSWER));
}
