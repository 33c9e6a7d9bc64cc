/* The index policy inside a C loop. Build it as a shared library:
 *
 *     cc -shared -fPIC -I "$(python -c 'import fhindex.native as n; print(n.get_include())')" loop.c -o loop.so
 *
 * and call it with a chooser for three Bernoulli arms:
 *
 *     pointer = ctypes.c_void_p
 *     ctypes.CDLL("./loop.so").successes(
 *         chooser.choose, chooser.restart, pointer(chooser.handle), outcomes.ctypes, len(outcomes))
 */
#include <fhindex.h>

#define ARMS 3

/* One run, in which play t of arm k gives outcomes[t][k]. A negative result is a code of fhindex.h. */
int successes(fhindex_choose choose, fhindex_restart restart, void *handle, const unsigned char outcomes[][ARMS],
              int horizon)
{
    double states[ARMS][2] = {{0}};
    int total = 0;
    restart(handle);
    for (int play = 0; play < horizon; play++) {
        const int64_t arm = choose(handle, &states[0][0], horizon - play);
        if (arm < 0)
            return (int)arm;
        states[arm][1 - outcomes[play][arm]] += 1;
        total += outcomes[play][arm];
    }
    return total;
}
