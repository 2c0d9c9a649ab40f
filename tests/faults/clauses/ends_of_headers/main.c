#include "trailing.h"
int after_a_header(int k) { return k; }
