#include <stdint.h>
struct two { uint64_t a, b; };
uint64_t left, right;
// hdd: shares left ^ right
struct two fetch(void) { return (struct two){left, right}; }

//= gcc -O1 -fPIC | --model bus | 1 | if the linker removes
//= gcc -O1 -fPIC | | 0
//= hdd --model bus | --model bus | 0
