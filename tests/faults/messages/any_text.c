// The tests put their own text in place of each at sign.
// hdd: shares a[0] ^ a[1]
unsigned leak(const unsigned a[2]) {
    unsigned /* @ */ sum = a[0] /* @ */ ^ a[1];
    return sum;
}

// hdd: shares a[0] ^ a[1]
unsigned unnamed_leak(const unsigned a[2]) {
    return a[0] /* @ */ ^ a[1];
}
