// hdd: random a; alias c = a, d = a
void two_outputs(int *c, int *d, const int *a) { *c = *a; *d = 0; }

// hdd: public a, b; alias c = a, c = b, a = b
void all_three(int *c, const int *a, const int *b) { *c = *a ^ *b; }
