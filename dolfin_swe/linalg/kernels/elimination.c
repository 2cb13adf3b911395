/* L D L^T of a sparse symmetric matrix that needs no pivoting, real or complex, in the panels of
   panels.h. `order[k]` is the dof that is eliminated k-th, and `place` is its inverse. */
#define EACH_NEIGHBOUR(k) \
  for (long entry = a->starts[order[k]]; entry < a->starts[order[k] + 1]; entry++)
#define NEIGHBOUR place[a->columns[entry]]

/* The elimination tree: a column's parent is its first row below the diagonal of L, or -1. */
static void find_parents(const sparse *a, const int32_t *order, int32_t *place, int32_t *parent,
                         int32_t *ancestor) {
  for (long k = 0; k < a->rows; k++) place[order[k]] = k, parent[k] = ancestor[k] = -1;
  for (long k = 0; k < a->rows; k++) EACH_NEIGHBOUR(k)
    for (long j = NEIGHBOUR, next; j >= 0 && j < k; j = next) {
      next = ancestor[j], ancestor[j] = k;
      if (next < 0) parent[j] = k;
    }
}

/* Reorders so that every subtree is contiguous. The fill stays, and neighbours share a cache. */
static void gather_subtrees(long size, int32_t *order, const int32_t *parent, int32_t *extent,
                            int32_t *end, int32_t *gathered) {
  for (long k = 0; k < size; k++) extent[k] = 1;
  for (long k = 0; k < size; k++) if (parent[k] >= 0) extent[parent[k]] += extent[k];
  int32_t end_of_roots = size;
  for (long k = size - 1; k >= 0; k--) {
    int32_t *room = parent[k] < 0 ? &end_of_roots : end + parent[k];
    end[k] = *room - 1, *room -= extent[k];
    gathered[end[k]] = order[k];
  }
  memcpy(order, gathered, size * sizeof *order);
}

/* Improves `order`, and cuts the columns into panels with room for all their fill. Returns how many
   there are. `panel_of` gets each column's panel, and `work` has 3 rows like `order`. */
EXPORT long find_panels(const sparse *a, int32_t *order, int32_t *place, int32_t *parent,
                        int32_t *panel_of, int32_t *work, panel *panels) {
  const long size = a->rows;
  int32_t *below = work, *seen = work + size;
  find_parents(a, order, place, parent, work);
  gather_subtrees(size, order, parent, work, work + size, work + 2 * size);
  find_parents(a, order, place, parent, work);

  for (long k = 0; k < size; k++) {
    below[k] = 0, seen[k] = k;
    EACH_NEIGHBOUR(k)
      for (long j = NEIGHBOUR; j < k && seen[j] != k; j = parent[j]) below[j]++, seen[j] = k;
  }
  long count = 0;
  panels[0] = (panel){0};
  for (long k = 0; k < size; k++) {
    const panel start = panels[count];
    const long width = k + 1 - start.column;
    panel_of[k] = count;
    /* A parent joins its child's panel unless that stores too many zeros. */
    if (width < WIDEST && parent[k] == k + 1 &&
        width * (below[k + 1] + 1 - below[k]) <= 3 + below[k] / 16) continue;
    panels[++count] = (panel){k + 1, start.row + below[k], start.value + width * (width + below[k])};
  }
  return count;
}

/* Lists the rows of each panel, in ascending order. */
static void find_rows(const sparse *a, factor f, const int32_t *place, const int32_t *parent,
                      const int32_t *panel_of, int32_t *filled) {
  const int32_t *order = f.order;
  memset(filled, 0, f.count * sizeof *filled);
  for (long k = 0; k < a->rows; k++) EACH_NEIGHBOUR(k)
    for (long p = panel_of[NEIGHBOUR]; p < panel_of[k];) {
      int32_t *next = f.rows + f.panels[p].row + filled[p];
      if (filled[p] && next[-1] == k) break;
      *next = k, filled[p]++;
      p = panel_of[parent[f.panels[p + 1].column - 1]];
    }
}

#if COMPONENTS == 2
typedef double _Complex scalar;
INLINE double modulus(scalar a) { return fabs(__real__ a) + fabs(__imag__ a); }
INLINE scalar times(scalar a, scalar b) { /* the operator would call a library for infinities */
  return __builtin_complex(__real__ a * __real__ b - __imag__ a * __imag__ b,
                           __real__ a * __imag__ b + __imag__ a * __real__ b);
}
#else
typedef double scalar;
INLINE double modulus(scalar a) { return fabs(a); }
INLINE scalar times(scalar a, scalar b) { return a * b; }
#endif

/* A row of the panel that is being eliminated. */
typedef union {
  scalar of[WIDEST];
  double reals[WIDEST * COMPONENTS];
} line;

/* Subtracts the share of an earlier panel, whose `rows` and `values` start at the first row that
   lies in the present one. Complex numbers count as two reals, so this is a small real product. */
INLINE void subtract(const int width, const int32_t *rows, long count, const scalar *values,
                     const line *weights, const int32_t *line_of, line *restrict lines) {
  for (long r = 0; r < count; r++) {
    const double *row = (const double *)(values + r * width);
    double *sum = lines[line_of[rows[r]]].reals;
    SIMD for (int l = 0; l < WIDEST * COMPONENTS; l++) {
      double share = 0;
      EACH(c, width * COMPONENTS) share += row[c] * weights[c].reals[l];
      sum[l] -= share;
    }
  }
}

/* Fills the factor, and shrinks its panels. A row of a panel is dropped if all its entries of
   L sqrt(D) are within `negligible[row]`. Returns whether all pivots could be inverted.
   `work` has 4 rows like `order`, and `scratch` a line for each row and column of any panel. */
EXPORT int eliminate(const sparse *a, const factor *packed, const int32_t *place,
                     const int32_t *parent, const int32_t *panel_of, const double *negligible,
                     int32_t *work, void *pivots_, void *scratch) {
  FLUSH_SUBNORMALS;
  const factor f = *packed;
  const int32_t *order = f.order;
  const long size = a->rows;
  scalar *values = (scalar *)f.values, *pivots = pivots_;
  line *lines = scratch;
  /* An earlier panel waits in the list of the one that holds its first unused row. */
  int32_t *used = work, *waiting = work + size, *behind = work + 2 * size;
  int32_t *line_of = work + 3 * size;
  find_rows(a, f, place, parent, panel_of, used);
  for (long p = 0; p < f.count; p++) waiting[p] = -1;
#define WAIT(d) \
  if (f.panels[d].row + used[d] < f.panels[d + 1].row) { \
    int32_t *list = waiting + panel_of[f.rows[f.panels[d].row + used[d]]]; \
    behind[d] = *list, *list = d; \
  }

  int is_regular = 1;
  for (long p = 0, listed = 0; p < f.count; p++) {
    const long first = f.panels[p].column, width = f.panels[p + 1].column - first;
    const int32_t *rows = f.rows + listed;
    const long count = f.panels[p + 1].row - listed;
    listed += count;
    for (long c = 0; c < width; c++) line_of[first + c] = c;
    for (long r = 0; r < count; r++) line_of[rows[r]] = width + r;
    memset(lines, 0, (width + count) * sizeof(line));
    for (long c = 0; c < width; c++) EACH_NEIGHBOUR(first + c)
      if (NEIGHBOUR >= first) lines[line_of[NEIGHBOUR]].of[c] += ((const scalar *)a->values)[entry];

    for (long d = waiting[p], next; d >= 0; d = next) {
      const panel from = f.panels[d];
      const long wide = f.panels[d + 1].column - from.column;
      const long left = f.panels[d + 1].row - from.row - used[d];
      const int32_t *its_rows = f.rows + from.row + used[d];
      const scalar *its = values + from.value + wide * (wide + used[d]);
      line weights[WIDEST * COMPONENTS] = {0};
      for (long r = 0; r < left && its_rows[r] < first + width; r++, used[d]++)
        for (long c = 0; c < wide; c++) {
          const scalar weight = times(pivots[from.column + c], its[r * wide + c]);
          weights[COMPONENTS * c].of[its_rows[r] - first] = weight;
#if COMPONENTS == 2
          weights[2 * c + 1].of[its_rows[r] - first] =
              __builtin_complex(-__imag__ weight, __real__ weight);
#endif
        }
      FOR_WIDTH(wide, subtract, its_rows, left, its, weights, line_of, lines);
      next = behind[d];
      WAIT(d);
    }

    scalar *block = values + f.panels[p].value, *out = block;
    long kept = f.panels[p].row;
    double roots[WIDEST];
    for (long r = 0; r < width + count; r++) {
      scalar *row = lines[r].of;
      double largest = 0;
      for (long c = 0; c < width && c < r; c++) {
        out[c] = -times(row[c], block[c * width + c]);
        for (long later = c + 1; later < width && later <= r; later++)
          row[later] += times(row[c], block[later * width + c]);
        const double share = modulus(out[c]) * roots[c];
        largest = share <= largest ? largest : share;
      }
      if (r < width) {
        pivots[first + r] = row[r], out[r] = 1 / row[r], roots[r] = sqrt(modulus(row[r]));
        is_regular &= isfinite(roots[r]) && isfinite(modulus(out[r]));
        for (long c = r + 1; c < width; c++) out[c] = 0;
      } else if (largest <= negligible[rows[r - width]]) {
        continue;
      } else {
        f.rows[kept++] = rows[r - width];
      }
      out += width;
    }
    f.panels[p + 1].row = kept, f.panels[p + 1].value = out - values;
    used[p] = 0;
    WAIT(p);
  }

  int32_t *is_met = memset(work, 0, size * sizeof *work);
  for (long p = 0, met = 0; p < f.count; p++) {
    for (long k = f.panels[p].column; k < f.panels[p + 1].column; k++)
      if (!is_met[k]) f.met[met++] = k;
    for (long r = f.panels[p].row; r < f.panels[p + 1].row; r++)
      if (!is_met[f.rows[r]]) is_met[f.rows[r]] = 1, f.met[met++] = f.rows[r];
    f.panels[p + 1].met = met;
  }
  RESTORE_SUBNORMALS;
  return is_regular;
}
