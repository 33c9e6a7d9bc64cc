/* One play back on the Bernoulli lattice, in place: row s becomes p row[s + 1] + q row[s], where
 * p = (wins + s) scale and q = (losses - s) scale. Each row is loaded once and carried in registers. */
#include "simd.h"

FH_INLINE void lattice_panel(double *__restrict row, ptrdiff_t stride, ptrdiff_t height,
                             const double *__restrict p, const double *__restrict q, const int size)
{
    double carried[32];
    for (int k = 0; k < size; k++)
        carried[k] = row[k];
    for (ptrdiff_t s = 0; s < height; s++, row += stride) {
        double above[32];
        for (int k = 0; k < size; k++)
            above[k] = row[stride + k];
        for (int k = 0; k < size; k++)
            row[k] = p[s] * above[k] + q[s] * carried[k];
        for (int k = 0; k < size; k++)
            carried[k] = above[k];
    }
}

FH_INLINE void fh_lattice_step_body(double *rows, ptrdiff_t stride, ptrdiff_t width, int low, int high,
                                    int plays, double a, double b, double discount, double *__restrict p,
                                    double *__restrict q)
{
    const double scale = discount / (a + b + plays);
    for (int s = low; s < high; s++) {
        p[s - low] = (a + s) * scale;
        q[s - low] = (b + (plays - s)) * scale;
    }
#define STEP(size) lattice_panel(rows + low * stride + done, stride, high - low, p, q, size)
    FH_PANELS(width, STEP)
#undef STEP
}

FH_KERNEL(fh_lattice_step,
          (double *rows, ptrdiff_t stride, ptrdiff_t width, int low, int high, int plays, double a, double b,
           double discount, double *p, double *q),
          (rows, stride, width, low, high, plays, a, b, discount, p, q))
