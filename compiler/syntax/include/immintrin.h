#pragma once
/* Lets a file mention intrinsics. Code that uses one is refused if it is reached. */
typedef long long __m128i __attribute__((vector_size(16)));
typedef long long __m256i __attribute__((vector_size(32)));
typedef long long __m512i __attribute__((vector_size(64)));
#define __rdtsc __builtin_ia32_rdtsc
#define __rdtscp __builtin_ia32_rdtscp
#define _rdrand32_step __builtin_ia32_rdrand32_step
#define _rdrand64_step __builtin_ia32_rdrand64_step
