/* The stages of the rational rotation. With the complex y = A^-1 M (c0 u + c1 v + i u), each is

       u <- c2 u + Re y,   v <- c6 v + c3 u + c4 Re y + c5 Im y.

   A = L D L^T is complex. The product with M is fused into the forward substitution, and the
   update into the backward one. */
#define NUMBERS 7

#define UPDATE(re, im, old_u, old_v, new_u, new_v) \
  do { \
    const part was_u = old_u, was_v = old_v; \
    new_u = c[2] * was_u + re, new_v = (c[6] * was_v + c[3] * was_u) + c[4] * re + c[5] * im; \
  } while (0)

#if !CHAIN
#define WORK(k) ((part *)(work + 2 * TILE * (long)(k)))
#define FETCH_COLUMN(k) \
  do { \
    FETCH(ROW(u, f.order[k])); \
    FETCH(ROW(v, f.order[k])); \
    FETCH(WORK(k)); \
    FETCH(WORK(k) + PARTS); \
  } while (0)

/* On any mesh. The rows of the factors and of `work` follow the order of elimination. */
EXPORT void sparse_stages(long width, int count, const void *factors, const double *numbers,
                          int repeats, const sparse *mass, const double *given_u,
                          const double *given_v, double *work, double *new_u, double *new_v) {
  FLUSH_SUBNORMALS;
  const sparse matrix = *mass;
  EACH_TILE for (int stage = 0; stage < count * repeats; stage++) {
    const factor f = *((const factor *const *)factors)[stage % count];
    const double *u = stage ? new_u : given_u, *v = stage ? new_v : given_v;
    double c[NUMBERS];
    memcpy(c, numbers + NUMBERS * (stage % count), sizeof c);

    EACH_PANEL {
      for (long m = at->met; m < at[1].met; m++) {
        part re[PARTS] = {0}, im[PARTS] = {0};
        const long k = f.met[m];
        FETCH_COLUMN(f.met[m + ROWS_AHEAD]);
        add_row_product(re, matrix, f.order[k], v, width, first);
        add_row_product(im, matrix, f.order[k], u, width, first);
        EACH_PART WORK(k)[p] = c[0] * im[p] + c[1] * re[p], WORK(k)[PARTS + p] = im[p];
      }
      forward(&f, at, work, 2 * TILE);
    }
    EACH_PANEL_BACKWARDS {
      backward(&f, at, work, 2 * TILE);
      for (long k = at->column; k < at[1].column; k++) {
        const long i = f.order[k];
        FETCH_COLUMN(k - ROWS_AHEAD);
        EACH_PART {
          const part re = WORK(k)[p], im = WORK(k)[PARTS + p];
          UPDATE(re, im, ROW(u, i)[p], ROW(v, i)[p], ROW(new_u, i)[p], ROW(new_v, i)[p]);
        }
      }
    }
  }
  RESTORE_SUBNORMALS;
}

#else
/* In 1D the dofs form a chain, so neighbours stay in registers and no indices are read. A link
   has M's diagonal entry and that towards the next dof, the negated entry of L towards the next
   dof, and the inverse pivot. `links` ends with one of zeros. */
typedef struct {
  double diagonal, coupling, lower_re, lower_im, pivot_re, pivot_im;
} link;

typedef struct {
  part re[PARTS], im[PARTS], u[PARTS], v[PARTS];
} slot;

EXPORT void chain_stages(long width, int count, const void *chains, const double *numbers,
                         int repeats, long size, const int32_t *order, const double *given_u,
                         const double *given_v, double *work, double *new_u, double *new_v) {
  FLUSH_SUBNORMALS;
  slot *slots = (slot *)work;
  EACH_TILE {
    for (long k = 0; k < size; k++) EACH_PART {
      slots[k].u[p] = ROW(given_u, order[k])[p], slots[k].v[p] = ROW(given_v, order[k])[p];
    }
    memset(slots + size, 0, sizeof(slot));
    for (int stage = 0; stage < count * repeats; stage++) {
      const link *links = ((const link *const *)chains)[stage % count];
      double c[NUMBERS];
      memcpy(c, numbers + NUMBERS * (stage % count), sizeof c);

      part re[PARTS], im[PARTS], z_re[PARTS], z_im[PARTS];
      EACH_PART {
        z_im[p] = slots[0].u[p], z_re[p] = c[0] * z_im[p] + c[1] * slots[0].v[p];
        re[p] = links[0].diagonal * z_re[p], im[p] = links[0].diagonal * z_im[p];
      }
      for (long k = 0; k < size; k++) {
        const link a = links[k];
        const double diagonal = links[k + 1].diagonal;
        EACH_PART {
          const part next_im = slots[k + 1].u[p], next_re = c[0] * next_im + c[1] * slots[k + 1].v[p];
          const part t_re = re[p] + a.coupling * next_re, t_im = im[p] + a.coupling * next_im;
          slots[k].re[p] = t_re, slots[k].im[p] = t_im;
          re[p] = (a.coupling * z_re[p] + diagonal * next_re) + a.lower_re * t_re - a.lower_im * t_im;
          im[p] = (a.coupling * z_im[p] + diagonal * next_im) + a.lower_re * t_im + a.lower_im * t_re;
          z_re[p] = next_re, z_im[p] = next_im;
        }
      }
      const int last = stage == count * repeats - 1;
      EACH_PART re[p] = im[p] = (part){0};
      for (long k = size - 1; k >= 0; k--) {
        const link a = links[k];
        slot *own = slots + k;
        part *u = last ? ROW(new_u, order[k]) : own->u, *v = last ? ROW(new_v, order[k]) : own->v;
        EACH_PART {
          const part t_re = own->re[p], t_im = own->im[p], y_re = re[p], y_im = im[p];
          re[p] = (a.pivot_re * t_re - a.pivot_im * t_im) + a.lower_re * y_re - a.lower_im * y_im;
          im[p] = (a.pivot_re * t_im + a.pivot_im * t_re) + a.lower_re * y_im + a.lower_im * y_re;
          UPDATE(re[p], im[p], own->u[p], own->v[p], u[p], v[p]);
        }
      }
    }
  }
  RESTORE_SUBNORMALS;
}
#endif
