"""One deadline of a Gaussian arm, in units of the noise.

With a posterior worth n samples, and x its mean less the charge, a play moves x by a normal step of
variance 1 / (n (n + 1)):

    W(x) = x + discount * E V'(x + step),    V = max(W, 0),

and the bonus is minus the root of W. V is zero below its root, smooth above it, and far above it is x
times the discounted plays left. So it is kept on an even grid that starts at the root, where the
trapezoid rule with Gregory's end corrections has a high order. The next grid is this one shifted to the
new root, which makes the expectation a plain convolution, and nothing is ever interpolated.
"""

from fractions import Fraction
from math import comb

import numpy as np

from libc.math cimport ceil, erfc, exp, floor, sqrt
from libc.stdint cimport int64_t, uint8_t


cdef extern from "fhindex/_gaussian/convolve.h" nogil:
    int fh_choose_simd()
    void fh_convolve(double* out, const double* values, const double* taps, Py_ssize_t length,
                     Py_ssize_t count)


fh_choose_simd()

cdef enum:
    ORDER = 10  # how many points at an end have their weight corrected

cdef double REACH = 8.0  # standard deviations of a step that count
cdef double DENSITY = 0.3989422804014327


def _gregory_weights():
    series = [Fraction(-1)]  # of x / log(1 - x)
    for n in range(1, ORDER + 1):
        series.append(-sum([series[k] / (n + 1 - k) for k in range(n)]))
    sums = [sum([series[j + 1] * comb(j, k) for j in range(k, ORDER)]) for k in range(ORDER)]
    return [float(1 - (-1) ** k * sums[k]) for k in range(ORDER)]


cdef double[ORDER] GREGORY = _gregory_weights()


cdef struct Grid:
    double* values      # V, times the weights at the lower end
    Py_ssize_t size     # above this many points V is linear...
    Py_ssize_t filled   # ...and it is stored up to this many
    double root
    double spacing
    double slope


cdef double _newton_step(const Grid* grid, double x, double sd, double discount) noexcept nogil:
    """W(x) / W'(x). Beyond the stored points, which only a vague prior reaches, the integral is exact."""
    cdef double value = 0, slope = 0, z, term, top = grid.root + (grid.filled - 1) * grid.spacing
    cdef double reached = (x - grid.root + REACH * sd) / grid.spacing + 1
    cdef Py_ssize_t k, count = <Py_ssize_t>min(<double>grid.filled, reached)
    for k in range(count):
        z = (grid.root + k * grid.spacing - x) / sd
        term = grid.values[k] * exp(-0.5 * z * z)
        if k >= grid.filled - ORDER:
            term *= GREGORY[grid.filled - 1 - k]
        value += term
        slope += term * z
    value *= DENSITY * grid.spacing / sd
    slope *= DENSITY * grid.spacing / sd / sd
    if count == grid.filled:
        z = (top - x) / sd
        term = DENSITY * exp(-0.5 * z * z)
        value += grid.slope * (x * 0.5 * erfc(z / sqrt(2.0)) + sd * term)
        slope += grid.slope * (0.5 * erfc(z / sqrt(2.0)) + top / sd * term)
    return (x + discount * value) / (1 + discount * slope)


def walk_bonuses(double samples, int64_t deadline, double discount, double fineness, monitor):
    """The bonus after 0, 1, ... pulls, with `deadline` plays in all and `fineness` points to a step."""
    cdef const uint8_t[::1] stop = monitor.stop
    cdef double[::1] done = monitor.done
    bonuses = np.zeros(deadline)
    cdef double[::1] bonus = bonuses
    # The mean has at most sqrt(deadline) + 1 steps' spread left to move, and V is linear a few of those up.
    cdef Py_ssize_t margin = <Py_ssize_t>(4 * fineness * REACH) + 2 * ORDER
    cdef Py_ssize_t most = <Py_ssize_t>(2 * fineness * 3 * REACH * (sqrt(<double>deadline) + 1)) + margin
    cdef double[::1] stored = np.zeros(2 * most + 6 * margin), fresh = np.empty(2 * most + margin + 4)
    cdef double[::1] taps = np.empty(2 * margin + 2)
    cdef Grid grid = Grid(&stored[2 * margin], 0, 0, 0.0, 0.0, 1.0)
    cdef Py_ssize_t pulls, k, lead, length, count, stride
    cdef double sd, x, step, shift, z
    with nogil:
        for pulls in range(deadline - 2, -1, -1):
            sd = 1 / (sqrt(samples + pulls) * sqrt(samples + pulls + 1))
            if pulls == deadline - 2:
                grid.spacing = min(sd, 1.0) / fineness  # only the first play's step can be longer
            grid.filled = grid.size + 3 * margin
            for k in range(grid.size, grid.filled):
                grid.values[k] = (grid.root + k * grid.spacing) * grid.slope
            for k in range(ORDER):
                grid.values[k] *= GREGORY[k]

            x = grid.root
            for _ in range(200):
                step = _newton_step(&grid, x, sd, discount)
                x -= step
                if abs(step) < 1e-7 * sd:  # the next step would be about its square
                    break
            bonus[pulls] = -x
            done[0] = 1 - <double>pulls / deadline
            if pulls == 0 or stop[0]:
                break

            # The new point j lies over the old point j + shift.
            shift = (x - grid.root) / grid.spacing
            lead = <Py_ssize_t>floor(shift - REACH * sd / grid.spacing)
            length = <Py_ssize_t>ceil(2 * REACH * sd / grid.spacing) + 2
            for k in range(length):
                z = (lead + k - shift) * grid.spacing / sd
                taps[k] = discount * DENSITY * grid.spacing / sd * exp(-0.5 * z * z)
            stride = 2 if sd >= 2 * fineness * grid.spacing else 1
            count = min(grid.size - lead, stride * most)
            fh_convolve(&fresh[0], grid.values + lead, &taps[0], length, (count + 3) & ~3)
            grid.root = x
            grid.spacing = stride * grid.spacing
            grid.slope = 1 + discount * grid.slope
            grid.size = count // stride
            for k in range(grid.size):
                grid.values[k] = x + k * grid.spacing + fresh[k * stride]
            while grid.size:
                k = grid.size - 1
                if grid.values[k] - (x + k * grid.spacing) * grid.slope > 1e-11 * sd + 1e-13 * grid.values[k]:
                    break
                grid.size = k
    return bonuses
