/* One row of a sparse multiply: a weighted sum of rows. */
#include "fhindex/simd.h"

FH_INLINE void sum_panel(double *__restrict out, const double *const *rows, const double *weights,
                         ptrdiff_t terms, ptrdiff_t done, const int size)
{
    fh_pack sum[FH_PACKS(32)];
    for (int k = 0; k < FH_PACKS(size); k++)
        sum[k] = weights[0] * ((const fh_pack *)(rows[0] + done))[k];
    for (ptrdiff_t j = 1; j < terms; j++)
        for (int k = 0; k < FH_PACKS(size); k++)
            sum[k] += weights[j] * ((const fh_pack *)(rows[j] + done))[k];
    for (int k = 0; k < FH_PACKS(size); k++)
        ((fh_pack *)(out + done))[k] = sum[k] + 0.0; /* a plain copy would become memcpy, through memory */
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
