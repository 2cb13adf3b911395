/* Plays recorded steps, and does what NumPy does between the kernels of a step. */

/* out = a (operation) b on rows and columns, with any strides. `out` may be a or b. */
enum { COPY, ADD, SUBTRACT, MULTIPLY, DIVIDE };

#define ALONG_ROWS(result, a_at, b_at, out_at) \
  for (long i = 0; i < rows; i++, a += a_down, b += b_down, out += out_down) { \
    SIMD for (long l = 0; l < columns; l++) { \
      const double x = a[a_at], y = b[b_at]; \
      out[out_at] = result; \
    } \
  }

#define BY_STRIDES(result) \
  if (out_across == 1 && a_across == 1 && b_across == 1) ALONG_ROWS(result, l, l, l) \
  else if (out_across == 1 && a_across == 1 && !b_across) ALONG_ROWS(result, l, 0, l) \
  else if (out_across == 1 && !a_across && b_across == 1) ALONG_ROWS(result, 0, l, l) \
  else if (out_across == 1 && !a_across && !b_across) ALONG_ROWS(result, 0, 0, l) \
  else ALONG_ROWS(result, l * a_across, l * b_across, l * out_across) \
  break

EXPORT void elementwise(int operation, long rows, long columns, const double *a, long a_down,
                        long a_across, const double *b, long b_down, long b_across, double *out,
                        long out_down, long out_across) {
  switch (operation) {
    case COPY: BY_STRIDES(x);
    case ADD: BY_STRIDES(x + y);
    case SUBTRACT: BY_STRIDES(x - y);
    case MULTIPLY: BY_STRIDES(x * y);
    case DIVIDE: BY_STRIDES(x / y);
  }
}

/* out[to[i]] = x[from[i]] */
EXPORT void move_rows(long count, long width, const double *x, const int64_t *from, double *out,
                      const int64_t *to) {
  for (long i = 0; i < count; i++)
    memcpy(out + to[i] * width, x + from[i] * width, width * sizeof(double));
}

/* The time of a recorded step, as a block with one entry. */
EXPORT void put(double value, double *out) { *out = value; }

/* The row for the step from t, in a table whose rows of that `size` start at the step `*first`. */
EXPORT void row_of_step(double t, double step, const int64_t *first, const double *table, long size,
                        double *out) {
  memcpy(out, table + ((long)(t / step + 0.5) - *first) * size, size * sizeof(double));
}

typedef void gemm(char *, char *, int *, int *, int *, double *, const double *, int *,
                  const double *, int *, double *, double *, int *);

/* out = matrix x, by BLAS. It works on columns, and so sees all three transposed. */
EXPORT void dense_product(const void *blas, int rows, int inner, int width, int by_columns,
                          const double *matrix, const double *x, double *out) {
  double one = 1, zero = 0;
  ((gemm *)blas)("N", by_columns ? "T" : "N", &width, &rows, &inner, &one, x, &width, matrix,
                 by_columns ? &rows : &inner, &zero, out, &width);
}

/* A program's words are its calls: a caller, a kernel, the number of arguments, and these.
   A patch sets the argument in the word `at` to one of the variables plus an offset. The first
   variables are the blocks of the state before and after a step. */
enum { BLOCKS = 3, OLD = 0, NEW = BLOCKS, ARENA = 2 * BLOCKS, TICK, TIME };

typedef struct {
  long at, variable;
  word offset;
} patch;

typedef struct {
  long length;
  word *words;
  long patch_count;
  const patch *patches;
} program;

static void run(const program *p, word *variables) {
  for (const patch *each = p->patches; each < p->patches + p->patch_count; each++) {
    const word base = variables[each->variable];
    if (each->variable == TIME)
      p->words[each->at].real = base.real + each->offset.real;
    else
      p->words[each->at].whole = base.whole + each->offset.whole;
  }
  for (const word *call = p->words; call < p->words + p->length; call += 3 + call[2].whole)
    ((void (*)(void *, const word *))call[0].address)(call[1].address, call + 3);
  EACH(i, BLOCKS) {
    const word old = variables[OLD + i];
    variables[OLD + i] = variables[NEW + i], variables[NEW + i] = old;
  }
}

static void copy_tile(long rows, long tile, const double *x, long x_width, double *out,
                      long width) {
  for (long i = 0; i < rows; i++) {
    SIMD for (long l = 0; l < tile; l++) out[i * width + l] = x[i * x_width + l];
  }
}

/* A block of the state: its values before and after, two tiles to work in, and a trail or null. */
typedef struct {
  long rows;
  const double *before;
  double *after, *tiles[2], *trail;
} carried;

/* Takes the `count` blocks of a state from the tick `first` to `last`, `tile` columns at a time, so
   that these stay in the cache. The state after the n-th of the ticks in `marks`, which ends with
   a 0, goes to the columns from n * width on of the trails.

   `step` starts from a state that does not lag, and `lagging_step` from one that does. If steps
   leave a lag, `catch_up` mends it at each mark. */
EXPORT void play(const program *step, const program *lagging_step, const program *catch_up,
                 int steps_lag, int starts_lagging, long first, long last, double end, long ticks,
                 const int64_t *marks, int count, const carried *blocks, long width, long tile,
                 long trail_width, const uint32_t *samples, uint32_t *tile_samples, double *arena) {
  word variables[TIME + 1] = {[ARENA].address = arena};
#define EACH_BLOCK for (const carried *b = blocks; b < blocks + count; b++)
#define NOW variables[OLD + (b - blocks)].address
  EACH_BLOCK NOW = b->tiles[0], variables[NEW + (b - blocks)].address = b->tiles[1];
  for (long column = 0; column < width; column += tile) {
    memcpy(tile_samples, samples + column, tile * sizeof *samples);
    EACH_BLOCK copy_tile(b->rows, tile, b->before + column, width, NOW, tile);
    int lags = starts_lagging;
    for (long tick = first, n = 0; tick < last; tick++) {
      variables[TICK].whole = tick, variables[TIME].real = end * tick / ticks;
      run(lags ? lagging_step : step, variables);
      lags = steps_lag;
      if (tick + 1 != marks[n]) continue;
      if (lags) run(catch_up, variables);
      lags = 0;
      const long place = n++ * width + column;
      EACH_BLOCK if (b->trail) copy_tile(b->rows, tile, NOW, tile, b->trail + place, trail_width);
    }
    EACH_BLOCK copy_tile(b->rows, tile, NOW, tile, b->after + column, width);
  }
}
