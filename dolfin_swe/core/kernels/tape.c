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

/* The row of that tick, in a table of so many `rows` that starts at a multiple of that number. */
EXPORT void row_of_tick(long tick, long rows, const double *table, long size, double *out) {
  memcpy(out, table + tick % rows * size, size * sizeof(double));
}

/* out = signs x, column by column. If x has half the `width`, each of its columns serves two. */
EXPORT void signed_columns(long rows, long width, int is_half, const double *signs, const double *x,
                           double *out) {
  for (long i = 0; i < rows; i++, x += width >> is_half, out += width)
    if (is_half) {
      SIMD for (long l = 0; l < width / 2; l++)
        out[2 * l] = signs[2 * l] * x[l], out[2 * l + 1] = signs[2 * l + 1] * x[l];
    } else {
      SIMD for (long l = 0; l < width; l++) out[l] = signs[l] * x[l];
    }
}

typedef void gemm(char *, char *, int *, int *, int *, double *, const double *, int *,
                  const double *, int *, double *, double *, int *);

/* out = matrix x + kept out, by BLAS. It works on columns, and so sees all three transposed. */
EXPORT void dense_product(const void *blas, int rows, int inner, int width, int by_columns,
                          const double *matrix, const double *x, double kept, double *out) {
  double one = 1;
  ((gemm *)blas)("N", by_columns ? "T" : "N", &width, &rows, &inner, &one, x, &width, matrix,
                 by_columns ? &rows : &inner, &kept, out, &width);
}

/* A program's words are its calls: a caller, a kernel, the number of arguments, and these. A patch
   sets the argument in the word `at` to a variable plus an offset; the time is that of a `later`
   tick. From BLOCKS on, each block of the state has two variables, for its old and its new values.
   Those of the blocks that the program has `renewed` then change places. */
enum { ARENA, TICK, TIME, BLOCKS };

typedef struct {
  long at, variable, later;
  word offset;
} patch;

typedef struct {
  long length;
  word *words;
  long patch_count;
  const patch *patches;
  long renewed_count;
  const long *renewed;
} program;

static void run(const program *p, word *variables, double end, long ticks) {
  for (const patch *each = p->patches; each < p->patches + p->patch_count; each++)
    if (each->variable == TIME)
      p->words[each->at].real =
          end * (variables[TICK].whole + each->later) / ticks + each->offset.real;
    else
      p->words[each->at].whole = variables[each->variable].whole + each->offset.whole;
  for (const word *call = p->words; call < p->words + p->length; call += 3 + call[2].whole)
    ((void (*)(void *, const word *))call[0].address)(call[1].address, call + 3);
  for (const long *i = p->renewed; i < p->renewed + p->renewed_count; i++) {
    const word old = variables[*i];
    variables[*i] = variables[*i + 1], variables[*i + 1] = old;
  }
}

static void copy_tile(long rows, long tile, const double *x, long x_width, double *out,
                      long width) {
  for (long i = 0; i < rows; i++) {
    SIMD for (long l = 0; l < tile; l++) out[i * width + l] = x[i * x_width + l];
  }
}

/* A block of the state: two tiles to work in, and, unless they are null, its values before and
   after, and its trail. */
typedef struct {
  long rows;
  double *tiles[2];
  const double *before;
  double *after, *trail;
} carried;

/* What differs between samples and is only read. The programs read the `tile`, whose rows have so
   many `bytes`. */
typedef struct {
  long rows, bytes;
  const char *whole;
  char *tile;
} input;

/* Takes the `count` blocks of a state from the tick `first` to `last`, `tile` columns at a time, so
   that these stay in the cache. The state after the n-th of the ticks in `marks`, which ends with
   a 0, goes to the columns from n * width on of the trails.

   A `period` has a program for each of its ticks: the `opening` ones, those that go `onward` from
   a period's end, or the `fresh` ones after a mark, at which `catch_up` has run if there is one. */
EXPORT void play(const word *opening, const word *onward, const word *fresh,
                 const program *catch_up, long period, long first, long last, double end,
                 long ticks, const int64_t *marks, int count, const carried *blocks,
                 int input_count, const input *inputs, long width, long tile, long trail_width,
                 double *arena) {
  word variables[BLOCKS + 2 * count];
  variables[ARENA].address = arena;
#define EACH_BLOCK for (const carried *b = blocks; b < blocks + count; b++)
#define OLD variables[BLOCKS + 2 * (b - blocks)].address
  EACH_BLOCK OLD = b->tiles[0], variables[BLOCKS + 2 * (b - blocks) + 1].address = b->tiles[1];
  for (long column = 0, tiles = width / tile; column < width; column += tile) {
    for (const input *x = inputs; x < inputs + input_count; x++)
      for (long i = 0; i < x->rows; i++)
        memcpy(x->tile + i * x->bytes, x->whole + (i * tiles + column / tile) * x->bytes, x->bytes);
    EACH_BLOCK if (b->before) copy_tile(b->rows, tile, b->before + column, width, OLD, tile);
    const word *programs = opening;
    variables[TICK].whole = first;
    for (long n = 0; variables[TICK].whole < last;) {
      for (long i = 0; i < period; i++, variables[TICK].whole++)
        run(programs[i].address, variables, end, ticks);
      programs = onward;
      if (variables[TICK].whole != marks[n]) continue;
      if (catch_up) run(catch_up, variables, end, ticks);
      programs = fresh;
      const long place = n++ * width + column;
      EACH_BLOCK if (b->trail) copy_tile(b->rows, tile, OLD, tile, b->trail + place, trail_width);
    }
    EACH_BLOCK if (b->after) copy_tile(b->rows, tile, OLD, tile, b->after + column, width);
  }
}
