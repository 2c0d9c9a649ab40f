static long trace(int n, int m, uint16_t grid[n][m]) {
    long sum = sizeof *grid;
    for (int i = 0; i < n; i++) sum += grid[i][i % m];
    return sum;
}

static int add(int a, int b) { return a + b; }
static int subtract(int a, int b) { return a - b; }
static int (*choose(int which))(int, int) { return which ? &subtract : add; }

void test(void) {
    for (int n = 1; n < 4; n++) {
        int m = n + 1;
        uint16_t grid[n][m], (*row)[m] = grid + n;
        typedef char cube[2][n][3];
        for (int i = 0; i < n * m; i++) (*grid)[0] = 0, grid[i / m][i % m] = i * 1000;
        out(trace(n, m++, grid)), out(sizeof grid), out(sizeof grid[0]), out(sizeof(cube)), out(sizeof(int[m]));
        out(row - grid), out((--row)[0][1]), out((char *)(row + 1) - (char *)row);
    }

    uint32_t words[300] = {0x04030201, 0x08070605, [299] = 9}, *p = words + 2, *q = &words[299];
    int8_t back = -2;
    uint8_t far = 200;
    out(p[back]), out(back[p]), out(*(p - 1u)), out(p - q), out(p < q), out(p == 0), out(!p), out(*(q -= 298));
    out(*p-- + 0), out(*--p), out(((uint8_t *)p)[5]), out(*(uint16_t *)((void *)p + 2)), out(*(uint32_t *)(uintptr_t)q);
    uint8_t distance = (uint8_t)(far + 99 + words - words) / 1, element = *(far + 99 + words);
    out(distance), out(element), out((uint8_t)((far + 99 + words) - words > 255));
    out((uintptr_t)(char *)-1), out(sizeof *(far ? p : (void *)0)), out(sizeof *(&words + 1)), out((uintptr_t)words % 4);

    int (*functions[])(int, int) = {add, choose(1)};
    out(functions[0](5, 3)), out((*functions[1])(5, 3)), out((**choose(0))(1, 1)), out(choose(0) == add);
}
