/* The loops declared in simd.h for one vector WIDTH. It includes this file once per width. */

#define VEC NAME(vec)
#if WIDTH > 1
typedef double VEC __attribute__((vector_size(8 * WIDTH), may_alias));
typedef long long NAME(mask) __attribute__((vector_size(8 * WIDTH)));
#define PICK(test, a, b)                                                                           \
    ((VEC)(((NAME(mask))(test) & (NAME(mask))(a)) | (~(NAME(mask))(test) & (NAME(mask))(b))))
#define LANE(v, i) ((v)[i])
#define INLINE static inline __attribute__((always_inline)) TARGET
#else
typedef double VEC;
#define PICK(test, a, b) ((test) ? (a) : (b))
#define LANE(v, i) (v)
#define INLINE static inline
#endif
#define AT(pointer) (*(VEC *)(pointer))

/* Run `block` over `len` entries, `count` vectors at a time so that they stay in registers. */
#define IN_BLOCKS(block)                                                                           \
    for (int j = 0, left = len / WIDTH; left > 0;) {                                               \
        int count = left > 5 ? 4 : left;                                                           \
        switch (count) {                                                                           \
        case 1: block(1); break;                                                                   \
        case 2: block(2); break;                                                                   \
        case 3: block(3); break;                                                                   \
        case 4: block(4); break;                                                                   \
        default: block(5);                                                                         \
        }                                                                                          \
        j += count * WIDTH;                                                                        \
        left -= count;                                                                             \
    }

INLINE void NAME(combine_block)(double *out, const double *matrix, int stride,
                                const double *weights, int rows, const int count) {
    /* Two sums hide the latency of the fused multiply-add. */
    const VEC zero = {0};
    VEC even[5], odd[5];
    int i = 0;
    for (int v = 0; v < count; v++) even[v] = odd[v] = zero;
    for (; i + 1 < rows; i += 2, matrix += 2 * stride)
        for (int v = 0; v < count; v++) {
            even[v] += weights[i] * AT(matrix + v * WIDTH);
            odd[v] += weights[i + 1] * AT(matrix + stride + v * WIDTH);
        }
    if (i < rows)
        for (int v = 0; v < count; v++) even[v] += weights[i] * AT(matrix + v * WIDTH);
    for (int v = 0; v < count; v++) AT(out + v * WIDTH) = even[v] + odd[v];
}

static TARGET void NAME(combine)(double *out, const double *matrix, int stride,
                                 const double *weights, int rows, int len) {
#define BLOCK(count) NAME(combine_block)(out + j, matrix + j, stride, weights, rows, count)
    IN_BLOCKS(BLOCK)
#undef BLOCK
}

INLINE void NAME(eliminate_block)(double *matrix, int stride, const double *weights,
                                  const double *step, double *squares, int rows, const int count) {
    const VEC zero = {0};
    VEC steps[5], sums[5];
    for (int v = 0; v < count; v++) steps[v] = AT(step + v * WIDTH), sums[v] = zero;
    for (int i = 0; i < rows; i++, matrix += stride) {
        const double weight = weights[i];
        for (int v = 0; v < count; v++) {
            VEC entry = AT(matrix + v * WIDTH) - weight * steps[v];
            AT(matrix + v * WIDTH) = entry;
            sums[v] += entry * entry;
        }
    }
    for (int v = 0; v < count; v++) AT(squares + v * WIDTH) = sums[v];
}

static TARGET void NAME(eliminate)(double *matrix, const double *weights, const double *step,
                                   double *squares, int rows, int len) {
#define BLOCK(count) NAME(eliminate_block)(matrix + j, len, weights, step + j, squares + j, rows, count)
    IN_BLOCKS(BLOCK)
#undef BLOCK
}

/* `starts` holds, per lane, the start of the vector in which that lane had its best score. */
INLINE int NAME(winner)(VEC scores, VEC starts) {
    double top = 0;
    int lane = -1;
    for (int i = 0; i < WIDTH; i++) top = LANE(scores, i) > top ? LANE(scores, i) : top;
    if (!(top > 0)) return -1;
    for (int i = 0; i < WIDTH; i++) lane += (lane + 1 == i) & (LANE(scores, i) != top);
    return (int)LANE(starts, lane + 1) + lane + 1;
}

INLINE VEC NAME(violation)(const double *weights, const double *fixed) {
    const VEC zero = {0}, weight = AT(weights);
    return PICK(weight < zero, -weight, weight * AT(fixed));
}

static TARGET int NAME(leaving)(const double *weights, const double *fixed, const double *squares,
                                double slack, int len) {
    const VEC zero = {0};
    VEC best = zero, starts = zero, start = zero;
    /* Most targets need no pivot, and finding that out needs no division. */
    VEC worst = zero;
    int violated = 0;
    for (int j = 0; j < len; j += WIDTH) {
        VEC violation = NAME(violation)(weights + j, fixed + j);
        worst = PICK(violation > worst, violation, worst);
    }
    for (int i = 0; i < WIDTH; i++) violated |= LANE(worst, i) > slack;
    if (!violated) return -1;
    for (int j = 0; j < len; j += WIDTH, start += WIDTH) {
        VEC violation = NAME(violation)(weights + j, fixed + j);
        VEC score = PICK(violation > slack, violation * violation / AT(squares + j), zero);
        starts = PICK(score > best, start, starts);
        best = PICK(score > best, score, best);
    }
    return NAME(winner)(best, starts);
}

static TARGET int NAME(entering)(const double *row, const double *costs, double slack, int len) {
    /* Ratios are compared by cross-multiplying, which leaves one division for the end. */
    const VEC zero = {0};
    VEC above = zero, below = zero + 1, starts = zero, start = zero;
    for (int j = 0; j < len; j += WIDTH, start += WIDTH) {
        VEC entry = -AT(row + j), cost = AT(costs + j);
        entry = PICK(entry > slack, entry, zero);
        VEC gain = entry * below, loss = above * cost;
        starts = PICK(gain > loss, start, starts);
        above = PICK(gain > loss, entry, above);
        below = PICK(gain > loss, cost, below);
    }
    return NAME(winner)(above / below, starts);
}

static TARGET void NAME(reprice)(double *costs, const double *row, double step, double least,
                                 int len) {
    const VEC zero = {0};
    for (int j = 0; j < len; j += WIDTH) {
        VEC cost = AT(costs + j) + step * AT(row + j);
        AT(costs + j) = PICK(cost > least, cost, zero + least);
    }
}

static TARGET void NAME(admissible)(double *out, const double *weights, const double *fixed,
                                    int len) {
    const VEC zero = {0};
    for (int j = 0; j < len; j += WIDTH) {
        VEC weight = AT(weights + j);
        AT(out + j) = PICK(weight > zero, weight - weight * AT(fixed + j), zero);
    }
}

static TARGET double NAME(distance)(const double *a, const double *b, int len) {
    VEC sums = {0};
    double lanes[WIDTH];
    for (int j = 0; j < len; j += WIDTH) {
        VEC gap = AT(a + j) - AT(b + j);
        sums += gap * gap;
    }
    for (int i = 0; i < WIDTH; i++) lanes[i] = LANE(sums, i);
    for (int half = WIDTH / 2; half > 0; half /= 2)
        for (int i = 0; i < half; i++) lanes[i] += lanes[i + half];
    return lanes[0];
}

#undef VEC
#undef PICK
#undef LANE
#undef INLINE
#undef AT
#undef IN_BLOCKS
#undef WIDTH
#undef NAME
#undef TARGET
