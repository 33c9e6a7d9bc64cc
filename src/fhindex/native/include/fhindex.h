/* The index policy for compiled code. Nothing needs linking: take the two functions and the handle from a
 * fhindex.native.Chooser, which must live for as long as they are used.
 *
 * The functions need no GIL. They take it for a moment now and then, so no thread may hold it while it waits
 * for them. Once Python has run its exit handlers, every handle gives FHINDEX_BAD_ARGUMENT.
 */
#ifndef FHINDEX_H
#define FHINDEX_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The number of the arm to play, from 0, or one of the codes below. `states` has a row for each arm, such as
 * its successes and failures. `remaining` counts the plays left, with this one. */
typedef int64_t (*fhindex_choose)(void *handle, const double *states, int64_t remaining);

/* Call it before each new run. */
typedef void (*fhindex_restart)(void *handle);

enum {
    FHINDEX_BAD_ARGUMENT = -1, /* a handle of no living chooser, null states, or no plays left */
    FHINDEX_BAD_STATE = -2,    /* a row that is not a state, or is outside its table */
    FHINDEX_BUSY = -3,         /* another thread is using the chooser */
    FHINDEX_FINISHED = -4,     /* every arm has finished */
    FHINDEX_FAILED = -5        /* a failure such as no memory, which is printed; or Ctrl-C or sys.exit in a signal
                                * handler, which is raised when the caller returns to Python */
};

#ifdef __cplusplus
}
#endif

#endif
