#include "gadgets.h"
int here(int x) { return x; }
