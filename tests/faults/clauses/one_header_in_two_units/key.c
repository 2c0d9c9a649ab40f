#include "key.h"
unsigned char key[2];
