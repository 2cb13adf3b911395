/* out[column] = sum over the rows of x * y */
EXPORT void column_dots(long rows, long width, const double *x, const double *y, double *out) {
  FLUSH_SUBNORMALS;
  EACH_TILE {
    part sum[PARTS] = {0};
    for (long i = 0; i < rows; i++) EACH_PART sum[p] += ROW(x, i)[p] * ROW(y, i)[p];
    EACH_PART ROW(out, 0)[p] = sum[p];
  }
  RESTORE_SUBNORMALS;
}

/* out = sum of weights[j] * blocks[j], where out may be one of the blocks */
EXPORT void combine(long rows, long width, int count, const double *weights, const void *list,
                    double *out) {
  const double *const *blocks = list;
  for (long i = 0; i < rows; i++)
    EACH_TILE {
      part sum[PARTS] = {0};
      for (int j = 0; j < count; j++) EACH_PART sum[p] += weights[j] * ROW(blocks[j], i)[p];
      EACH_PART ROW(out, i)[p] = sum[p];
    }
}

/* Between double precision and single, with a scale for each column that keeps it in range. */
EXPORT void to_single(long rows, long width, const double *x, const double *scales, float *out) {
  FLUSH_SUBNORMALS;
  for (long i = 0; i < rows; i++)
    EACH_TILE {
      const long at = i * width + first;
      SIMD for (int l = 0; l < TILE; l++) out[at + l] = x[at + l] * scales[first + l];
    }
  RESTORE_SUBNORMALS;
}

/* out = start + scales * x, where start may be null */
EXPORT void from_single(long rows, long width, const float *x, const double *scales,
                        const double *start, double *out) {
  for (long i = 0; i < rows; i++)
    EACH_TILE {
      const long at = i * width + first;
      if (start) {
        SIMD for (int l = 0; l < TILE; l++) out[at + l] = start[at + l] + x[at + l] * scales[first + l];
      } else {
        SIMD for (int l = 0; l < TILE; l++) out[at + l] = x[at + l] * scales[first + l];
      }
    }
}

/* In a real factor, the columns of the triangles are dofs. */
INLINE void back_substitute(part *sum, factor f, sparse upper, long k, double *x, long width,
                            long first) {
  part *row = ROW(x, f.order[k]);
  const double inverse_pivot = f.inverse_pivots[k];
  EACH_PART sum[p] = inverse_pivot * row[p];
  add_row_product(sum, upper, k, x, width, first);
  EACH_PART row[p] = sum[p];
}

/* The forward substitution from b into x, unless b is null; then the backward one, if asked for. */
EXPORT void factor_solve(long width, const factor *packed, const double *b, double *x, int back) {
  FLUSH_SUBNORMALS;
  const factor f = *packed;
  const sparse lower = *f.lower, upper = *f.upper;
  EACH_TILE {
    part sum[PARTS];
    for (long k = 0; b && k < lower.rows; k++) {
      const long i = f.order[k];
      EACH_PART sum[p] = ROW(b, i)[p];
      add_row_product(sum, lower, k, x, width, first);
      EACH_PART ROW(x, i)[p] = sum[p];
    }
    for (long k = lower.rows - 1; back && k >= 0; k--)
      back_substitute(sum, f, upper, k, x, width, first);
  }
  RESTORE_SUBNORMALS;
}

/* Clenshaw's recurrence for sum_j T_j(scale M^-1 K - 1) (c[2j] u + c[2j+1] v), with M factored.
   The product with K is fused into the forward substitution and the recurrence into the backward
   one. `spare` and `work` are scratch blocks. */
EXPORT void factor_clenshaw(long width, const factor *packed, const sparse *stiffness, double scale,
                            int degree, const double *c, const double *u, const double *v,
                            double *spare, double *work, double *out) {
  FLUSH_SUBNORMALS;
  const factor f = *packed;
  const sparse lower = *f.lower, upper = *f.upper, matrix = *stiffness;
  EACH_TILE {
    double *newer = degree % 2 ? spare : out, *older = degree % 2 ? out : spare;
    for (long i = 0; i < lower.rows; i++)
      EACH_PART ROW(newer, i)[p] = c[2 * degree] * ROW(u, i)[p] + c[2 * degree + 1] * ROW(v, i)[p];
    for (int j = degree - 1; j >= 0; j--) {
      const double twice = j ? 2 : 1, a = twice * scale, cu = c[2 * j], cv = c[2 * j + 1];
      for (long k = 0; k < lower.rows; k++) {
        part sum[PARTS] = {0};
        const long i = f.order[k];
        add_row_product(sum, matrix, i, newer, width, first);
        add_row_product(sum, lower, k, work, width, first);
        EACH_PART ROW(work, i)[p] = sum[p];
      }
      for (long k = lower.rows - 1; k >= 0; k--) {
        part sum[PARTS];
        const long i = f.order[k];
        back_substitute(sum, f, upper, k, work, width, first);
        EACH_PART sum[p] = a * sum[p] - twice * ROW(newer, i)[p] + cu * ROW(u, i)[p] + cv * ROW(v, i)[p];
        if (j < degree - 1) EACH_PART sum[p] -= ROW(older, i)[p];
        EACH_PART ROW(older, i)[p] = sum[p];
      }
      double *swap = newer;
      newer = older, older = swap;
    }
  }
  RESTORE_SUBNORMALS;
}
