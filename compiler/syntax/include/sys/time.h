#pragma once
#include <sys/types.h>
/* glibc's guard, since its <sys/select.h> defines this too. */
#ifndef __timeval_defined
#define __timeval_defined 1
struct timeval { time_t tv_sec; long tv_usec; };
#endif
struct timezone { int tz_minuteswest, tz_dsttime; };
int gettimeofday(struct timeval *, void *);
