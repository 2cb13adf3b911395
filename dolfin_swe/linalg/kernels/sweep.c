INLINE void sweep_rows(long width, sparse own, const sparse *remote, const REAL *x,
                       const REAL *ghosts, REAL a, REAL b, const REAL *y, REAL c, const REAL *z,
                       REAL *out) {
  for (long i = 0; i < own.rows; i++)
    EACH_TILE {
      part sum[PARTS] = {0};
      add_row_product(sum, own, i, x, width, first);
      if (remote) add_row_product(sum, *remote, i, ghosts, width, first);
      EACH_PART sum[p] *= a;
      if (y) EACH_PART sum[p] += b * ROW(y, i)[p];
      if (z) EACH_PART sum[p] += c * ROW(z, i)[p];
      EACH_PART ROW(out, i)[p] = sum[p];
    }
}

/* out = a A x + b y + c z, where y and z may be null and out may be either of them.
   `remote` holds the entries of A whose columns other ranks own, and `ghosts` those rows of x. */
EXPORT void sweep(long width, const sparse *local, const sparse *remote, const REAL *x,
                  const REAL *ghosts, double a, double b, const REAL *y, double c, const REAL *z,
                  REAL *out) {
  FLUSH_SUBNORMALS;
  if (width == TILE && !remote) /* the usual case on large meshes, which constants make faster */
    sweep_rows(TILE, *local, NULL, x, ghosts, a, b, y, c, z, out);
  else
    sweep_rows(width, *local, remote, x, ghosts, a, b, y, c, z, out);
  RESTORE_SUBNORMALS;
}
