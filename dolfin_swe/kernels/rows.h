/* Sparse rows times blocks of REAL. TILE columns are held in registers at once, so a matrix
   entry is read once for all of them. */
#define BYTES (TILE * sizeof(REAL) < VECTOR_BYTES ? TILE * sizeof(REAL) : VECTOR_BYTES)
#define PARTS ((int)(TILE * sizeof(REAL) / BYTES))
#define EACH_PART _Pragma("GCC unroll 32") for (int p = 0; p < PARTS; p++)
#define EACH_TILE for (long first = 0; first < width; first += TILE)
#define ROW(block, i) ((part *)((block) + (i) * width + first))

/* Keeps the compiler from loading a value again for each use. */
#if defined(__x86_64__) && TILE > 1
#define IN_REGISTER(value) __asm__("" : "+v"(value))
#else
#define IN_REGISTER(value)
#endif

#if TILE > 1
typedef REAL part __attribute__((vector_size(BYTES), aligned(sizeof(REAL)), may_alias));
#else
typedef REAL part;
#endif

/* Compressed rows, packed by Python as four words. */
typedef struct {
  long rows;
  const int64_t *starts;
  const int32_t *columns;
  const REAL *values;
} sparse;

/* L D L^T in the order of elimination. Row k belongs to dof order[k], and the entries off the
   diagonal are negated. */
typedef struct {
  const sparse *lower, *upper;
  const int32_t *order;
  const double *inverse_pivots;
} factor;

INLINE void add_row_product(part *sum, sparse a, long i, const REAL *x, long width, long first) {
  for (long entry = a.starts[i], end = a.starts[i + 1]; entry < end; entry++) {
    const REAL value = a.values[entry];
    const part *row = ROW(x, a.columns[entry]);
    EACH_PART sum[p] += value * row[p];
  }
}

