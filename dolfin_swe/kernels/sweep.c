/* out = a A x + b y + c z, where y and z may be null and out may be either of them.
   `remote` holds the entries of A whose columns other ranks own, and `ghosts` those rows of x. */
EXPORT void sweep(long width, const sparse *local, const sparse *remote, const REAL *x,
                  const REAL *ghosts, double a, double b, const REAL *y, double c, const REAL *z,
                  REAL *out) {
  FLUSH_SUBNORMALS;
  const sparse own = *local;
  const REAL ra = a, rb = b, rc = c;
  for (long i = 0; i < own.rows; i++)
    EACH_TILE {
      part sum[PARTS] = {0};
      add_row_product(sum, own, i, x, width, first);
      if (remote) add_row_product(sum, *remote, i, ghosts, width, first);
      EACH_PART sum[p] *= ra;
      if (y) EACH_PART sum[p] += rb * ROW(y, i)[p];
      if (z) EACH_PART sum[p] += rc * ROW(z, i)[p];
      EACH_PART ROW(out, i)[p] = sum[p];
    }
  RESTORE_SUBNORMALS;
}
