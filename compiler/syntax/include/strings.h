#pragma once
#include <stddef.h>
void bzero(void *, size_t);
int ffs(int);
int strcasecmp(const char *, const char *);
