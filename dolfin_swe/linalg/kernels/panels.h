/* A factor L D L^T, real or complex (COMPONENTS is 1 or 2), and substitution with it.

   A panel is up to WIDEST adjacent columns of L that share their rows, so a row of samples is
   loaded once for all of them. Its values go row by row: first its own square, with 1/D on the
   diagonal, then the rows below. The entries of L are negated. */
#define WIDEST 4

/* Where a panel starts in each list; it ends where the next one starts. */
typedef struct {
  long column, row, value, met;
} panel;

/* Column k belongs to dof order[k], and to row own[k] of the block that is solved for. `met` has
   the block's rows in the order in which the forward substitution first needs them. */
typedef struct {
  long count;
  panel *panels;
  int32_t *rows, *met;
  double *values;
  const int32_t *order, *own;
} factor;

/* Calls an inlined function with a constant width, for which its loops unroll. */
#define FOR_WIDTH(width, function, ...) \
  switch (width) { \
    case 1: function(1, __VA_ARGS__); break; \
    case 2: function(2, __VA_ARGS__); break; \
    case 3: function(3, __VA_ARGS__); break; \
    default: function(4, __VA_ARGS__); \
  }

/* The parts of a row that fill half of the registers, over the columns of a panel. In a complex
   row, each real part is followed by its imaginary one, so that the two share a cache line. */
#define ROOM (REGISTERS / 2 / WIDEST / COMPONENTS)
#define HELD (PARTS < ROOM ? PARTS : ROOM)
typedef part held[HELD][COMPONENTS];

#define EACH_HELD EACH(h, HELD) EACH(z, COMPONENTS)
#define AT(line) (line)[h * COMPONENTS + z]

INLINE void add_product(held sum, const double *entry, held row) {
  EACH_HELD sum[h][z] += entry[0] * row[h][z];
#if COMPONENTS == 2
  EACH(h, HELD) sum[h][0] -= entry[1] * row[h][1], sum[h][1] += entry[1] * row[h][0];
#endif
}

/* One pass over a panel's rows from `start` to `end`, of `count`, for the held parts from `x` on. */
typedef struct {
  const int32_t *own, *rows;
  const double *values;
  long count, start, end, stride;
  part *x;
} pass;

#define ENTRY(r, c) (s.values + COMPONENTS * ((r) * width + (c)))
#define PASSES (PARTS / HELD)
#define SLICE 96  /* rows whose passes follow each other, so that they stay in the cache */
#define AHEAD 256 /* doubles */

/* Where a row starts. The compiler would compute that anew for each part. */
INLINE part *row_start(pass s, long row) {
  part *line = (part *)((double *)s.x + row * s.stride);
  __asm__("" : "+r"(line));
  return line;
}

/* Several rows at once hide the latency of each one's chain of sums. */
INLINE void forward_rows(const int width, const int at_once, pass s, long r, held *y) {
  part *lines[2];
  held sums[2];
  EACH(i, at_once) {
    lines[i] = row_start(s, s.rows[r + i]);
    EACH_HELD sums[i][h][z] = AT(lines[i]);
  }
  EACH(c, width) EACH(i, at_once) add_product(sums[i], ENTRY(width + r + i, c), y[c]);
  EACH(i, at_once) EACH_HELD AT(lines[i]) = sums[i][h][z];
}

/* Each pass fetches its share of the entries that come next, so the memory is never idle. */
INLINE void forward_pass(const int width, pass s, int number) {
  held y[WIDEST];
  EACH(c, width) {
    part *line = row_start(s, s.own[c]);
    EACH_HELD y[c][h][z] = AT(line);
    if (!c || s.start) continue;
    EACH(earlier, c) add_product(y[c], ENTRY(c, earlier), y[earlier]);
    EACH_HELD AT(line) = y[c][h][z];
  }
  const long share = sizeof(double) * COMPONENTS * width / PASSES;
  const char *soon = (const char *)(ENTRY(width + s.end, 0) + AHEAD);
  soon += number * (s.end - s.start) * share;
  long r = s.start;
  for (; r + 1 < s.end; r += 2, soon += 2 * share) {
    __builtin_prefetch(soon);
    forward_rows(width, 2, s, r, y);
  }
  if (r < s.end) forward_rows(width, 1, s, r, y);
}

/* Here `start` and `end` count from the last row. */
INLINE void backward_pass(const int width, pass s, int number) {
  held y[WIDEST], row;
  EACH(c, width) {
    const part *line = row_start(s, s.own[c]);
    EACH_HELD y[c][h][z] = row[h][z] = AT(line);
    if (s.start) continue;
    EACH_HELD y[c][h][z] = (part){0};
    add_product(y[c], ENTRY(c, c), row);
  }
  const long share = sizeof(double) * COMPONENTS * width / PASSES;
  const char *soon = (const char *)(ENTRY(width + s.count - s.end, 0) - AHEAD);
  soon -= number * (s.end - s.start) * share;
  for (long r = s.count - 1 - s.start; r >= s.count - s.end; r--, soon -= share) {
    __builtin_prefetch(soon);
    const part *line = row_start(s, s.rows[r]);
    EACH_HELD {
      row[h][z] = AT(line);
      IN_REGISTER(row[h][z]);
    }
    EACH(c, width) add_product(y[c], ENTRY(width + r, c), row);
  }
  EACH(done, width) {
    const int c = width - 1 - done;
    part *line = row_start(s, s.own[c]);
    EACH_HELD AT(line) = y[c][h][z];
    if (s.end == s.count) EACH(earlier, c) add_product(y[earlier], ENTRY(c, earlier), y[c]);
  }
}

INLINE void substitute(const int width, const int is_forward, pass s, part *x) {
  do {
    s.start = s.end;
    s.end = PASSES == 1 || s.count - s.start < SLICE * 3 / 2 ? s.count : s.start + SLICE;
    _Pragma("GCC unroll 1") for (int number = 0; number < PASSES; number++) {
      s.x = x + number * HELD * COMPONENTS;
      is_forward ? forward_pass(width, s, number) : backward_pass(width, s, number);
    }
  } while (s.end < s.count);
}

/* One panel of x <- L^-1 x, or of x <- L^-T D^-1 x, on a tile whose rows lie `stride` apart. */
#define SUBSTITUTION(name, is_forward) \
  static inline void name(const factor *f, const panel *at, double *x, long stride) { \
    const pass s = {f->own + at->column, f->rows + at->row, f->values + COMPONENTS * at->value, \
                    .count = at[1].row - at->row, .stride = stride}; \
    FOR_WIDTH(at[1].column - at->column, substitute, is_forward, s, (part *)x) \
  }
SUBSTITUTION(forward, 1)
SUBSTITUTION(backward, 0)

#define EACH_PANEL for (const panel *at = f.panels; at < f.panels + f.count; at++)
#define EACH_PANEL_BACKWARDS for (const panel *at = f.panels + f.count; at-- > f.panels;)

