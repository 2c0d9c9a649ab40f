/* Finds which twins leak, by running each over all of its secrets and masks.
 *
 * A value is *unsafe* if, for some public inputs, its distribution differs between two secrets, given that its
 * statement runs and given the outcomes of the allowed branches before it. An unsafe value under `allow` is
 * *revealed*. Any other unsafe value *leaks*, unless it becomes safe given some of the values revealed before it.
 * That exempts their functions, with or without fresh masks, and no share that only passes through an `allow`.
 *
 * Prints a line for each program: `SEED leaks SITE`, or `SEED safe SHOWN STEADY`. For public choice 0, SHOWN
 * has a bit for each secret that anything depends on, and STEADY says that masks decide no allowed branch. */
#include "world.h"
#include "harness.h"
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_SITES = 256, MAX_RUNS = 1 << 12, MAX_SECRETS = 1 << 9 };
enum { CHOICES = 6, CHOICES_TO_CONFIRM = 96 };

/* `path` is a hash of the allowed branches so far, or 0 if the statement did not run. */
struct observation { uint64_t path, value; };

static struct observation seen[MAX_SITES][MAX_RUNS];
static uint64_t digests[MAX_SITES + 1][MAX_SECRETS]; /* Of a site's observations under a secret; last, of paths. */
static char is_allowed[MAX_SITES], is_revealed[MAX_SITES];
static uint64_t path, secret_bits_left, mask_bits_left;
static int run, run_count, secret, secret_count, mask_bits, bits, masks_decide_a_branch;

static uint64_t mix(uint64_t hash, uint64_t value) {
    hash = (hash * 0x9e3779b97f4a7c15u + value + 1) * 0xbf58476d1ce4e5b9u;
    hash = (hash ^ hash >> 31) * 0x94d049bb133111ebu;
    return (hash ^ hash >> 29) | 1;
}

uint64_t see(int site, uint64_t value) {
    assert(!seen[site][run].path);
    seen[site][run] = (struct observation){path, value};
    digests[site][secret] += mix(path, value);
    return value;
}

uint64_t see_allowed(int site, uint64_t value) { return is_allowed[site] = 1, see(site, value); }
int allowed_branch(int is_taken) { return path = mix(path, is_taken), is_taken; }
uint64_t in_range(uint64_t value) { return value; }

static uint64_t take(uint64_t *left) {
    uint64_t value = *left;
    *left >>= bits;
    return value;
}

static uint64_t next_secret(void) { return take(&secret_bits_left); }
static uint64_t next_mask(void) { return take(&mask_bits_left); }

static void enumerate(const struct program *program, int choice) {
    for (int site = 0; site < program->sites; site++) {
        memset(seen[site], 0, run_count * sizeof **seen);
        memset(digests[site], 0, secret_count * sizeof **digests);
    }
    masks_decide_a_branch = 0;
    for (run = 0; run < run_count; run++) {
        secret_bits_left = secret = run >> mask_bits, mask_bits_left = run & ((1 << mask_bits) - 1);
        int is_first = !mask_bits_left;
        ENTER(set_inputs(program, choice, next_secret, next_mask));
        world.mask_width = bits, world.interrupts_happen = choice, path = 1;
        program->call(program->twin);
        if (is_first) digests[MAX_SITES][secret] = path;
        masks_decide_a_branch |= digests[MAX_SITES][secret] != path;
    }
}

struct row { uint64_t given, value; int secret; };

static int by_given_value_and_secret(const void *left, const void *right) {
    const struct row *a = left, *b = right;
    if (a->given != b->given) return a->given < b->given ? -1 : 1;
    if (a->value != b->value) return a->value < b->value ? -1 : 1;
    return a->secret - b->secret;
}

/* Whether each secret that occurs in these sorted rows gives each value the same share of its rows. */
static int is_independent(const struct row *rows, int count) {
    int with_secret[MAX_SECRETS];
    memset(with_secret, 0, secret_count * sizeof(int));
    for (int i = 0; i < count; i++) with_secret[rows[i].secret]++;
    for (int start = 0, end = 0; start < count; start = end) {
        while (end < count && rows[end].value == rows[start].value) end++;
        for (int from = start, to = start; from < end; from = to) {
            while (to < end && rows[to].secret == rows[from].secret) to++;
            if ((to - from) * count != (end - start) * with_secret[rows[from].secret]) return 0;
        }
    }
    return 1;
}

/* Given the path, and those of `others` that have a bit in `subset`. */
static int is_safe_given(int site, const int *others, unsigned subset) {
    static struct row rows[MAX_RUNS];
    int count = 0;
    for (int i = 0; i < run_count; i++) {
        uint64_t given = seen[site][i].path;
        if (!given) continue;
        for (int k = 0; subset >> k; k++)
            if (subset >> k & 1) given = mix(given, seen[others[k]][i].path ? seen[others[k]][i].value + 1 : 0);
        rows[count++] = (struct row){given, seen[site][i].value, i >> mask_bits};
    }
    qsort(rows, count, sizeof *rows, by_given_value_and_secret);
    for (int start = 0, end = 0; start < count; start = end) {
        while (end < count && rows[end].given == rows[start].given) end++;
        if (!is_independent(rows + start, end - start)) return 0;
    }
    return 1;
}

/* A bit for each secret input on which the digests depend. */
static int secrets_in(const uint64_t *digest) {
    int found = 0;
    for (int value = 0; value < secret_count; value++)
        for (int bit = 0; 1 << bit < secret_count; bit++)
            if (digest[value] != digest[value ^ 1 << bit]) found |= 1 << bit / bits;
    return found;
}

static int is_unsafe(int site) { return secrets_in(digests[site]) && !is_safe_given(site, 0, 0); }

static int is_exempt(int site) {
    int revealed[MAX_SITES], count = 0;
    for (int other = 0; other < site; other++)
        if (is_revealed[other]) revealed[count++] = other;
    assert(count < 16);
    for (unsigned subset = (1 << count) - 1; subset; subset--)
        if (is_safe_given(site, revealed, subset)) return 1;
    return 0;
}

/* Marks what the last enumeration reveals, and returns its first site that leaks, or -1. */
static int first_leak(const struct program *program) {
    for (int site = 0; site < program->sites; site++)
        if (is_allowed[site]) is_revealed[site] = is_revealed[site] || is_unsafe(site);
        else if (is_unsafe(site) && !is_exempt(site)) return site;
    return -1;
}

/* A value under `allow` may be unsafe only for rare public inputs, and is then revealed for all. */
static int still_leaks_with_all_revealed(const struct program *program, int choice) {
    if (!memchr(is_allowed, 1, program->sites)) return first_leak(program);
    for (int other = 0; other < CHOICES_TO_CONFIRM; other++) {
        int undecided = 0;
        for (int site = 0; site < program->sites; site++) undecided += is_allowed[site] && !is_revealed[site];
        if (!undecided) break;
        enumerate(program, other);
        for (int site = 0; site < program->sites; site++)
            if (is_allowed[site] && !is_revealed[site]) is_revealed[site] = is_unsafe(site);
    }
    enumerate(program, choice);
    return first_leak(program);
}

static void size_up(const struct program *program) {
    int secrets = 0, masks = program->draws;
    for (const struct input *input = program->inputs; input->address; input++)
        if (input->role == MASK) masks += input->count;
        else if (input->role > RANGED) secrets += input->count;
    bits = program->bits, mask_bits = masks * bits;
    secret_count = 1 << secrets * bits, run_count = secret_count << mask_bits;
    assert(program->sites <= MAX_SITES && secret_count <= MAX_SECRETS && run_count <= MAX_RUNS);
    memset(is_allowed, 0, sizeof is_allowed), memset(is_revealed, 0, sizeof is_revealed);
}

/* Confirming a leak is slow, so it is done only where it would contradict hdd. */
static void judge(const struct program *program, int is_accepted) {
    int shown = 0, is_steady = 0;
    size_up(program);
    for (int choice = 0; choice < CHOICES; choice++) {
        enumerate(program, choice);
        if (choice == 0) {
            shown = secrets_in(digests[MAX_SITES]), is_steady = !masks_decide_a_branch;
            for (int site = 0; site < program->sites; site++) shown |= secrets_in(digests[site]);
        }
        int site = first_leak(program);
        if (site >= 0 && is_accepted) site = still_leaks_with_all_revealed(program, choice);
        if (site >= 0) return (void)printf("%lu leaks %d\n", program->seed, site);
    }
    printf("%lu safe %d %d\n", program->seed, shown, is_steady);
}

/* The argument has a 1 for each program that hdd accepts, and a 0 for each other. */
int main(int argc, char **argv) {
    for (int i = 0; programs[i]; i++) judge(programs[i], argv[1][i] == '1');
}
