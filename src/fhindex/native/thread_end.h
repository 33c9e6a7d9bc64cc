/* Learning that a thread has ended. The thread only sets a flag, so it never waits for the GIL as it ends. */
#ifndef FH_THREAD_END_H
#define FH_THREAD_END_H

#ifdef _WIN32

#include <windows.h>

static DWORD fh_thread_key;

static void WINAPI fh_thread_ended(void *flag)
{
    if (flag)
        *(volatile int *)flag = 1;
}

/* Call it once. It returns 0 if the system has no room. */
static int fh_watch_threads(void)
{
    fh_thread_key = FlsAlloc(fh_thread_ended);
    return fh_thread_key != FLS_OUT_OF_INDEXES;
}

/* Have the flag set to 1 when the calling thread ends. */
static void fh_flag_thread_end(int *flag) { FlsSetValue(fh_thread_key, flag); }

#else

#include <pthread.h>

static pthread_key_t fh_thread_key;

static void fh_thread_ended(void *flag) { __atomic_store_n((int *)flag, 1, __ATOMIC_RELEASE); }

static int fh_watch_threads(void) { return pthread_key_create(&fh_thread_key, fh_thread_ended) == 0; }

static void fh_flag_thread_end(int *flag) { pthread_setspecific(fh_thread_key, flag); }

#endif

#endif
