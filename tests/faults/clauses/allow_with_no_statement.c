#define OPEN(a, b) ((a) ^ (b)) // hdd: allow it is published //~ contract
#define THEN_CLEAR(statements) statements *out = 0;

void before_a_brace(int *out, int n) {
    if (n) {
        *out = 0;
        // hdd: allow it is published //~ contract
    } else { // hdd: allow it is published //~ contract
        *out = 1;
    }
}

void above_a_definition(int *out) {
    // hdd: allow it is published //~ contract
#define STORE(x) *out = (x)
    *out = 0;
}

void at_the_end_of_an_argument(int *out) {
    THEN_CLEAR(*out = 1; /* hdd: allow it is published */) //~ contract
}
