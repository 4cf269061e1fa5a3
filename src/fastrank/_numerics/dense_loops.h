/* The loops declared in dense.h, for one vector WIDTH. */

/* Up to 4 rows and `count` vectors of a product, summed in registers. */
INLINE void NAME(tile)(double *out, int a, const double *const *left, ptrdiff_t step,
                       const double *right, int c, int rows, int first, int last, int options,
                       const int count, const int height) {
    const VEC zero = {0};
    VEC sums[4][3];
    for (int r = 0; r < height; r++)
        for (int v = 0; v < count; v++) sums[r][v] = zero;
    right += (ptrdiff_t)first * c;
    for (ptrdiff_t k = first * step, end = last * step; k < end; k += step, right += c)
        for (int r = 0; r < height; r++)
            for (int v = 0; v < count; v++) sums[r][v] += left[r][k] * AT(right + v * WIDTH);
    for (int r = 0; r < height; r++, out += a) {
        if (r >= rows) break;
        for (int v = 0; v < count; v++) {
            double *entry = out + v * WIDTH;
            if (options & ADD) AT(entry) += sums[r][v];
            else if (options & SUBTRACT) AT(entry) -= sums[r][v];
            else AT(entry) = sums[r][v];
        }
    }
}

static TARGET void NAME(product)(double *out, int a, const double *left, int b,
                                 const double *right, int c, int rows, int columns, int depth,
                                 int options) {
    const ptrdiff_t down = options & TRANSPOSED ? 1 : b, step = options & TRANSPOSED ? b : 1;
    for (int i = 0; i < rows; i += 4, out += 4 * (ptrdiff_t)a) {
        const int height = rows - i < 4 ? rows - i : 4;
        const int last = options & LEFT_LOWER && i + 4 < depth ? i + 4 : depth;
        const int end = options & OUT_LOWER && i + 4 < columns ? i + 4 : columns;
        const double *lines[4];
        for (int r = 0; r < 4; r++) lines[r] = left + (i + (r < height ? r : 0)) * down;
        for (int j = 0; j < end; j += 3 * WIDTH) {
            int first = options & LEFT_UPPER ? i : 0;
            if (options & RIGHT_LOWER && j > first) first = j;
            if (first > last) first = last;
#define TILE(count, tall)                                                                          \
    NAME(tile)(out + j, a, lines, step, right + j, c, height, first, last, options, count, tall)
            if (end - j > 2 * WIDTH) height == 1 ? TILE(3, 1) : TILE(3, 4);
            else if (end - j > WIDTH) TILE(2, 4);
            else TILE(1, 4);
#undef TILE
        }
    }
}

/* For `count` rows, up to 4: solve the lower triangular system U.T of one diagonal block. */
INLINE void NAME(substitute)(double *rows, const double *block, int stride, int columns,
                             const int count) {
    double inverses[4] = {0};
    for (int r = 0; r < count; r++) inverses[r] = 1 / block[r * stride + r];
    for (int j = 0; j < columns; j += WIDTH) {
        VEC solved[4];
        for (int r = 0; r < count; r++) {
            VEC entry = AT(rows + r * stride + j);
            for (int k = 0; k < r; k++) entry -= block[k * stride + r] * solved[k];
            AT(rows + r * stride + j) = solved[r] = entry * inverses[r];
        }
    }
}

static TARGET int NAME(cholesky)(double *matrix, int stride, int size) {
    for (int i = 0; i < size; i += 4) {
        const int count = size - i < 4 ? size - i : 4;
        double *block = matrix + (ptrdiff_t)i * stride + i;
        NAME(product)(block, stride, matrix + i, stride, matrix + i, stride, count, size - i, i,
                      SUBTRACT | TRANSPOSED);
        for (int r = 0; r < count; r++) {
            double *row = block + r * stride;
            for (int k = 0; k < r; k++)
                for (int j = r; j < count; j++)
                    row[j] -= block[k * stride + r] * block[k * stride + j];
            if (!(row[r] > 0)) return 0;
            const double inverse = 1 / sqrt(row[r]);
            for (int j = 0; j < count; j++) row[j] = j < r ? 0 : row[j] * inverse;
        }
        if (count == 4) NAME(substitute)(block + 4, block, stride, size - i - 4, 4);
    }
    return 1;
}

static TARGET void NAME(invert)(double *out, const double *factor, int stride, int size) {
    memset(out, 0, sizeof(double) * stride * size);
    for (int i = 0; i < size; i += 4) {
        const int count = size - i < 4 ? size - i : 4;
        double *rows = out + (ptrdiff_t)i * stride;
        const double *block = factor + (ptrdiff_t)i * stride + i;
        NAME(product)(rows, stride, factor + i, stride, out, stride, count, i, i,
                      SUBTRACT | TRANSPOSED | RIGHT_LOWER);
        for (int r = 0; r < count; r++) rows[r * stride + i + r] = 1;
        if (count == 4) NAME(substitute)(rows, block, stride, i + 4, 4);
        else NAME(substitute)(rows, block, stride, i + count, count);
    }
}

static TARGET void NAME(column_squares)(double *out, const double *matrix, int stride, int rows,
                                        int columns, int lower) {
    for (int j = 0; j < columns; j += WIDTH) {
        VEC even = {0}, odd = {0};
        int i = lower ? j : 0;
        const double *entry = matrix + (ptrdiff_t)i * stride + j;
        for (; i + 1 < rows; i += 2, entry += 2 * stride) {
            even += AT(entry) * AT(entry);
            odd += AT(entry + stride) * AT(entry + stride);
        }
        if (i < rows) even += AT(entry) * AT(entry);
        AT(out + j) = even + odd;
    }
}

static TARGET double NAME(dot)(const double *x, const double *y, int length) {
    VEC even = {0}, odd = {0};
    double total = 0;
    int j = 0;
    for (; j + 2 * WIDTH <= length; j += 2 * WIDTH) {
        even += AT(x + j) * AT(y + j);
        odd += AT(x + j + WIDTH) * AT(y + j + WIDTH);
    }
    for (; j < length; j++) total += x[j] * y[j];
    even += odd;
    for (int i = 0; i < WIDTH; i++) total += LANE(even, i);
    return total;
}

static TARGET void NAME(add)(double *out, double weight, const double *x, int length) {
    int j = 0;
    for (; j + WIDTH <= length; j += WIDTH) AT(out + j) += weight * AT(x + j);
    for (; j < length; j++) out[j] += weight * x[j];
}

static TARGET void NAME(rotate)(double *x, double *y, double c, double s, int length) {
    for (int j = 0; j < length; j += WIDTH) {
        const VEC first = AT(x + j), second = AT(y + j);
        AT(x + j) = c * first - s * second;
        AT(y + j) = s * first + c * second;
    }
}

static const Dense NAME(dense) = {NAME(product), NAME(cholesky), NAME(invert), NAME(column_squares),
                                  NAME(dot),     NAME(add),      NAME(rotate)};
