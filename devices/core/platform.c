#if !defined(_WIN32) && !defined(__APPLE__)
#define _POSIX_C_SOURCE 200809L
#endif
#include "platform.h"

#ifdef _WIN32
#include <windows.h>

int64_t wp_now_ns(void) {
    LARGE_INTEGER count, rate;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&rate);
    return (int64_t)((double)count.QuadPart * 1e9 / (double)rate.QuadPart);
}

void wp_sleep_ns(int64_t ns) { Sleep((DWORD)((ns + 999999) / 1000000)); }

wp_semaphore *wp_semaphore_new(void) { return CreateEventW(NULL, FALSE, FALSE, NULL); }
void wp_semaphore_free(wp_semaphore *semaphore) { CloseHandle(semaphore); }
void wp_semaphore_post(wp_semaphore *semaphore) { SetEvent(semaphore); }
void wp_semaphore_wait(wp_semaphore *semaphore) { WaitForSingleObject(semaphore, INFINITE); }

#else
#include <time.h>

int64_t wp_now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

void wp_sleep_ns(int64_t ns) {
    struct timespec span = {(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    nanosleep(&span, NULL);
}

#ifdef __APPLE__ /* which has no unnamed POSIX semaphores */
#include <dispatch/dispatch.h>

wp_semaphore *wp_semaphore_new(void) { return (wp_semaphore *)dispatch_semaphore_create(0); }
void wp_semaphore_free(wp_semaphore *s) { dispatch_release((dispatch_semaphore_t)s); }
void wp_semaphore_post(wp_semaphore *s) { dispatch_semaphore_signal((dispatch_semaphore_t)s); }
void wp_semaphore_wait(wp_semaphore *s) {
    dispatch_semaphore_wait((dispatch_semaphore_t)s, DISPATCH_TIME_FOREVER);
}

#else
#include <semaphore.h>
#include <stdlib.h>

struct wp_semaphore {
    sem_t value;
};

wp_semaphore *wp_semaphore_new(void) {
    wp_semaphore *semaphore = malloc(sizeof *semaphore);
    if (semaphore) sem_init(&semaphore->value, 0, 0);
    return semaphore;
}

void wp_semaphore_free(wp_semaphore *semaphore) {
    sem_destroy(&semaphore->value);
    free(semaphore);
}

void wp_semaphore_post(wp_semaphore *semaphore) { sem_post(&semaphore->value); }
void wp_semaphore_wait(wp_semaphore *semaphore) { sem_wait(&semaphore->value); }

#endif
#endif
