/* Means over the negative binomial number of events in one play, for PANEL neighbouring states.
 *
 * State j has the shape `shape + j`, and goes to state j + k with a chance in proportion to
 * Gamma(shape + j + k) q^k / k!. The sums run over k from `low` to `high`, and are divided by their chance.
 * `first` and `second` begin at state `low`. */
#include "fhindex/simd.h"

#define FH_POISSON_PANEL 8

FH_INLINE void fh_expect_body(double shape, double q, int64_t low, int64_t high, const double *first,
                              const double *second, double *out)
{
    enum { PACKS = FH_PACKS(FH_POISSON_PANEL) };
    double start[FH_POISSON_PANEL];
    fh_pack shapes[PACKS], chance[PACKS], total[PACKS], a[PACKS], b[PACKS];
    for (int j = 0; j < FH_POISSON_PANEL; j++)
        start[j] = shape + j;
    for (int j = 0; j < PACKS; j++) {
        shapes[j] = ((const fh_pack *)start)[j];
        total[j] = chance[j] = 0.0 * shapes[j] + 1.0;
        a[j] = ((const fh_pack *)first)[j];
        b[j] = ((const fh_pack *)second)[j];
    }
    for (int64_t k = low; k < high; k++) {
        const double ratio = q / (double)(k + 1), base = ratio * (double)k;
        first++;
        second++;
        for (int j = 0; j < PACKS; j++) {
            chance[j] *= ratio * shapes[j] + base;
            total[j] += chance[j];
            a[j] += chance[j] * ((const fh_pack *)first)[j];
            b[j] += chance[j] * ((const fh_pack *)second)[j];
        }
    }
    for (int j = 0; j < PACKS; j++) {
        ((fh_pack *)out)[j] = a[j] / total[j];
        ((fh_pack *)(out + FH_POISSON_PANEL))[j] = b[j] / total[j];
    }
}

FH_KERNEL(fh_expect,
          (double shape, double q, int64_t low, int64_t high, const double *first, const double *second,
           double *out),
          (shape, q, low, high, first, second, out))
