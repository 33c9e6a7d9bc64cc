"""Bounding boundaries at close charges, which share the passes on a coarser grid of charges.

V is convex in the charge. So it lies below the chord between two upper bounds, and above the line from an
upper bound through a lower one, beyond the latter. Both err by the square of the grid's spacing, once some
single plays have smoothed them. Only those plays, and the levels that are asked for, are then done anew.
"""

import numpy as np

from libc.math cimport fabs, floor, log2, sqrt

from fhindex._boundaries.model cimport drift, weight

# From merged.pxi: Strip, merged_pass

cdef enum:
    LEAST_FINENESS = 16
    LEAST_SPAN = 512    # a shorter one means a wide strip
    MOST_KEPT = 1 << 26  # bytes

cdef double SPACING = 1.0
cdef dict _kept = {}
cdef Py_ssize_t _kept_bytes = 0


cdef Strip _on_grid(const Model* model, double charge, int64_t deadline, int64_t plays, int64_t fineness,
                    monitor):
    global _kept_bytes
    key = model.a, model.b, model.discount, charge, deadline, plays, fineness
    cdef Question question = Question(charge, deadline, plays + 1, 1, fineness)
    cdef int64_t fewest
    cdef Strip strip = _kept.get(key)
    if strip is None:
        strip = merged_pass(model, &question, &fewest, None, monitor)
        _kept_bytes += 1000 + (0 if strip is None else 8 * len(strip.values))
        if _kept_bytes > MOST_KEPT:
            _kept.clear()
            _kept_bytes = 0
        _kept[key] = strip
    return strip


cdef inline double _line(const Model* model, Strip strip, int64_t events) noexcept:
    return strip.level.length * ((model.a + events) / weight(model, strip.level.plays) - strip.charge)


cdef inline double _value(const Model* model, Strip strip, int64_t events) noexcept:
    if events >= strip.level.high:
        return _line(model, strip, events) + strip.level.excess
    return strip.values[events - strip.level.low] if events >= strip.level.low else 0.0


cdef Strip _mix(const Model* model, double charge, Strip near, Strip other, double share, bint above):
    """`share` is that of `other`, and is negative for a lower bound."""
    if near is None or other is None:
        return None
    cdef Strip strip = Strip()
    cdef int64_t low = min(near.level.low, other.level.low), high = max(near.level.high, other.level.high)
    cdef int64_t events
    cdef double value, rounding = 1 + 1e-12 if above else 1 - 1e-12
    strip.level = near.level
    strip.level.low = low
    strip.level.high = high
    strip.level.excess = above * max(near.level.excess, other.level.excess)
    strip.charge = charge
    strip.values = np.empty(high - low + 1)
    for events in range(low, high):
        value = (1 - share) * _value(model, near, events) + share * _value(model, other, events)
        value = max(rounding * value, _line(model, strip, events), 0.0)
        if value == 0 and events == strip.level.low:
            strip.level.low += 1
        else:
            strip.values[events - strip.level.low] = value
    return strip


cdef Strip _start(const Model* model, const Question* question, monitor):
    """A bound on V a little beyond the levels that are asked for, unless a pass of its own is better."""
    cdef int64_t fineness = question.fineness, smoothing = question.span // 4, deadline = question.deadline
    cdef int64_t plays = question.top + smoothing
    cdef double charge = question.charge, size = fabs(fineness)
    if not (model.binary and size >= LEAST_FINENESS and question.span >= LEAST_SPAN and plays < deadline - 1):
        return None
    cdef double spread = drift(model, charge, plays, deadline - plays)
    spread = sqrt(spread * min(spread, drift(model, charge, question.top, smoothing)) / size)
    cdef double spacing = 2.0 ** floor(log2(SPACING * spread)), near = floor(charge / spacing + 0.5) * spacing
    if not 2 * spacing < charge < 1 - 2 * spacing:
        return None
    cdef Strip strip = _on_grid(model, near, deadline, plays, fineness, monitor)
    if near == charge:
        return strip
    cdef double step = spacing if (charge > near) == (fineness > 0) else -spacing
    cdef Strip other = _on_grid(model, near + step, deadline, plays, <int64_t>size, monitor)
    return _mix(model, charge, strip, other, (charge - near) / step, fineness > 0)


cdef int merged_boundary(const Model* model, const Question* question, int64_t* fewest,
                         monitor) except -1 with gil:
    """By the lower bound, states from `fewest` up surely go on. By the upper, those below surely stop."""
    merged_pass(model, question, fewest, _start(model, question, monitor), monitor)
    return 0


def bounding_boundary(Model model, Question question, monitor):
    """The same as an array, for two dicts of the structs' fields."""
    cdef int64_t[::1] fewest = np.empty(question.span, np.int64)
    merged_boundary(&model, &question, &fewest[0], monitor)
    return np.asarray(fewest)
