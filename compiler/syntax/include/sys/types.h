#pragma once
#include <stddef.h>
typedef long ssize_t, off_t, time_t, clock_t;
typedef int pid_t, clockid_t;
typedef unsigned mode_t, uid_t, gid_t, uint;
typedef unsigned long ulong;
typedef signed char int8_t;
typedef short int16_t;
typedef int int32_t;
typedef long int64_t;
typedef unsigned char u_int8_t;
typedef unsigned short u_int16_t;
typedef unsigned u_int32_t;
typedef unsigned long u_int64_t;
