/* Compile the file that LOOPS names once per vector width.
 *
 * That file writes its functions as NAME(f) over VEC, a vector of WIDTH doubles. BY_LEVEL(f) lists
 * the versions in the order of simd_level().
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

#include "simd_choice.h"

#define WIDTH 1
#define NAME(f) f##_scalar
#define TARGET
#include "dense_vector.h"

#ifdef FASTRANK_VECTORS
#define WIDTH 2
#define NAME(f) f##_baseline
#define TARGET
#include "dense_vector.h"
#endif

#ifdef FASTRANK_X86
#define WIDTH 4
#define NAME(f) f##_avx2
#define TARGET __attribute__((target("avx2,fma")))
#include "dense_vector.h"
#endif

#undef LOOPS
#undef BY_LEVEL
#if defined(FASTRANK_X86)
#define BY_LEVEL(f) {f##_scalar, f##_baseline, f##_avx2}
#elif defined(FASTRANK_VECTORS)
#define BY_LEVEL(f) {f##_scalar, f##_baseline}
#else
#define BY_LEVEL(f) {f##_scalar}
#endif
