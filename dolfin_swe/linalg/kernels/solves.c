/* Solves with a real factor, whose rows are dofs. */

/* The forward substitution from b into x, unless b is null; then the backward one, if asked for. */
EXPORT void factor_solve(long width, const factor *packed, const double *b, double *x, int back) {
  FLUSH_SUBNORMALS;
  const factor f = *packed;
  EACH_TILE {
    if (b) EACH_PANEL {
      for (long m = at->met; m < at[1].met; m++) {
        const long i = f.met[m], soon = f.met[m + ROWS_AHEAD];
        FETCH(ROW(b, soon));
        FETCH(ROW(x, soon));
        EACH_PART ROW(x, i)[p] = ROW(b, i)[p];
      }
      forward(&f, at, x + first, width);
    }
    if (back) EACH_PANEL_BACKWARDS {
      for (long k = at->column; k < at[1].column; k++) FETCH(ROW(x, f.order[k - ROWS_AHEAD]));
      backward(&f, at, x + first, width);
    }
  }
  RESTORE_SUBNORMALS;
}

/* Along a chain of dofs in that `order`, each with the a, b and c of solvers/chains.py. */
EXPORT void chain_solve(long width, long size, const int32_t *order, const double *links,
                        const double *b, double *x) {
  FLUSH_SUBNORMALS;
  EACH_TILE {
    part last[PARTS] = {0};
    for (long k = 0; k < size; k++) {
      const double own = links[3 * k], previous = links[3 * k + 1];
      const long i = order[k];
      EACH_PART {
        part scaled = own * ROW(b, i)[p];
        IN_REGISTER(scaled); /* so that only one operation waits for the dof before */
        ROW(x, i)[p] = last[p] = scaled + previous * last[p];
      }
    }
    for (long k = size - 2; k >= 0; k--) {
      const double next = links[3 * k + 2];
      const long i = order[k];
      EACH_PART ROW(x, i)[p] = last[p] = ROW(x, i)[p] + next * last[p];
    }
  }
  RESTORE_SUBNORMALS;
}

/* One row of a step of Clenshaw's recurrence, from the `image` of `newer` under M^-1 K. */
#define RECUR(image) \
  EACH_PART { \
    part sum = a * image[p] - twice * ROW(newer, i)[p] + cu * ROW(u, i)[p] + cv * ROW(v, i)[p]; \
    if (j < degree - 1) sum -= ROW(older, i)[p]; \
    ROW(older, i)[p] = sum; \
  }

/* Clenshaw's recurrence for sum_j T_j(scale M^-1 K - 1) (c[2j] u + c[2j+1] v). The product with K
   is fused into the forward substitution with M's factor, and the recurrence into the backward one.
   Without a factor, `stiffness` is M^-1 K already. `spare` and `work` are scratch blocks. */
EXPORT void clenshaw(long width, const factor *packed, const sparse *stiffness, double scale,
                     int degree, const double *c, const double *u, const double *v, double *spare,
                     double *work, double *out) {
  FLUSH_SUBNORMALS;
  const factor f = packed ? *packed : (factor){0};
  const sparse matrix = *stiffness;
  EACH_TILE {
    double *newer = degree % 2 ? spare : out, *older = degree % 2 ? out : spare;
    for (long i = 0; i < matrix.rows; i++)
      EACH_PART ROW(newer, i)[p] = c[2 * degree] * ROW(u, i)[p] + c[2 * degree + 1] * ROW(v, i)[p];
    for (int j = degree - 1; j >= 0; j--) {
      const double twice = j ? 2 : 1, a = twice * scale, cu = c[2 * j], cv = c[2 * j + 1];
      for (long i = 0; !packed && i < matrix.rows; i++) {
        part product[PARTS] = {0};
        add_row_product(product, matrix, i, newer, width, first);
        RECUR(product);
      }
      if (packed) EACH_PANEL {
        for (long m = at->met; m < at[1].met; m++) {
          part product[PARTS] = {0};
          const long i = f.met[m], soon = f.met[m + ROWS_AHEAD];
          FETCH(ROW(newer, soon));
          FETCH(ROW(work, soon));
          fetch_entries(matrix, soon, f.met[m + ROWS_AHEAD / 2]);
          add_row_product(product, matrix, i, newer, width, first);
          EACH_PART ROW(work, i)[p] = product[p];
        }
        forward(&f, at, work + first, width);
      }
      if (packed) EACH_PANEL_BACKWARDS {
        backward(&f, at, work + first, width);
        for (long k = at->column; k < at[1].column; k++) {
          const long i = f.order[k], soon = f.order[k - ROWS_AHEAD];
          FETCH(ROW(work, soon));
          FETCH(ROW(newer, soon));
          FETCH(ROW(older, soon));
          FETCH(ROW(u, soon));
          FETCH(ROW(v, soon));
          RECUR(ROW(work, i));
        }
      }
      double *swap = newer;
      newer = older, older = swap;
    }
  }
  RESTORE_SUBNORMALS;
}
