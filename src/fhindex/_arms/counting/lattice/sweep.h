/* One play back on the Bernoulli lattice, in place: row s becomes p row[s + 1] + q row[s], where
 * p = (wins + s) scale and q = (losses - s) scale. Each row is loaded once and carried in registers. */
#include "fhindex/simd.h"

FH_INLINE void lattice_panel(double *row, ptrdiff_t stride, ptrdiff_t height, const double *p, const double *q,
                             const int size)
{
    fh_pack carried[FH_PACKS(32)];
    for (int k = 0; k < FH_PACKS(size); k++)
        carried[k] = ((fh_pack *)row)[k] + 0.0; /* a plain copy would become memcpy, through memory */
    for (ptrdiff_t s = 0; s < height; s++, row += stride) {
        const double up = p[s], level = q[s];
        for (int k = 0; k < FH_PACKS(size); k++) {
            const fh_pack above = ((fh_pack *)(row + stride))[k];
            ((fh_pack *)row)[k] = up * above + level * carried[k];
            carried[k] = above;
        }
    }
}

FH_INLINE void fh_lattice_step_body(double *rows, ptrdiff_t stride, ptrdiff_t width, int low, int high,
                                    int plays, double a, double b, double discount, double *__restrict p,
                                    double *__restrict q)
{
    const double scale = discount / (a + b + plays);
    for (int k = 0; k < high - low; k++) {
        p[k] = (a + (low + k)) * scale;
        q[k] = (b + (plays - low - k)) * scale;
    }
#define STEP(size) lattice_panel(rows + low * stride + done, stride, high - low, p, q, size)
    FH_PANELS(width, STEP)
#undef STEP
}

FH_KERNEL(fh_lattice_step,
          (double *rows, ptrdiff_t stride, ptrdiff_t width, int low, int high, int plays, double a, double b,
           double discount, double *p, double *q),
          (rows, stride, width, low, high, plays, a, b, discount, p, q))
