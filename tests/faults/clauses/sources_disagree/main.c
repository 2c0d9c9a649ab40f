// hdd: public x
int copy(int x) { return x; }
