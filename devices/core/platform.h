/* Time, and a way for the callback to wake a thread without taking a lock. */
#ifndef WP_PLATFORM_H
#define WP_PLATFORM_H

#include <stdint.h>

typedef struct wp_semaphore wp_semaphore;

int64_t wp_now_ns(void);
void wp_sleep_ns(int64_t ns);

wp_semaphore *wp_semaphore_new(void);
void wp_semaphore_free(wp_semaphore *semaphore);
void wp_semaphore_post(wp_semaphore *semaphore);
void wp_semaphore_wait(wp_semaphore *semaphore);

#endif
