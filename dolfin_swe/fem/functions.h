/* Elementary functions that vectorise without fast-math. */
#if defined(HAS_LIBMVEC) && !defined(__clang__)
#define IN_LIBMVEC __attribute__((simd("notinbranch"), const))
IN_LIBMVEC double exp(double), log(double), pow(double, double);
#if defined(HAS_LIBMVEC_2_35)
IN_LIBMVEC double tan(double), asin(double), acos(double), atan(double), atan2(double, double),
    sinh(double), cosh(double), tanh(double), asinh(double), acosh(double), atanh(double),
    expm1(double), log1p(double), log10(double), erf(double), erfc(double), cbrt(double);
#endif
#endif

/* Adding this rounds to a whole number, whose parity lands in the last bit. */
#define ROUNDER 0x1.8p52

/* (-1)^n sin(x - half_turns * pi), with the parity of n in the last bit of `rounded`. The polynomial
   interpolates at Chebyshev's points of [-pi/2, pi/2], to rounding error. Past 1e15 a double does not resolve the period. */
INLINE double reduced_sine(double x, double half_turns, double rounded) {
  const double r = (x - half_turns * 0x1.921fb54442d18p1) - half_turns * 0x1.1a62633145c07p-53;
  const double s = r * r;
  double p = 2.7314447669863995e-15;
  p = p * s - 7.643970296798572e-13;
  p = p * s + 1.6058977312464087e-10;
  p = p * s - 2.5052107616996182e-08;
  p = p * s + 2.7557319219163234e-06;
  p = p * s - 0.00019841269841254974;
  p = p * s + 0.008333333333333316;
  p = p * s - 0.16666666666666666;
  union { double real; uint64_t bits; } value, parity = {rounded};
  value.real = r + r * s * p;
  value.bits ^= parity.bits << 63;
  return value.real;
}

INLINE double inline_sin(double x) {
  const double rounded = x * M_1_PI + ROUNDER;
  return reduced_sine(x, rounded - ROUNDER, rounded);
}

INLINE double inline_cos(double x) {
  const double rounded = (x * M_1_PI + 0.5) + ROUNDER;
  return reduced_sine(x, (rounded - ROUNDER) - 0.5, rounded);
}

