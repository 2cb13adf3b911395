/* The stages of the rational rotation. With the complex y = A^-1 M (c0 u + c1 v + i u), each is

       u <- c2 u + Re y,   v <- c6 v + c3 u + c4 Re y + c5 Im y.

   A = L D L^T is complex. The product with M is fused into the forward substitution, and the
   update into the backward one. The `stages` take the `count` factors in turn. */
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
                          int stages, const sparse *mass, const double *given_u,
                          const double *given_v, double *work, double *new_u, double *new_v) {
  FLUSH_SUBNORMALS;
  const sparse matrix = *mass;
  EACH_TILE for (int stage = 0; stage < stages; stage++) {
    const factor f = *((const factor *const *)factors)[stage % count];
    const double *u = stage ? new_u : given_u, *v = stage ? new_v : given_v;
    double c[NUMBERS];
    memcpy(c, numbers + NUMBERS * (stage % count), sizeof c);

    EACH_PANEL {
      for (long m = at->met; m < at[1].met; m++) {
        part re[PARTS] = {0}, im[PARTS] = {0};
        const long k = f.met[m];
        FETCH_COLUMN(f.met[m + ROWS_AHEAD]);
        fetch_entries(matrix, f.order[f.met[m + ROWS_AHEAD]], f.order[f.met[m + ROWS_AHEAD / 2]]);
        add_row_product(re, matrix, f.order[k], v, width, first);
        add_row_product(im, matrix, f.order[k], u, width, first);
        EACH_PART WORK(k)[2 * p] = c[0] * im[p] + c[1] * re[p], WORK(k)[2 * p + 1] = im[p];
      }
      forward(&f, at, work, 2 * TILE);
    }
    EACH_PANEL_BACKWARDS {
      backward(&f, at, work, 2 * TILE);
      for (long k = at->column; k < at[1].column; k++) {
        const long i = f.order[k];
        FETCH_COLUMN(k - ROWS_AHEAD);
        EACH_PART {
          const part re = WORK(k)[2 * p], im = WORK(k)[2 * p + 1];
          UPDATE(re, im, ROW(u, i)[p], ROW(v, i)[p], ROW(new_u, i)[p], ROW(new_v, i)[p]);
        }
      }
    }
  }
  RESTORE_SUBNORMALS;
}

#else
/* In 1D the dofs form a chain, so neighbours stay in registers and no indices are read. The stages
   eliminate from either end in turn. One sweep is then the backward substitution of a stage and,
   one dof behind it, the forward substitution of the next:

       w[k] = of_u[k] m[k](u) + of_v[k] m[k](v) + of_previous[k] w[k - 1],
       y[k] = w[k] + of_next[k] y[k + 1],

   where m[k](x) = before[k] x[k - 1] + x[k] + after[k] x[k + 1] is a row of M over its diagonal.
   The links of a stage follow its order of elimination, between two of zeros. */
typedef struct {
  double re, im;
} complex_number;

typedef struct {
  double before, after;
  complex_number of_u, of_v, of_previous, of_next;
} link;

/* A sweep takes one vector of samples, whose carried values then fit in the registers. */
typedef struct {
  part re, im, u, v;
} slot;

/* What the forward substitution carries: the last u and v, their m so far, and the last w. */
typedef struct {
  part u, v, m_u, m_v, re, im;
} carry;

/* Takes u and v at the dof of the link `own`, which completes w at the dof before it. */
INLINE void forward_link(carry *last, const link *own, const part *u, const part *v, slot *before) {
  const link a = own[-1];
  const part m_u = last->m_u + a.after * *u, m_v = last->m_v + a.after * *v;
  const part re = last->re, im = last->im;
  last->re = (a.of_u.re * m_u + a.of_v.re * m_v) + a.of_previous.re * re - a.of_previous.im * im;
  last->im = (a.of_u.im * m_u + a.of_v.im * m_v) + a.of_previous.re * im + a.of_previous.im * re;
  last->m_u = *u + own->before * last->u, last->m_v = *v + own->before * last->v;
  last->u = *u, last->v = *v;
  before->re = last->re, before->im = last->im;
}

/* From the dof `start` in the `direction` 1 or -1. The first sweep `ends` no stage and reads the
   blocks; the last `begins` none and writes them. */
INLINE void sweep_chain(const int ends, const int begins, const link *ending, const double *numbers,
                        const link *beginning, long size, long start, long direction, slot *slots,
                        const int32_t *order, long width, long first, double *u, double *v) {
  double c[NUMBERS];
  memcpy(c, numbers, sizeof c);
  carry last = {0};
  part re = {0}, im = {0}, new_u, new_v;
  slot *own = slots + start;
  order += start;
  for (long k = 1; k <= size; k++, own += direction, order += direction) {
    if (ends) {
      const complex_number a = ending[size + 1 - k].of_next;
      const part next_re = re, next_im = im;
      re = own->re + a.re * next_re - a.im * next_im;
      im = own->im + a.re * next_im + a.im * next_re;
      UPDATE(re, im, own->u, own->v, new_u, new_v);
    } else {
      new_u = *ROW(u, *order), new_v = *ROW(v, *order);
    }
    if (begins) {
      forward_link(&last, beginning + k, &new_u, &new_v, own - direction);
      own->u = new_u, own->v = new_v;
    } else {
      *ROW(u, *order) = new_u, *ROW(v, *order) = new_v;
    }
  }
  new_u = new_v = (part){0};
  if (begins) forward_link(&last, beginning + size + 1, &new_u, &new_v, own - direction);
}

#define SWEEP(ends, begins, n, u, v) \
  sweep_chain(ends, begins, links[(n + count - 1) % count], \
              numbers + NUMBERS * ((n + count - 1) % count), links[n % count], size, \
              n % 2 ? size - 1 : 0, n % 2 ? -1 : 1, (slot *)work + 1, order, width, first, u, v)

/* `work` has a slot for each dof, and one more at either end. */
EXPORT void chain_stages(long width, int count, const void *chains, const double *numbers,
                         int stages, long size, const int32_t *order, const double *given_u,
                         const double *given_v, double *work, double *new_u, double *new_v) {
  FLUSH_SUBNORMALS;
  const link *const *links = chains;
  for (long first = 0; first < width; first += TILE / PARTS) {
    SWEEP(0, 1, 0, (double *)given_u, (double *)given_v);
    for (int stage = 1; stage < stages; stage++) SWEEP(1, 1, stage, NULL, NULL);
    SWEEP(1, 0, stages, new_u, new_v);
  }
  RESTORE_SUBNORMALS;
}
#endif
