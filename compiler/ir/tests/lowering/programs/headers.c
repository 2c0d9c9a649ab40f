#include <alloca.h>
#include <assert.h>
#include <byteswap.h>
#include <ctype.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <float.h>
#include <getopt.h>
#include <inttypes.h>
#include <iso646.h>
#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <memory.h>
#include <signal.h>
#include <stdalign.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <stdnoreturn.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/types.h>
#include <time.h>
#include <unistd.h>

#define TYPE(type) out(sizeof(type)), out(alignof(type))
#define NUMBER(x) out(x), out(sizeof(x)), out((x) * 0 - 1 < 0)

void test(void) {
    TYPE(struct stat), TYPE(struct timeval), TYPE(struct timespec), TYPE(va_list), TYPE(max_align_t), TYPE(bool);
    TYPE(int_fast16_t), TYPE(uint_least16_t), TYPE(intptr_t), TYPE(ssize_t), TYPE(wchar_t), TYPE(long double);
    out(offsetof(struct stat, st_size)), out(offsetof(struct stat, st_mode));
    NUMBER(INT8_MIN), NUMBER(UINT16_MAX), NUMBER(INT32_MIN), NUMBER(UINT32_MAX), NUMBER(INT64_MIN), NUMBER(SIZE_MAX);
    NUMBER(CHAR_MIN), NUMBER(UINT_MAX), NUMBER(LONG_MIN), NUMBER(ULLONG_MAX), NUMBER(UINT64_C(1)), NUMBER(UINT8_C(1));
    NUMBER(RAND_MAX), NUMBER(EINTR), NUMBER(O_CLOEXEC), NUMBER(SYS_getrandom), NUMBER(SIGABRT), NUMBER(BYTE_ORDER);
    out(htobe32(0x01020304)), out(le16toh(0x12345)), out(bswap_64(1)), out(PRIx64[0]), out(true and not false);
    assert(sizeof(FILE *) == 8);
}
