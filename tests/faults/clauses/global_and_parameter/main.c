int count;
static int step;
int add(int count, int text) { return text + step; }
