#include <string.h>

#include "show.h"

static const uint8_t squares[16] = {0, 1, 4, 9, 16, 25, 36, 49, 64, 81, 100, 121, 144, 169, 196, 225};

static int trace_of(int n, int matrix[n][n]) {
    int sum = 0;
    for (int i = 0; i < n; i++) sum += matrix[i][i];
    return sum + sizeof matrix[0];
}

static int with_arrays(int n) {
    int matrix[n][n];
    typedef char row[n + 1];
    for (int i = 0; i < n * n; i++) matrix[i / n][i % n] = i;
    for (int size = 1; size < 4; size++) {
        uint16_t scratch[size];
        for (int i = 0; i < size; i++) scratch[i] = n + i;
        if (size == n) return scratch[size - 1] + sizeof scratch;
    }
    int (*second)[n] = matrix + 1;
    int result = trace_of(n, matrix) + (*second)[1] + (second - matrix);
    n = 0;
    return result + sizeof matrix + sizeof(row);
}

static int with_alloca(int count) {
    char *blocks[4];
    for (int i = 0; i < count; i++) memset(blocks[i] = __builtin_alloca(i + 1), i + 1, i + 1);
    return blocks[0][0] + blocks[count - 1][count - 1];
}

static int with_large_frame(int seed) {
    uint8_t pages[20000];
    pages[0] = seed, pages[sizeof pages - 1] = 2;
    return pages[0] + pages[sizeof pages - 1];
}

static void add_into(int *sum, const int *a, const int *b) { *sum = *a, *sum += *b; }

int main(void) {
    uint8_t bytes[100];
    for (int i = 0; i < 100; i++) bytes[i] = i;
    bytes[4] = opaque(0xee);
    uint32_t word;
    memcpy(&word, bytes + 3, sizeof word);
    SHOW(word), SHOW(((int8_t *)&word)[1]);
    memmove(bytes + 1, bytes, 23), memmove(bytes + 20, bytes + 25, 70), memset(bytes + 7, opaque(0x1ab), 11);
    SHOW((uint8_t *)memcpy(bytes + 90, &word, 3) - bytes);
    show_bytes(bytes, sizeof bytes);

    int numbers[4] = {1, 2, 3, 4}, *cursor = numbers, **indirect = &cursor;
    SHOW(*cursor++), SHOW(*++*indirect), SHOW(cursor[-1]), SHOW(1[cursor]), SHOW(numbers - cursor), SHOW(cursor > numbers);
    SHOW((char *)(&numbers + 1) - (char *)numbers), SHOW(*(int *)((uintptr_t)numbers + sizeof(int))), SHOW(!cursor);
    add_into(numbers, numbers + 1, numbers);
    numbers[opaque(3) & 3] = 9;
    SHOW(numbers[0]), SHOW(numbers[3]), SHOW(squares[opaque(13) & 15]);

    SHOW(with_arrays(2)), SHOW(with_arrays(5)), SHOW(with_alloca(4)), SHOW(with_large_frame(1));
}
