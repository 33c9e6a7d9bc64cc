/* One charge on the Bernoulli lattice, vectorised along a level.
 *
 * With h the discounted plays left, U = V - (mean - c) h is the worth of being allowed to stop. It is
 * (c - mean) h below the stopping boundary and fades to zero above it, and in between it has no reward
 * term: U = p U' + q U''. So only a strip of each level is stored.
 */
#ifndef FH_STRIP_H
#define FH_STRIP_H

#include "fhindex/simd.h"

/* Take two columns one play back, in place, on rows low to high - 1 of the level with `plays` plays. */
FH_INLINE void recede(double *__restrict u, double *__restrict v, int low, int high, int plays, double a,
                      double b, double discount)
{
    const double scale = discount / (a + b + plays);
    u += low;
    v += low;
    for (int k = 0; k < high - low; k++) {
        const double p = (a + (low + k)) * scale, q = (b + (plays - low - k)) * scale;
        u[k] = p * u[k + 1] + q * u[k];
        v[k] = p * v[k + 1] + q * v[k];
    }
}

FH_INLINE void fh_recede_body(double *u, double *v, int low, int high, int plays, double a, double b,
                              double discount)
{
    recede(u, v, low, high, plays, a, b, discount);
}

FH_KERNEL(fh_recede, (double *u, double *v, int low, int high, int plays, double a, double b, double discount),
          (u, v, low, high, plays, a, b, discount))

#endif
