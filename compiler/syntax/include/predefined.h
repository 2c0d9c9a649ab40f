/* Read before every file. hdd speaks the GNU dialect, and says so, since libraries ask. */
#define __STDC__ 1
#define __STDC_VERSION__ 201112L
#define __STDC_HOSTED__ 1
#define __STDC_NO_ATOMICS__ 1
#define __STDC_NO_COMPLEX__ 1
#define __STDC_NO_THREADS__ 1
#define __HDD__ 1
#define __GNUC__ 6
#define __GNUC_MINOR__ 0
#define __GNUC_PATCHLEVEL__ 0
#define __GNUC_STDC_INLINE__ 1
#define __NO_INLINE__ 1
#define __VERSION__ "hdd"
#define __USER_LABEL_PREFIX__
#define __x86_64__ 1
#define __x86_64 1
#define __amd64__ 1
#define __amd64 1
#define __linux__ 1
#define __linux 1
#define __gnu_linux__ 1
#define __unix__ 1
#define __unix 1
#define __ELF__ 1
#define __LP64__ 1
#define _LP64 1
#define __ORDER_LITTLE_ENDIAN__ 1234
#define __ORDER_BIG_ENDIAN__ 4321
#define __BYTE_ORDER__ __ORDER_LITTLE_ENDIAN__
#define __CHAR_BIT__ 8
#define __SCHAR_MAX__ 0x7f
#define __SHRT_MAX__ 0x7fff
#define __INT_MAX__ 0x7fffffff
#define __LONG_MAX__ 0x7fffffffffffffffL
#define __LONG_LONG_MAX__ 0x7fffffffffffffffLL
#define __SIZE_MAX__ 0xffffffffffffffffUL
#define __WCHAR_MAX__ 0x7fffffff
#define __WCHAR_MIN__ (-__WCHAR_MAX__ - 1)
#define __SIZEOF_SHORT__ 2
#define __SIZEOF_INT__ 4
#define __SIZEOF_LONG__ 8
#define __SIZEOF_LONG_LONG__ 8
#define __SIZEOF_POINTER__ 8
#define __SIZEOF_SIZE_T__ 8
#define __SIZE_TYPE__ unsigned long
#define __PTRDIFF_TYPE__ long
#define __WCHAR_TYPE__ int
#define __WINT_TYPE__ unsigned int
#define __INTPTR_TYPE__ long
#define __UINTPTR_TYPE__ unsigned long
#define __INT8_TYPE__ signed char
#define __INT16_TYPE__ short
#define __INT32_TYPE__ int
#define __INT64_TYPE__ long
#define __UINT8_TYPE__ unsigned char
#define __UINT16_TYPE__ unsigned short
#define __UINT32_TYPE__ unsigned int
#define __UINT64_TYPE__ unsigned long

/* Fixed, so that builds repeat. */
#define __DATE__ "Jan  1 1970"
#define __TIME__ "00:00:00"

/* Other spellings of keywords. */
#define asm __asm__
#define __asm __asm__
#define typeof __typeof__
#define __typeof __typeof__
#define __attribute __attribute__
#define __alignof _Alignof
#define __alignof__ _Alignof
#define __const const
#define __const__ const
#define __inline inline
#define __inline__ inline
#define __restrict restrict
#define __restrict__ restrict
#define __signed signed
#define __signed__ signed
#define __volatile volatile
#define __volatile__ volatile
#define __thread _Thread_local
#define __FUNCTION__ __func__
#define __PRETTY_FUNCTION__ __func__
#define __has_builtin(name) 0
#define __has_feature(name) 0
#define __has_extension(name) 0

/* Only the attributes whose absence would change a layout, a symbol or a result. In `#if`, other names are 0. */
#define __has_attribute(name) __HDD_HAS_##name
#define __HDD_HAS_aligned 1
#define __HDD_HAS___aligned__ 1
#define __HDD_HAS_common 1
#define __HDD_HAS___common__ 1
#define __HDD_HAS_constructor 1
#define __HDD_HAS___constructor__ 1
#define __HDD_HAS_destructor 1
#define __HDD_HAS___destructor__ 1
#define __HDD_HAS_gnu_inline 1
#define __HDD_HAS___gnu_inline__ 1
#define __HDD_HAS_nocommon 1
#define __HDD_HAS___nocommon__ 1
#define __HDD_HAS_packed 1
#define __HDD_HAS___packed__ 1
#define __HDD_HAS_retain 1
#define __HDD_HAS___retain__ 1
#define __HDD_HAS_returns_twice 1
#define __HDD_HAS___returns_twice__ 1
#define __HDD_HAS_section 1
#define __HDD_HAS___section__ 1
#define __HDD_HAS_used 1
#define __HDD_HAS___used__ 1
#define __HDD_HAS_visibility 1
#define __HDD_HAS___visibility__ 1
#define __HDD_HAS_weak 1
#define __HDD_HAS___weak__ 1

typedef long double __float128;
typedef __int128 __int128_t;
typedef unsigned __int128 __uint128_t;
typedef struct { unsigned __gp_offset, __fp_offset; void *__overflow, *__saved; } __builtin_va_list[1];
