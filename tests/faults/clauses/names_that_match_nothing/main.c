int counter;
int copy(int x) { return x; }
#if 0
int switched_off(void) { return 0; }
#endif
