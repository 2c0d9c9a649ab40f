static int count;
static int draw(void) { return count; }
int copy(int x) { return x; }
