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

/* The parts of a row that fill half of the registers, over the columns of a panel. A complex row
   has a tile of real parts and then one of imaginary parts. */
#define ROOM (REGISTERS / 2 / WIDEST / COMPONENTS)
#define HELD (PARTS < ROOM ? PARTS : ROOM)
typedef part held[COMPONENTS][HELD];

#define EACH_HELD EACH(z, COMPONENTS) EACH(h, HELD)
#define AT(row) ((part *)(x + (row) * stride))[z * PARTS + h]
#define AHEAD 512 /* doubles by which the factor is fetched before its use */

INLINE void add_product(held sum, const double *entry, held row) {
  EACH_HELD sum[z][h] += entry[0] * row[z][h];
#if COMPONENTS == 2
  EACH(h, HELD) sum[0][h] -= entry[1] * row[1][h], sum[1][h] += entry[1] * row[0][h];
#endif
}

#define ENTRY(r, c) (values + COMPONENTS * ((r) * width + (c)))

INLINE void forward_parts(const int width, const int32_t *own, const int32_t *rows, long count,
                          const double *values, double *x, long stride) {
  held y[WIDEST], row;
  EACH(c, width) {
    EACH_HELD y[c][z][h] = AT(own[c]);
    EACH(earlier, c) add_product(y[c], ENTRY(c, earlier), y[earlier]);
    if (c) EACH_HELD AT(own[c]) = y[c][z][h];
  }
  for (long r = 0; r < count; r++) {
    const long i = rows[r];
    __builtin_prefetch(ENTRY(width + r, 0) + AHEAD);
    EACH_HELD row[z][h] = AT(i);
    EACH(c, width) add_product(row, ENTRY(width + r, c), y[c]);
    EACH_HELD AT(i) = row[z][h];
  }
}

INLINE void backward_parts(const int width, const int32_t *own, const int32_t *rows, long count,
                           const double *values, double *x, long stride) {
  held y[WIDEST], row;
  EACH(c, width) {
    EACH_HELD row[z][h] = AT(own[c]), y[c][z][h] = (part){0};
    add_product(y[c], ENTRY(c, c), row);
  }
  for (long r = count - 1; r >= 0; r--) {
    __builtin_prefetch(ENTRY(width + r, 0) - AHEAD);
    EACH_HELD {
      row[z][h] = AT(rows[r]);
      IN_REGISTER(row[z][h]);
    }
    EACH(c, width) add_product(y[c], ENTRY(width + r, c), row);
  }
  EACH(done, width) {
    const int c = width - 1 - done;
    EACH_HELD AT(own[c]) = y[c][z][h];
    EACH(earlier, c) add_product(y[earlier], ENTRY(c, earlier), y[c]);
  }
}

/* One panel of x <- L^-1 x, or of x <- L^-T D^-1 x, on a tile whose rows lie `stride` apart. */
#define SUBSTITUTION(name, of_parts) \
  static inline void name(const factor *f, const panel *at, double *x, long stride) { \
    const int32_t *own = f->own + at->column, *rows = f->rows + at->row; \
    const double *values = f->values + COMPONENTS * at->value; \
    const long width = at[1].column - at->column, count = at[1].row - at->row; \
    _Pragma("GCC unroll 1") for (int p = 0; p < PARTS; p += HELD) \
      FOR_WIDTH(width, of_parts, own, rows, count, values, (double *)((part *)x + p), stride) \
  }
SUBSTITUTION(forward, forward_parts)
SUBSTITUTION(backward, backward_parts)

#define EACH_PANEL for (const panel *at = f.panels; at < f.panels + f.count; at++)
#define EACH_PANEL_BACKWARDS for (const panel *at = f.panels + f.count; at-- > f.panels;)

