/* Small dense algebra on row-major matrices, compiled once per instruction set.
 *
 * Rows are padded to a multiple of 4 entries. A loop may write to that padding, but nothing in it
 * reaches the entries proper.
 */
#ifndef FASTRANK_DENSE_H
#define FASTRANK_DENSE_H

#include <stddef.h>

/* The options of `product`. A triangular factor must hold its zeros. */
enum {
    ADD = 1,
    SUBTRACT = 2,
    TRANSPOSED = 4,  /* Use the transpose of `left`; the next two speak of that. */
    LEFT_LOWER = 8,
    LEFT_UPPER = 16,
    RIGHT_LOWER = 32,
    OUT_LOWER = 64   /* Entries above the diagonal may be left out. */
};

typedef struct {
    /* out = left @ right, of shape (rows, columns), with the strides a, b and c. */
    void (*product)(double *out, int a, const double *left, int b, const double *right, int c,
                    int rows, int columns, int depth, int options);
    /* Overwrite the upper triangle of a matrix with U, where matrix = U.T @ U. Return 0 if it is
     * not positive definite. */
    int (*cholesky)(double *matrix, int stride, int size);
    /* out = the inverse of U.T, with zeros from its diagonal to the end of each row. */
    void (*invert)(double *out, const double *factor, int stride, int size);
    /* out = the sum of squares of each column; with `lower`, of a lower triangular matrix. */
    void (*column_squares)(double *out, const double *matrix, int stride, int rows, int columns,
                           int lower);
    /* The inner product of two vectors, which need no padding. */
    double (*dot)(const double *x, const double *y, int length);
    /* out += weight * x, likewise. */
    void (*add)(double *out, double weight, const double *x, int length);
    /* x, y = c * x - s * y, s * x + c * y */
    void (*rotate)(double *x, double *y, double c, double s, int length);
} Dense;

#define LOOPS "dense_loops.h"
#include "dense_widths.h"

static inline Dense dense_loops(int level) {
    const Dense *tables[] = BY_LEVEL(&dense);
    return *tables[level];
}

#endif
