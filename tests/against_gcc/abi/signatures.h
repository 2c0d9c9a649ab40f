/* Both sides of the calls include this, and either may be built by hdd, gcc or clang. */
#include <stdint.h>

#define BYTES(n) typedef struct { uint8_t bytes[n]; } bytes##n;
#define EACH_SIZE(X) X(1) X(3) X(7) X(8) X(9) X(13) X(16) X(17) X(24) X(67) X(5000)
EACH_SIZE(BYTES)
typedef struct __attribute__((packed)) { char first; int second; } misaligned;
typedef struct { _Alignas(16) long first; long second, third; } wide;
typedef struct { long first, second; } pair;
typedef union { char text[12]; int number; } either;

#define DECLARE(n) \
    bytes##n mix##n(bytes##n a, int between, bytes##n b); \
    bytes##n late##n(int a, int b, int c, int d, int e, bytes##n f, signed char g, bytes##n h);
EACH_SIZE(DECLARE)
long narrow(signed char a, unsigned char b, short c, unsigned short d, _Bool e, int f, signed char g, unsigned short h, int i);
signed char to_signed_byte(int value);
unsigned short to_unsigned_short(int value);
misaligned shuffle(misaligned a, either b);
wide realign(int a, int b, int c, int d, int e, int f, wide g, char h, wide i);
pair call_back(pair (*callback)(pair, signed char), pair value);
int format_all(char *text, int (*format)(char *, const char *, ...));
int vector_count(int ignored, ...);
long pass_no_vectors(long dirt, int (*indirect)(int, ...));
int frames_are_aligned(int size);
int is_aligned(const void *address, int alignment);
