/* Which vector instructions the hot loops may use. */
#ifndef FASTRANK_SIMD_CHOICE_H
#define FASTRANK_SIMD_CHOICE_H

#include <stdlib.h>
#include <string.h>

/* The vector loops are written in the vector extension of GCC and Clang. */
#ifdef __GNUC__
#define FASTRANK_VECTORS
/* On Windows GCC does not align the stack for 32-byte vectors. */
#if defined(__x86_64__) && !defined(_WIN32)
#define FASTRANK_X86
#endif
#endif

/* Return 0 for scalar loops, 1 for vectors of two (SSE2 or NEON), or 2 for AVX2 with FMA: the
 * widest that the processor runs, unless FASTRANK_SIMD is "scalar" or "baseline". */
static inline int simd_level(void) {
#ifdef FASTRANK_VECTORS
    const char *limit = getenv("FASTRANK_SIMD");
    if (limit && !strcmp(limit, "scalar")) return 0;
    if (limit && !strcmp(limit, "baseline")) return 1;
#ifdef FASTRANK_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return 2;
#endif
    return 1;
#else
    return 0;
#endif
}

#endif
