/* The two loops across a crossing row, for _core.pyx. At position x, W is low + slope x + row. */
#include "fhindex/simd.h"

FH_INLINE void fh_count_above_body(const double *row, const double *x, int count, double low, double slope,
                                   int *above)
{
    int64_t total = 0;
    for (int k = 0; k < count; k++)
        total += low + slope * x[k] + row[k] > 0;
    *above = (int)total;
}

/* row = max(W, 0) - base (1 - x) */
FH_INLINE void fh_fold_body(double *__restrict row, const double *__restrict x, int count, double low,
                            double slope, double base)
{
    for (int k = 0; k < count; k++) {
        const double w = low + slope * x[k] + row[k];
        row[k] = (w > 0 ? w : 0) - base * (1 - x[k]);
    }
}

FH_KERNEL(fh_count_above,
          (const double *row, const double *x, int count, double low, double slope, int *above),
          (row, x, count, low, slope, above))

FH_KERNEL(fh_fold, (double *row, const double *x, int count, double low, double slope, double base),
          (row, x, count, low, slope, base))
