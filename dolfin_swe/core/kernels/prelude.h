/* Shared by all kernels. A block has `width` columns, one for each sample, and is C-ordered. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define EXPORT
#define INLINE static inline __attribute__((always_inline))
#define EACH(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < (n); i++)

#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

/* Left to themselves, compilers use only half of a vector of AVX-512. */
#if defined(__AVX512F__)
#define SIMD _Pragma("omp simd simdlen(8)")
#else
#define SIMD _Pragma("omp simd")
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

/* Ahead of a wave front values decay into the subnormal range, where arithmetic is very slow. */
#if defined(__x86_64__)
#define FLUSH_SUBNORMALS \
  const unsigned saved_mode = __builtin_ia32_stmxcsr(); \
  __builtin_ia32_ldmxcsr(saved_mode | 0x8040)
#define RESTORE_SUBNORMALS __builtin_ia32_ldmxcsr(saved_mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif


/* Any argument of a recorded call. */
typedef union {
  int64_t whole;
  double real;
  void *address;
} word;
