struct point { int16_t x, y; };
struct shape { uint8_t kind, name[5]; struct point corners[2]; union { uint32_t word; uint8_t bytes[4]; } u; int bits : 5, : 3, more : 24; };

static void bytes(const void *p, size_t n) {
    out(n);
    for (size_t i = 0; i < n; i++) out(((const uint8_t *)p)[i]);
}

/* Each is tried with static and with automatic storage. */
#define BOTH(type, suffix, ...) \
    { static type fixed suffix = __VA_ARGS__; type local suffix = __VA_ARGS__; bytes(&fixed, sizeof fixed), bytes(&local, sizeof local); }

static int numbers[] = {1, 2, 3, 4};
static int twice(int x) { return 2 * x; }
static const struct { int *at; const char *text; int (*function)(int); long offset; } table[] = {
    {&numbers[1], "one" + 1, twice, offsetof(struct shape, u)},
    {numbers + 4 - 1, &"two"[2], &twice, (char *)&numbers[3] - (char *)numbers},
    {(int[]){7, 8}, 0, 1 ? twice : 0, (long)&((struct point *)0)->y},
};
static struct point origin = (struct point){5, 6};
static struct link { struct link *next; int value; } ring = {&ring, 9};

void test(void) {
    BOTH(int, , {7})
    BOTH(uint8_t, [], {1, 300, [5] = 2, 3, [1] = 4})
    BOTH(char, [], "a\0b\x41\101\n" "c")
    BOTH(char, [3], {"abc"})
    BOTH(char, [][4], {"ab", {'c'}, "d"})
    BOTH(uint16_t, [], u"é😀")
    BOTH(int, [2][3], {1, 2, 3, 4})
    BOTH(int, [][2], {{1}, 2, 3, [3][1] = 4, 5})
    BOTH(int, [3][4], {[0 ... 1][1 ... 2] = 6, 7, [1] = {8}})
    BOTH(struct point, [], {[2 ... 3] = {1, 2}, [2].y = 9, 10})
    BOTH(struct shape, , {1, "ab", 2, 3, 4, 5, 6, -7, -8})
    BOTH(struct shape, , {.corners[1].x = 1, 2, {3}, .name[2] = 4, .more = 5})
    BOTH(struct shape, , {.u.word = 0x11223344, .u.bytes[1] = 5, .corners[0].y = 1, .corners = {{2}}})
    BOTH(struct shape, [2], {0})

    for (int i = 0; i < 3; i++) out(*table[i].at), out(i < 2 ? *table[i].text : 0), out(table[i].function(i)), out(table[i].offset);
    out(origin.y), out(ring.next->next->value);

    int n = 0, counted[] = {++n, ++n, n++};
    bytes(counted, sizeof counted);
    struct point p = {n, -n}, points[] = {p, 1, 2, origin, (struct point){.y = n}};
    bytes(points, sizeof points);
    for (int i = 0; i < 2; i++) {
        int *fresh = (int[3]){i};
        out(fresh[0] + fresh[2]++), out(sizeof (char[]){1, 2, 3}), out(++*&(int){i});
    }
}
