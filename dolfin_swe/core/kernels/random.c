/* Normal numbers from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), LANES samples at once.

   The counter is (sample, step, address), where the address is a cell's key plus a multiple of
   its group of four slots. Only exactly rounded operations are used, and the compiler may fuse
   none of its own accord, so the numbers are the same on every processor. */
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define LANES (VECTOR_BYTES / 4)
#define WAYS 2 /* independent vectors in flight, which hides the latency of a round */
#define GROUP_STRIDE 0x9E3779B97F4A7C15ull

typedef uint32_t words __attribute__((vector_size(VECTOR_BYTES)));
typedef int32_t ints __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t longs __attribute__((vector_size(VECTOR_BYTES)));
typedef float floats __attribute__((vector_size(VECTOR_BYTES)));

/* The high and the low words of a * m. With AVX2 it saves an instruction to leave the high ones
   with their middle lanes swapped. Two rounds undo that, and SWAPPED mends the rest. */
#if defined(__AVX2__) && !defined(__AVX512F__)
#define SWAPPED(a) ((words)_mm256_shuffle_epi32((__m256i)(a), 0xD8))
INLINE void wide_product(words a, uint32_t m, words *high, words *low) {
  const __m256i factor = _mm256_set1_epi32(m), even = _mm256_mul_epu32((__m256i)a, factor);
  const __m256i odd = _mm256_mul_epu32((__m256i)((longs)a >> 32), factor);
  *high = (words)_mm256_shuffle_ps((__m256)even, (__m256)odd, 0xDD), *low = a * m;
}
#elif defined(__AVX512F__)
#define SWAPPED(a) (a)
INLINE void wide_product(words a, uint32_t m, words *high, words *low) {
  const __m512i factor = _mm512_set1_epi64(m), even = _mm512_mul_epu32((__m512i)a, factor);
  const __m512i odd = _mm512_mul_epu32((__m512i)((longs)a >> 32), factor);
  *high = (words)_mm512_mask_shuffle_epi32(odd, 0x5555, even, _MM_PERM_CDAB);
  *low = (words)_mm512_mask_shuffle_epi32(even, 0xAAAA, odd, _MM_PERM_CDAB);
}
#else
#define SWAPPED(a) (a)
INLINE void wide_product(words a, uint32_t m, words *high, words *low) {
  const longs even = ((longs)a & 0xFFFFFFFF) * m, odd = ((longs)a >> 32) * m;
  *high = (words)(even >> 32 | (odd & 0xFFFFFFFF00000000)), *low = a * m;
}
#endif

typedef struct { words of_round[10][2]; } schedule;

static __attribute__((noinline)) void expand(uint64_t key, schedule *keys) {
  for (uint32_t round = 0; round < 10; round++) {
    keys->of_round[round][0] = (words){} + ((uint32_t)key + round * 0x9E3779B9);
    keys->of_round[round][1] = (words){} + ((uint32_t)(key >> 32) + round * 0xBB67AE85);
  }
}

INLINE void philox_round(words w[4], const schedule *keys, int round) {
  words high0, low0, high1, low1;
  wide_product(w[0], 0xD2511F53, &high0, &low0);
  wide_product(w[2], 0xCD9E8D57, &high1, &low1);
  w[0] = high1 ^ (w[1] ^ keys->of_round[round][0]), w[1] = low1;
  w[2] = high0 ^ (w[3] ^ keys->of_round[round][1]), w[3] = low0;
}

/* The rounds from `first` on, which is even. */
INLINE void philox(words c[WAYS][4], const schedule *keys, const int first) {
  EACH(way, WAYS) c[way][1] = SWAPPED(c[way][1]), c[way][3] = SWAPPED(c[way][3]);
  EACH(round, 10) EACH(way, WAYS) if (round >= first) philox_round(c[way], keys, round);
  EACH(way, WAYS) c[way][1] = SWAPPED(c[way][1]), c[way][3] = SWAPPED(c[way][3]);
}

/* The counter after two rounds, where only the samples differ between the lanes. Two of the four
   products are then scalar, and one is the same for all cells. */
INLINE void two_rounds(words samples, uint32_t step, uint64_t address, const schedule *keys,
                       words w[4]) {
  const words (*key)[2] = keys->of_round;
  const uint64_t first = (uint64_t)(uint32_t)address * 0xCD9E8D57;
  const uint64_t second = (uint64_t)((uint32_t)(first >> 32) ^ step ^ key[0][0][0]) * 0xD2511F53;
  words high, low, next_high;
  wide_product(samples, 0xD2511F53, &high, &low);
  high = SWAPPED(high) ^ ((uint32_t)(address >> 32) ^ key[0][1][0]);
  wide_product(high, 0xCD9E8D57, &next_high, &w[1]);
  w[0] = SWAPPED(next_high) ^ ((uint32_t)first ^ key[1][0][0]);
  w[2] = low ^ ((uint32_t)(second >> 32) ^ key[1][1][0]);
  w[3] = (words){} + (uint32_t)second;
}

#define ALL(x) ((x) - (floats){})

INLINE floats fused(floats a, floats b, floats c) {
#if defined(__AVX512F__)
  return _mm512_fmadd_ps(a, b, c);
#elif defined(__AVX2__) && defined(__FMA__)
  return _mm256_fmadd_ps(a, b, c);
#else
  EACH(l, LANES) c[l] = fmaf(a[l], b[l], c[l]);
  return c;
#endif
}

INLINE floats root(floats x) {
#if defined(__AVX512F__)
  return _mm512_sqrt_ps(x);
#else
  SIMD for (int l = 0; l < LANES; l++) x[l] = sqrtf(x[l]);
  return x;
#endif
}

INLINE floats cubic(floats x, float a, float b, float c, float d) {
  return fused(fused(fused(ALL(a), x, ALL(b)), x, ALL(c)), x, ALL(d));
}

/* Box-Muller in single precision, by polynomials that interpolate at Chebyshev's points. The
   radius reaches 6.66. */
INLINE void box_muller(words a, words b, floats *first, floats *second) {
  /* -2 log U, with U = m 2^e in (0, 1], m near 1, and log m = 2 atanh((m - 1)/(m + 1)) */
  const floats whole = __builtin_convertvector((ints)(a >> 1), floats);
  const ints bits = (ints)fused(whole, ALL(0x1p-31f), ALL(0x1p-32f)), e = (bits - 0x3F3504F3) >> 23;
  const floats m = (floats)(bits - (ints)((words)e << 23)), q = (m - 1) / (m + 1);
  const floats ratio = cubic(q * q, -0.598490422f, -0.799496914f, -1.33333631f, -4.0f);
  const floats square = fused(q, ratio, __builtin_convertvector(e, floats) * -1.38629436f);
  const floats radius = root(square);

  /* An angle in (-pi/4, pi/4); the two last bits reflect it into the other quarters. */
  const floats x = __builtin_convertvector((ints)b, floats) * (float)(M_PI_4 / 0x1p31), s = x * x;
  const floats sine = x * cubic(s, -0.000195878909f, 0.00833274827f, -0.166666647f, 1.0f);
  const floats drop = cubic(s, 2.44637883e-05f, -0.00138875892f, 0.0416666506f, -0.5f);
  const words cosine = (words)fused(s, drop, ALL(1.f)) ^ (b << 31);
  const words swap = (cosine ^ (words)sine) & (words)((ints)(b << 30) >> 31);
  *first = radius * (floats)(cosine ^ swap), *second = radius * (floats)((words)sine ^ swap);
}

/* One raw block of the generator, to compare with the published answers. */
EXPORT void philox_words(uint64_t key, uint32_t *counter) {
  words c[WAYS][4];
  EACH(way, WAYS) EACH(i, 4) c[way][i] = (words){} + counter[i];
  schedule rounds;
  expand(key, &rounds);
  philox(c, &rounds, 0);
  EACH(i, 4) counter[i] = c[WAYS - 1][i][LANES - 1];
}

/* TILE is the number of samples stored at once: all lanes, unless the block is narrower. Then the
   lanes of a vector are shared among PACKED cells. */
#define STORED (TILE < LANES ? TILE : LANES)
#define PACKED (LANES / STORED)
#if STORED >= 8
#define EACH_SAMPLE SIMD for (int l = 0; l < STORED; l++)
#else
#define EACH_SAMPLE EACH(l, STORED)
#endif
#define VECTORS 16 /* that are drawn at once */
#define AT_ONCE (VECTORS * PACKED)

INLINE void first_counter(const schedule *key, uint32_t step, const uint64_t *addresses,
                          const uint32_t *samples, words c[4]) {
#if PACKED == 1
  words own;
  memcpy(&own, samples, VECTOR_BYTES);
  two_rounds(own, step, *addresses, key, c);
#else
  words own, low = {}, high = {}, lane;
  EACH(l, LANES) own[l] = samples[l % STORED], lane[l] = l / STORED;
  if (STORED == 1) {
    EACH(l, LANES) low[l] = addresses[l], high[l] = addresses[l] >> 32;
  } else {
    EACH(n, PACKED) {
      const words is_its = (words)(lane == n);
      low |= is_its & (uint32_t)addresses[n], high |= is_its & (uint32_t)(addresses[n] >> 32);
    }
  }
  c[0] = own, c[1] = (words){} + step, c[2] = low, c[3] = high;
#endif
}

/* Four normals for each of up to AT_ONCE cells, which start at `keys`, and for STORED samples.
   The generator and Box-Muller each get a loop, since together they run out of registers. */
static __attribute__((noinline)) void draw(const schedule *key, uint32_t step, const uint64_t *keys,
                                           int cells, int group, const uint32_t *samples,
                                           floats out[restrict 4][VECTORS]) {
  uint64_t addresses[AT_ONCE];
  for (int n = 0; n < AT_ONCE; n++) addresses[n] = (n < cells ? keys[n] : 0) + group * GROUP_STRIDE;
  words bits[VECTORS][4];
  for (int i = 0; i * PACKED < cells; i += WAYS) {
    words c[WAYS][4];
    EACH(way, WAYS) first_counter(key, step, addresses + (i + way) * PACKED, samples, c[way]);
    philox(c, key, PACKED == 1 ? 2 : 0);
    EACH(way, WAYS) EACH(j, 4) bits[i + way][j] = c[way][j];
  }
  for (int i = 0; i * PACKED < cells; i += WAYS)
    EACH(way, WAYS) EACH(pair, 2) {
      const words *own = bits[i + way] + 2 * pair;
      box_muller(own[0], own[1], &out[2 * pair][i + way], &out[2 * pair + 1][i + way]);
    }
}

/* Runs what follows for each cell, each of `groups` groups of four slots, and each tile of samples
   from `first` on. There LOAD(slot) puts the normals of a slot into z. */
#define EACH_DRAW(groups) \
  schedule rounds; \
  expand(key, &rounds); \
  floats drawn[4][VECTORS]; \
  for (long start = 0; start < cells; start += AT_ONCE) \
    for (int group = 0, here = fewer(cells - start, AT_ONCE); group < (groups); group++) \
      for (long first = 0; first < width; first += STORED) { \
        draw(&rounds, step, keys + start, here, group, samples + first, drawn); \
        for (long cell = start; cell < start + here; cell++) { \
          double z[STORED];
#define END_DRAW }}
#define LOAD(slot) widen((const single *)drawn[slot] + (cell - start) * STORED, z)

typedef float single __attribute__((may_alias));

INLINE void widen(const single *drawn, double z[STORED]) {
#if defined(__AVX512F__) && STORED >= 8
  EACH(i, STORED / 8) _mm512_storeu_pd(z + 8 * i, _mm512_cvtps_pd(_mm256_loadu_ps(drawn + 8 * i)));
#else
  EACH_SAMPLE z[l] = drawn[l];
#endif
}

INLINE int fewer(long a, int b) { return a < b ? a : b; }

/* out[cell, slot, sample] = scale * normal */
EXPORT void normals(uint64_t key, uint32_t step, long cells, const uint64_t *keys, int slots,
                    long width, const uint32_t *samples, double scale, double *out) {
  EACH_DRAW((slots + 3) / 4)
    EACH(slot, 4) if (4 * group + slot < slots) {
      double *row = out + (cell * slots + 4 * group + slot) * width + first;
      LOAD(slot);
      EACH_SAMPLE row[l] = scale * z[l];
    }
  END_DRAW
}

/* Adds root_volume * (own * z_j + shared * sum z) to vertex j of each cell, for the same normals z
   as above, without storing them. */
EXPORT void scattered_normals(uint64_t key, uint32_t step, long cells, const uint64_t *keys,
                              int vertices, const int32_t *rows, const double *root_volumes,
                              double own, double shared, long width, const uint32_t *samples,
                              double *out) {
  EACH_DRAW(1)
    const double a = own * root_volumes[cell], b = shared * root_volumes[cell];
    double sum[STORED] = {0};
    EACH(j, 4) if (j < vertices) {
      LOAD(j);
      EACH_SAMPLE sum[l] += z[l];
    }
    EACH(j, 4) if (j < vertices) {
      double *row = out + rows[cell * vertices + j] * width + first;
      LOAD(j);
      EACH_SAMPLE row[l] += a * z[l] + b * sum[l];
    }
  END_DRAW
}

/* Adds scale * shares[cell, j] * z_j to vertex j of each cell. */
EXPORT void corner_normals(uint64_t key, uint32_t step, long cells, const uint64_t *keys,
                           int vertices, const int32_t *rows, const double *shares, double scale,
                           long width, const uint32_t *samples, double *out) {
  EACH_DRAW(1)
    EACH(j, 4) if (j < vertices) {
      const long corner = cell * vertices + j;
      const double share = scale * shares[corner];
      double *row = out + rows[corner] * width + first;
      LOAD(j);
      EACH_SAMPLE row[l] += share * z[l];
    }
  END_DRAW
}
