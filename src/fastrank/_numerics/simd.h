/* The vector loops of the pivots, compiled once per instruction set and chosen at run time.
 *
 * Every `len` is a multiple of 8 and every vector is aligned to 64 bytes.
 */
#ifndef FASTRANK_SIMD_H
#define FASTRANK_SIMD_H

#include <stdlib.h>
#include <string.h>

typedef struct {
    const char *name;
    /* out = sum over i < rows of weights[i] * matrix[i] */
    void (*combine)(double *out, const double *matrix, int stride, const double *weights, int rows,
                    int len);
    /* matrix[i] -= weights[i] * step for i < rows; squares = column sums of squares afterwards */
    void (*eliminate)(double *matrix, const double *weights, const double *step, double *squares,
                      int rows, int len);
    /* The index of the largest v^2 / squares among violations v above `slack`, or -1. A weight
     * violates its bound when it is negative, or when it is non-zero and `fixed` is 1. */
    int (*leaving)(const double *weights, const double *fixed, const double *squares, double slack,
                   int len);
    /* The index of the largest -row / costs among row < -slack, or -1. */
    int (*entering)(const double *row, const double *costs, double slack, int len);
    /* costs = max(costs + step * row, least) */
    void (*reprice)(double *costs, const double *row, double step, double least, int len);
    /* out = weights where positive and not fixed, else 0 */
    void (*admissible)(double *out, const double *weights, const double *fixed, int len);
    /* The squared distance between a and b. */
    double (*distance)(const double *a, const double *b, int len);
} Simd;

#if defined(__GNUC__) && defined(__x86_64__)
#define FASTRANK_X86
#define WIDTH 8
#define NAME(f) f##_avx512
#define TARGET __attribute__((target("avx512f,avx512dq,fma")))
#include "simd_loops.h"
#define WIDTH 4
#define NAME(f) f##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "simd_loops.h"
#endif

#ifdef __GNUC__
#define WIDTH 2
#else
#define WIDTH 1
#endif
#define NAME(f) f##_baseline
#define TARGET
#include "simd_loops.h"

#define LOOPS(set)                                                                                 \
    {#set, combine_##set, eliminate_##set, leaving_##set, entering_##set, reprice_##set,           \
     admissible_##set, distance_##set}

/* The widest loops that the processor runs, or narrower ones if FASTRANK_SIMD names them. */
static Simd choose_simd(void) {
    Simd chosen = LOOPS(baseline);
#ifdef FASTRANK_X86
    const char *limit = getenv("FASTRANK_SIMD");
    if (limit && !strcmp(limit, "baseline")) return chosen;
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return chosen;
    chosen = (Simd)LOOPS(avx2);
    if (limit && !strcmp(limit, "avx2")) return chosen;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        chosen = (Simd)LOOPS(avx512);
#endif
    return chosen;
}

#endif
