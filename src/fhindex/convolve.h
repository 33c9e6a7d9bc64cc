/* out[j] = sum over k of taps[k] in[j + k], for `count` outputs, a multiple of 4. */
#include "fhindex/simd.h"

FH_INLINE void convolve_panel(double *out, const double *in, const double *taps, ptrdiff_t length, const int size)
{
    fh_pack sum[FH_PACKS(32)];
    for (int j = 0; j < FH_PACKS(size); j++)
        sum[j] = taps[0] * ((const fh_pack *)in)[j];
    for (ptrdiff_t k = 1; k < length; k++)
        for (int j = 0; j < FH_PACKS(size); j++)
            sum[j] += taps[k] * ((const fh_pack *)(in + k))[j];
    for (int j = 0; j < FH_PACKS(size); j++)
        ((fh_pack *)out)[j] = sum[j] + 0.0; /* a plain copy would become memcpy, through memory */
}

FH_INLINE void fh_convolve_body(double *out, const double *in, const double *taps, ptrdiff_t length,
                                ptrdiff_t count)
{
#define STEP(size) convolve_panel(out + done, in + done, taps, length, size)
    FH_PANELS(count, STEP)
#undef STEP
}

FH_KERNEL(fh_convolve, (double *out, const double *in, const double *taps, ptrdiff_t length, ptrdiff_t count),
          (out, in, taps, length, count))
