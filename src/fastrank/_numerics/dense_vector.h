/* The vector type of one WIDTH, and the file LOOPS written in it. See dense_widths.h. */

#define VEC NAME(unaligned)
#define BITS NAME(bits)
#if WIDTH > 1
typedef double VEC __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef uint64_t BITS __attribute__((vector_size(8 * WIDTH)));
#define PICK(test, a, b) ((VEC)(((BITS)(test) & (BITS)(a)) | (~(BITS)(test) & (BITS)(b))))
#define LANE(v, i) ((v)[i])
#define INLINE static inline __attribute__((always_inline)) TARGET
#else
typedef double VEC;
typedef uint64_t BITS;
#define PICK(test, a, b) ((test) ? (a) : (b))
#define LANE(v, i) (v)
#define INLINE static inline
#endif
#define AT(pointer) (*(VEC *)(pointer))

#include LOOPS

#undef VEC
#undef BITS
#undef PICK
#undef LANE
#undef INLINE
#undef AT
#undef WIDTH
#undef NAME
#undef TARGET
