#include <assert.h>

#include "show.h"

static int calls;
static int counted(int value) { return calls++, value; }

static int classify(long value) {
    int result = 0;
    switch (value) {
    case -1: return -1;
    case 0: result++;
    case 1: result += 2; break;
    default: result = 100;
    case 1L << 40: result += 7; break;
    case 10 ... 12: {
        switch ((char)value) {
        case 11: return 11;
        }
        result = 5;
    }
    }
    return result;
}

/* Duff's device: the cases jump into a loop. */
static int sum_up_to(int count) {
    int sum = 0, next = 1, rounds = (count + 2) / 3;
    switch (count % 3) {
    case 0: do { sum += next++;
    case 2:      sum += next++;
    case 1:      sum += next++;
            } while (--rounds > 0);
    }
    return sum;
}

/* A loop with two entries. */
static int tangled(int steps) {
    int trail = 0;
    if (steps & 1) goto odd;
even:
    trail = trail * 3 + 1;
    if (--steps <= 0) goto done;
odd:
    trail = trail * 3 + 2;
    if (--steps > 0) goto even;
done:
    return trail;
}

static int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
static int is_odd(unsigned n);
static int is_even(unsigned n) { return n == 0 || is_odd(n - 1); }
static int is_odd(unsigned n) { return n != 0 && is_even(n - 1); }

static int add(int a, int b) { return a + b; }
static int subtract(int a, int b) { return a - b; }
typedef int operation(int, int);
static operation *const operations[] = {add, &subtract};
static int (*choose(int which))(int, int) { return operations[which]; }

static int next_ticket(void) {
    static int ticket = 40;
    return ticket++;
}

int main(void) {
    for (long value = -2; value < 14; value++) SHOW(classify(value));
    SHOW(classify(1L << 40)), SHOW(classify(opaque(11)));
    for (int i = 1; i < 7; i++) SHOW(sum_up_to(i)), SHOW(tangled(i));
    SHOW(fibonacci(12)), SHOW(is_even(9)), SHOW(choose(0)(5, 3)), SHOW((**choose(1))(5, 3)), SHOW(choose(0) == add);
    SHOW(counted(0) && counted(1)), SHOW(counted(2) || counted(1)), SHOW(counted(0) ? counted(4) : counted(5)), SHOW(calls);
    SHOW(counted(6) ?: 7), SHOW(sizeof counted(1)), SHOW(calls), SHOW(opaque(0) || opaque(3)), SHOW(opaque(2) && opaque(0));
    SHOW(next_ticket()), SHOW(next_ticket());

    int total = 0;
    for (int i = 0; i < 5; i++) {
        int j = 0;
        while (1) {
            if (++j > i) break;
            if (j == 2) continue;
            switch (j) {
            case 3: continue;
            }
            int i = j * 10;
            total += i;
        }
    }
    do total++; while (0);
    SHOW(total);
    assert(total > 0);
}
