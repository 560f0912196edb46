/* Sends one block of a stream to a socket, framed as body.py would, with no copy. */
#ifndef WP_SENDER_H
#define WP_SENDER_H

#include <stddef.h>
#include <stdint.h>

/* What is kept for each listener. It is an array("q") in Python. */
typedef struct {
    int64_t descriptor; /* Of a socket that does not block. */
    int64_t is_chunked;
    int64_t until_icy_bytes; /* The audio that is left before its next ICY block, or 0 for none. */
} wp_seat;

typedef struct {
    const char *data;
    size_t size; /* Above 0, since an empty chunk would end the body. */
    size_t icy_interval_bytes;
} wp_block;

#ifndef _WIN32
/* Returns whether all of it went, and only then moves the seat on. It always sets `sent_bytes`. */
int wp_send_block(wp_seat *seat, const wp_block *block, size_t *sent_bytes);
#endif

#endif
