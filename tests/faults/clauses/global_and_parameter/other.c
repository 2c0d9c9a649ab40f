int text;
static int step;
