#pragma once
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define SHOW(value) printf("%d: %lld\n", __LINE__, (long long)(value))
/* The value, with the size and the signedness of its type. */
#define SHOW_TYPED(value) printf("%d: %lld %zu %d\n", __LINE__, (long long)(value), sizeof(value), (__typeof__(value))-1 < 0)

static inline void show_bytes(const void *start, size_t size) {
    for (size_t i = 0; i < size; i++) printf("%02x", ((const unsigned char *)start)[i]);
    puts("");
}

/* Hides a value from constant folding. */
static inline long long opaque(long long value) {
    volatile long long cell = value;
    return cell;
}
