/* Normal numbers from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), LANES samples at once.

   The counter is (sample, step, address), where the address is a cell's key plus a multiple of
   its group of four slots. This file is compiled without fused multiply-adds and calls no library
   function but the exactly rounded square root, so the numbers are the same on every processor. */
#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define LANES (VECTOR_BYTES / 4)
#define WAYS 2 /* independent vectors in flight, which hides the latency of a round */
#define GROUP_STRIDE 0x9E3779B97F4A7C15ull
#define EACH(i, n) _Pragma("GCC unroll 16") for (int i = 0; i < (n); i++)

typedef uint32_t words __attribute__((vector_size(VECTOR_BYTES)));
typedef int32_t ints __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t longs __attribute__((vector_size(VECTOR_BYTES)));
typedef float floats __attribute__((vector_size(VECTOR_BYTES)));

INLINE longs low_halves_times(longs a, uint32_t m) {
#if defined(__AVX512F__)
  return (longs)_mm512_mul_epu32((__m512i)a, _mm512_set1_epi64(m));
#elif defined(__AVX2__)
  return (longs)_mm256_mul_epu32((__m256i)a, _mm256_set1_epi64x(m));
#else
  return (a & 0xFFFFFFFF) * m;
#endif
}

INLINE void wide_product(words a, uint32_t m, words *high, words *low) {
  const longs even = low_halves_times((longs)a, m), odd = low_halves_times((longs)a >> 32, m);
#if defined(__AVX2__) && !defined(__AVX512F__)
  *high = (words)_mm256_blend_epi32((__m256i)(even >> 32), (__m256i)odd, 0xAA);
#else
  *high = (words)(even >> 32 | (odd & 0xFFFFFFFF00000000));
#endif
  *low = a * m;
}

INLINE void philox(words c[WAYS][4], uint64_t key) {
  uint32_t k0 = key, k1 = key >> 32;
  EACH(round, 10) {
    EACH(way, WAYS) {
      words high0, low0, high1, low1, *w = c[way];
      wide_product(w[0], 0xD2511F53, &high0, &low0);
      wide_product(w[2], 0xCD9E8D57, &high1, &low1);
      w[0] = high1 ^ (w[1] ^ k0), w[1] = low1, w[2] = high0 ^ (w[3] ^ k1), w[3] = low0;
    }
    k0 += 0x9E3779B9, k1 += 0xBB67AE85;
  }
}

/* Box-Muller in single precision. The radius reaches 6.66. */
INLINE void box_muller(words a, words b, floats *first, floats *second) {
  /* -2 log U, with U = m 2^e in (0, 1], m near 1, and log m = 2 atanh((m - 1)/(m + 1)) */
  const ints bits = (ints)((__builtin_convertvector((ints)(a >> 1), floats) + 0.5f) * 0x1p-31f);
  const ints e = (bits - 0x3F3504F3) >> 23;
  const floats m = (floats)(bits - (ints)((words)e << 23)), q = (m - 1) / (m + 1), q2 = q * q;
  const floats square = __builtin_convertvector(e, floats) * -1.38629436f -
      q * ((4 + q2 * (4.f / 3)) + q2 * q2 * (4.f / 5 + q2 * (4.f / 7 + q2 * (4.f / 9))));
  floats radius;
  EACH(l, LANES) radius[l] = sqrtf(fabsf(square[l]));

  /* An angle in (-pi/4, pi/4); the two last bits reflect it into the other quarters. */
  const floats x = __builtin_convertvector((ints)(b & ~3u) + 2, floats) * (float)(M_PI_4 / 0x1p31);
  const floats s = x * x, s2 = s * s;
  const floats sine = x + x * s * ((-1.f / 6 + s * (1.f / 120)) +
                                   s2 * (-1.f / 5040 + s * (1.f / 362880)));
  const floats cosine = (1 - 0.5f * s) + s2 * (1.f / 24 + s * (-1.f / 720 + s * (1.f / 40320)));
  const words c = (words)cosine ^ (b << 31);
  const words swap = (c ^ (words)sine) & (words)((ints)(b << 30) >> 31);
  *first = radius * (floats)(c ^ swap), *second = radius * (floats)((words)sine ^ swap);
}

/* Four normals for each of WAYS cells, which start at `keys`, and for LANES samples. */
INLINE void draw(uint64_t key, uint32_t step, const uint64_t *keys, int cells, int group,
                 const uint32_t *samples, float out[WAYS][4][LANES]) {
  words c[WAYS][4];
  EACH(way, WAYS) {
    const uint64_t address = keys[way < cells ? way : 0] + group * GROUP_STRIDE;
    memcpy(&c[way][0], samples, VECTOR_BYTES);
    c[way][1] = (words){} + step;
    c[way][2] = (words){} + (uint32_t)address;
    c[way][3] = (words){} + (uint32_t)(address >> 32);
  }
  philox(c, key);
  EACH(way, WAYS) EACH(pair, 2) {
    floats z[2];
    box_muller(c[way][2 * pair], c[way][2 * pair + 1], &z[0], &z[1]);
    memcpy(out[way][2 * pair], z, sizeof z);
  }
}

/* One raw block of the generator, to compare with the published answers. */
EXPORT void philox_words(uint64_t key, uint32_t *counter) {
  words c[WAYS][4];
  EACH(way, WAYS) EACH(i, 4) c[way][i] = (words){} + counter[i];
  philox(c, key);
  EACH(i, 4) counter[i] = c[WAYS - 1][i][LANES - 1];
}

/* TILE is the number of samples stored at once: all lanes, unless the block is narrower. */
#define STORED (TILE < LANES ? TILE : LANES)

/* out[cell, slot, sample] = scale * normal. `samples` is padded to a whole vector. */
EXPORT void normals(uint64_t key, uint32_t step, long cells, const uint64_t *keys, int slots,
                    long width, const uint32_t *samples, double scale, double *out) {
  for (long cell = 0; cell < cells; cell += WAYS) {
    const int here = cells - cell < WAYS ? cells - cell : WAYS;
    for (int group = 0; 4 * group < slots; group++)
      for (long first = 0; first < width; first += STORED) {
        float z[WAYS][4][LANES];
        draw(key, step, keys + cell, here, group, samples + first, z);
        EACH(way, WAYS) EACH(slot, 4) if (way < here && 4 * group + slot < slots) {
          double *row = out + ((cell + way) * slots + 4 * group + slot) * width + first;
          SIMD for (int l = 0; l < STORED; l++) row[l] = scale * z[way][slot][l];
        }
      }
  }
}

/* Adds root_volume * (own * z_j + shared * sum z) to vertex j of each cell, for the same normals z
   as above, without storing them. */
EXPORT void scattered_normals(uint64_t key, uint32_t step, long cells, const uint64_t *keys,
                              int vertices, const int32_t *rows, const double *root_volumes,
                              double own, double shared, long width, const uint32_t *samples,
                              double *out) {
  for (long cell = 0; cell < cells; cell += WAYS) {
    const int here = cells - cell < WAYS ? cells - cell : WAYS;
    for (long first = 0; first < width; first += STORED) {
      float z[WAYS][4][LANES];
      draw(key, step, keys + cell, here, 0, samples + first, z);
      EACH(way, WAYS) if (way < here) {
        const double a = own * root_volumes[cell + way], b = shared * root_volumes[cell + way];
        double sum[STORED] = {0};
        EACH(j, 4) if (j < vertices) {
          SIMD for (int l = 0; l < STORED; l++) sum[l] += z[way][j][l];
        }
        EACH(j, 4) if (j < vertices) {
          double *row = out + rows[(cell + way) * vertices + j] * width + first;
          SIMD for (int l = 0; l < STORED; l++) row[l] += a * z[way][j][l] + b * sum[l];
        }
      }
    }
  }
}
