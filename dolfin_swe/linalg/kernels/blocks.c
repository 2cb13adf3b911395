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

/* out = the weighted sum of the first `count` of the blocks a to e, and may be one of them */
EXPORT void combine(long rows, long width, int count, const double *weights, const double *a,
                    const double *b, const double *c, const double *d, const double *e,
                    double *out) {
  const double *const blocks[] = {a, b, c, d, e};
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
