/* Run-time choice between a kernel's baseline build and its AVX2 build.
 *
 * A kernel is one plain C function, name_body. FH_KERNEL defines name, which calls a copy compiled for
 * AVX2 and FMA where the processor has them. FHINDEX_BASELINE=1 turns that off. Each extension module
 * calls fh_choose_simd once, on import.
 */
#ifndef FH_SIMD_H
#define FH_SIMD_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#if defined(_MSC_VER)
#define FH_INLINE static __forceinline
#define FH_PREFETCH(address) ((void)(address))
#else
#define FH_INLINE static inline __attribute__((always_inline))
#define FH_PREFETCH(address) __builtin_prefetch(address)
#endif

static int fh_avx2 = 0;

/* MSVC has no such attribute, and GCC on Windows does not align the stack for AVX. */
#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)

static inline int fh_choose_simd(void)
{
    const char *baseline = getenv("FHINDEX_BASELINE");
    __builtin_cpu_init();
    fh_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")
              && !(baseline && baseline[0] == '1');
    return fh_avx2;
}

#define FH_KERNEL(name, parameters, arguments)                                                     \
    __attribute__((target("avx2,fma"))) static void name##_avx2 parameters { name##_body arguments; } \
    static inline void name parameters                                                             \
    {                                                                                              \
        if (fh_avx2)                                                                               \
            name##_avx2 arguments;                                                                 \
        else                                                                                       \
            name##_body arguments;                                                                 \
    }

#else

static inline int fh_choose_simd(void) { return fh_avx2; }

#define FH_KERNEL(name, parameters, arguments) \
    static inline void name parameters { name##_body arguments; }

#endif

/* Cover `width` columns, a multiple of 4, with panels whose constant sizes let them live in registers.
 * STEP(size) handles the panel that begins at column `done`. */
#define FH_PANELS(width, STEP)                                  \
    {                                                           \
        ptrdiff_t done = 0;                                     \
        for (; (width) - done >= 32; done += 32) STEP(32);      \
        switch ((width) - done) {                               \
        case 28: STEP(28); break;                               \
        case 24: STEP(24); break;                               \
        case 20: STEP(20); break;                               \
        case 16: STEP(16); break;                               \
        case 12: STEP(12); break;                               \
        case 8: STEP(8); break;                                 \
        case 4: STEP(4); break;                                 \
        }                                                       \
    }

/* Kernels compute on packs: 32 bytes where the compiler has vector types, and else single numbers. */
#if defined(__GNUC__) && !defined(FH_NO_VECTOR_TYPES)
typedef double fh_pack __attribute__((vector_size(32), aligned(8), may_alias));
typedef float fh_float_pack __attribute__((vector_size(32), aligned(4), may_alias));
#else
typedef double fh_pack;
typedef float fh_float_pack;
#endif
#define FH_PACKS(doubles) ((int)((doubles) * sizeof(double) / sizeof(fh_pack)))
#define FH_FLOAT_PACKS(floats) ((int)((floats) * sizeof(float) / sizeof(fh_float_pack)))

#endif
