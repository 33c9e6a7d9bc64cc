/* One row of a sparse multiply: a weighted sum of rows. */
#include "simd.h"

FH_INLINE void sum_panel(double *__restrict out, const double *const *rows, const double *weights,
                         ptrdiff_t terms, ptrdiff_t done, const int size)
{
    double sum[32];
    for (int k = 0; k < size; k++)
        sum[k] = weights[0] * rows[0][done + k];
    for (ptrdiff_t j = 1; j < terms; j++)
        for (int k = 0; k < size; k++)
            sum[k] += weights[j] * rows[j][done + k];
    for (int k = 0; k < size; k++)
        out[done + k] = sum[k];
}

FH_INLINE void fh_sum_rows_body(double *out, const double *const *rows, const double *weights,
                                ptrdiff_t terms, ptrdiff_t width)
{
#define STEP(size) sum_panel(out, rows, weights, terms, done, size)
    FH_PANELS(width, STEP)
#undef STEP
}

FH_KERNEL(fh_sum_rows,
          (double *out, const double *const *rows, const double *weights, ptrdiff_t terms, ptrdiff_t width),
          (out, rows, weights, terms, width))
