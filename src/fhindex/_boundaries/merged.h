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
   The divisions come first, since they do not wait for each other. */
FH_INLINE void fh_products_body(double *out, int count, double over, double rise, double under, double climb)
{
    for (int k = 0; k < count - 1; k++)
        out[k + 1] = (over + k * rise) / (under + k * climb);
    double product = out[0];
    for (int k = 1; k < count; k++)
        out[k] = product *= out[k];
}

FH_KERNEL(fh_products, (double *out, int count, double over, double rise, double under, double climb),
          (out, count, over, rise, under, climb))
