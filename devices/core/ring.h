/* A lock-free queue of fixed-size items, for one writing thread and one reading thread. */
#ifndef WP_RING_H
#define WP_RING_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define WP_MIN(a, b) ((a) < (b) ? (a) : (b))
#define WP_MAX(a, b) ((a) > (b) ? (a) : (b))

/* Positions count items from the start and never wrap, so they double as a timeline. */
typedef struct {
    _Atomic int64_t written;
    char keep_apart[56]; /* each side writes its own cache line */
    _Atomic int64_t read;
    int64_t capacity;
    size_t item_bytes; /* may be 0, for a ring that only counts */
    unsigned char *data;
} wp_ring;

static inline int64_t wp_ring_readable(wp_ring *ring) {
    return atomic_load(&ring->written) - atomic_load(&ring->read);
}

static inline int64_t wp_ring_writable(wp_ring *ring) {
    return ring->capacity - wp_ring_readable(ring);
}

static inline void *wp_ring_at(wp_ring *ring, int64_t position) {
    return ring->data + (size_t)(position % ring->capacity) * ring->item_bytes;
}

/* How many of `count` items from `position` lie in one piece of memory. */
static inline int64_t wp_ring_run(wp_ring *ring, int64_t position, int64_t count) {
    return WP_MIN(count, ring->capacity - position % ring->capacity);
}

/* Copy in or out without moving a position. The writer owns the free part, the reader the rest. */
static inline void wp_ring_put(wp_ring *ring, int64_t position, const void *items, int64_t count) {
    size_t first = (size_t)wp_ring_run(ring, position, count) * ring->item_bytes;
    memcpy(wp_ring_at(ring, position), items, first);
    memcpy(ring->data, (const char *)items + first, (size_t)count * ring->item_bytes - first);
}

static inline void wp_ring_get(wp_ring *ring, int64_t position, void *items, int64_t count) {
    size_t first = (size_t)wp_ring_run(ring, position, count) * ring->item_bytes;
    memcpy(items, wp_ring_at(ring, position), first);
    memcpy((char *)items + first, ring->data, (size_t)count * ring->item_bytes - first);
}

static inline void wp_ring_commit(wp_ring *ring, int64_t count) {
    atomic_fetch_add(&ring->written, count);
}

static inline void wp_ring_skip(wp_ring *ring, int64_t count) {
    atomic_fetch_add(&ring->read, count);
}

/* Both move as many as they can, and return that number. */
static inline int64_t wp_ring_write(wp_ring *ring, const void *items, int64_t count) {
    int64_t room = wp_ring_writable(ring);
    count = WP_MIN(count, room);
    wp_ring_put(ring, atomic_load(&ring->written), items, count);
    wp_ring_commit(ring, count);
    return count;
}

static inline int64_t wp_ring_read(wp_ring *ring, void *items, int64_t count) {
    int64_t ready = wp_ring_readable(ring);
    count = WP_MIN(count, ready);
    wp_ring_get(ring, atomic_load(&ring->read), items, count);
    wp_ring_skip(ring, count);
    return count;
}

#endif
