"""Python's states for the threads that compiled code has started.

Such a thread needs a state that lasts, to hold an exception on its way out of a kernel. It keeps that state
until it ends. The next new thread then frees it, because a thread that is ending must not wait for the GIL.
"""

import os

from libc.stdlib cimport free, malloc


cdef extern from "Python.h" nogil:
    ctypedef struct PyThreadState
    ctypedef int PyGILState_STATE

    PyThreadState* PyGILState_GetThisThreadState()
    PyGILState_STATE PyGILState_Ensure()
    void PyGILState_Release(PyGILState_STATE state)
    PyThreadState* PyEval_SaveThread()
    void PyThreadState_Clear(PyThreadState* state)
    void PyThreadState_Delete(PyThreadState* state)

cdef extern from "fhindex/native/thread_end.h" nogil:
    bint fh_watch_threads()
    void fh_flag_thread_end(int* flag)


cdef struct Guest:
    int ended
    PyThreadState* state
    Guest* next

cdef Guest* _guests = NULL  # a list, which only the holder of the GIL may change

if not fh_watch_threads():
    raise MemoryError("the system has no room for another thread-local value")


cdef Guest* _take_ended_guests() noexcept nogil:
    """Move them to a list of their own. The caller holds the GIL."""
    cdef Guest** link = &_guests
    cdef Guest* ended = NULL
    cdef Guest* guest
    while link[0] != NULL:
        guest = link[0]
        if guest.ended:
            link[0] = guest.next
            guest.next = ended
            ended = guest
        else:
            link = &guest.next
    return ended


cdef void _free_ended_guests() noexcept nogil:
    """Call it before this thread has a state: from Python 3.12, deleting any state unbinds the caller's."""
    cdef PyGILState_STATE held = PyGILState_Ensure()
    cdef Guest* ended = _take_ended_guests()
    cdef Guest* guest = ended
    while guest != NULL:
        PyThreadState_Clear(guest.state)
        guest = guest.next
    PyGILState_Release(held)
    while ended != NULL:
        guest = ended
        ended = guest.next
        PyThreadState_Delete(guest.state)
        free(guest)


cdef void _give_thread_a_state() noexcept nogil:
    """It does nothing for a thread that has one."""
    global _guests
    if PyGILState_GetThisThreadState() != NULL:
        return
    _free_ended_guests()
    PyGILState_Ensure()
    cdef Guest* guest = <Guest*>malloc(sizeof(Guest))
    if guest != NULL:
        guest[0] = Guest(0, PyGILState_GetThisThreadState(), _guests)
        _guests = guest
        fh_flag_thread_end(&guest.ended)
    PyEval_SaveThread()


def _forget_guests():
    """After a fork, when Python has already freed the states of all other threads."""
    global _guests
    _guests = NULL


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_guests)
