/* Sparse rows times blocks of REAL. TILE columns are held in registers at once, so a matrix
   entry is read once for all of them. */
#define BYTES (TILE * sizeof(REAL) < VECTOR_BYTES ? TILE * sizeof(REAL) : VECTOR_BYTES)
#define PARTS ((int)(TILE * sizeof(REAL) / BYTES))
#define EACH_PART _Pragma("GCC unroll 32") for (int p = 0; p < PARTS; p++)
#define EACH_TILE for (long first = 0; first < width; first += TILE)
#define ROW(block, i) ((part *)((block) + (i) * width + first))

/* Asks for a tile of a row that is needed ROWS_AHEAD rows later. Lists of rows have that margin. */
#define ROWS_AHEAD 8
#define FETCH(row) EACH(line, TILE / 8) __builtin_prefetch((const double *)(row) + 8 * line)

/* Keeps the compiler from loading a value again for each use. */
#if defined(__x86_64__) && TILE > 1
#define IN_REGISTER(value) __asm__("" : "+v"(value))
#else
#define IN_REGISTER(value)
#endif

/* A part is passed to functions only by its address: by value, it crashes gcc 14 for aarch64. */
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

/* For rows that are not taken in their order: where a `later` one starts, and a `sooner` one itself. */
INLINE void fetch_entries(sparse a, long later, long sooner) {
  __builtin_prefetch(a.starts + later);
  for (long entry = a.starts[sooner], i = 0; i < 2; i++, entry += 7)
    __builtin_prefetch(a.columns + entry), __builtin_prefetch(a.values + entry);
}

INLINE void add_row_product(part *sum, sparse a, long i, const REAL *x, long width, long first) {
  for (long entry = a.starts[i], end = a.starts[i + 1]; entry < end; entry++) {
    const REAL value = a.values[entry];
    const part *row = ROW(x, a.columns[entry]);
    EACH_PART sum[p] += value * row[p];
  }
}

