/* One play back on some rows of a Bernoulli lattice, in place: V = max(mean - charge + discount E V', 0). */
#include "fhindex/convolve.h"

FH_INLINE void fh_single_play_body(double *v, int count, double first_mean, double spacing, double charge,
                                   double discount)
{
    for (int k = 0; k < count; k++) {
        const double mean = first_mean + k * spacing;
        const double worth = mean - charge + discount * (v[k] + mean * (v[k + 1] - v[k]));
        v[k] = worth > 0 ? worth : 0;
    }
}

FH_KERNEL(fh_single_play, (double *v, int count, double first_mean, double spacing, double charge, double discount),
          (v, count, first_mean, spacing, charge, discount))

/* Each of out[1] to out[count - 1] is the one before, times (over + k * rise) / (under + k * climb), from k = 0.
   The divisions come first, since they do not wait for each other. The running product then takes two at once. */
FH_INLINE void fh_products_body(double *out, int count, double over, double rise, double under, double climb)
{
    for (int k = 0; k < count - 1; k++)
        out[k + 1] = (over + k * rise) / (under + k * climb);
    double product = out[0];
    int k = 1;
    for (; k + 1 < count; k += 2) {
        const double both = out[k] * out[k + 1];
        out[k] *= product;
        out[k + 1] = product *= both;
    }
    if (k < count)
        out[k] *= product;
}

FH_KERNEL(fh_products, (double *out, int count, double over, double rise, double under, double climb),
          (out, count, over, rise, under, climb))

/* The sum of x[k] y[k], in four parts that do not wait for each other. */
static inline double fh_dot(const double *x, const double *y, ptrdiff_t count)
{
    double parts[4] = {0, 0, 0, 0};
    ptrdiff_t k = 0;
    for (; k + 4 <= count; k += 4)
        for (int j = 0; j < 4; j++)
            parts[j] += x[k + j] * y[k + j];
    for (; k < count; k++)
        parts[0] += x[k] * y[k];
    return (parts[0] + parts[1]) + (parts[2] + parts[3]);
}
