#define NAMESPACE(name) lib_##name
#define pasted NAMESPACE(pasted)
#define with_arguments(a, b) lib_with_arguments(a, b)
#define old_name new_name
int pasted(int a, int b) { return a ^ b; } //~ unmasked
int with_arguments(int a, int b) { return a ^ b; } //~ unmasked
int new_name(int a, int b) { return a ^ b; } //~ unmasked
