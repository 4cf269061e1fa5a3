/* The vector loops of the pivots, compiled once per instruction set and chosen at run time.
 *
 * Every `len` is a multiple of 8 and every vector is aligned to 64 bytes.
 */
#ifndef FASTRANK_SIMD_H
#define FASTRANK_SIMD_H

#include "simd_choice.h"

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

#ifdef FASTRANK_X86
#define WIDTH 4
#define NAME(f) f##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "simd_loops.h"
#endif

#ifdef FASTRANK_VECTORS
#define WIDTH 2
#define NAME(f) f##_baseline
#define TARGET
#include "simd_loops.h"
#endif

#define WIDTH 1
#define NAME(f) f##_scalar
#define TARGET
#include "simd_loops.h"

#define LOOPS(set)                                                                                 \
    (Simd){#set, combine_##set, eliminate_##set, leaving_##set, entering_##set, reprice_##set,     \
           admissible_##set, distance_##set}

/* The loops of a level that `simd_level` allows. */
static Simd simd_loops(int level) {
#ifdef FASTRANK_X86
    if (level == 2) return LOOPS(avx2);
#endif
#ifdef FASTRANK_VECTORS
    if (level == 1) return LOOPS(baseline);
#endif
    return LOOPS(scalar);
}

#define choose_simd() simd_loops(simd_level())

#endif
