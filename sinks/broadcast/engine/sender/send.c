/* The framing, as vectors over the shared bytes, and the system call. */
#include "sender.h"

#ifndef _WIN32
#include <sys/socket.h>
#include <sys/uio.h>

/* Enough for more than a socket's buffer holds. Past that, the write is a short one. */
#define MAX_PIECES 64

typedef struct {
    struct iovec pieces[MAX_PIECES];
    int count;
    char size_line[2 * sizeof(size_t) + 2];
    size_t bytes;
} wp_message;

static void add(wp_message *message, const char *data, size_t size) {
    const struct iovec piece = {.iov_base = (void *)data, .iov_len = size};
    if (message->count < MAX_PIECES) message->pieces[message->count++] = piece;
    message->bytes += size;
}

/* RFC 9112, section 7.1. */
static void add_chunk_size(wp_message *message, size_t size) {
    char *const end = message->size_line + sizeof message->size_line, *at = end;
    *--at = '\n', *--at = '\r';
    for (; size > 0; size /= 16) *--at = "0123456789abcdef"[size % 16];
    add(message, at, (size_t)(end - at));
}

/* A peer that has gone must not raise SIGPIPE, which a program may have set to end it. */
static ssize_t send_quietly(int descriptor, wp_message *message) {
    const struct msghdr header = {.msg_iov = message->pieces, .msg_iovlen = message->count};
#ifdef MSG_NOSIGNAL
    return sendmsg(descriptor, &header, MSG_NOSIGNAL);
#else
    const int on = 1;
    if (setsockopt(descriptor, SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on) < 0) return -1;
    return sendmsg(descriptor, &header, 0);
#endif
}

int wp_send_block(wp_seat *seat, const wp_block *block, size_t *sent_bytes) {
    const size_t size = block->size, interval = block->icy_interval_bytes;
    size_t start = 0, stop = (size_t)seat->until_icy_bytes;
    const size_t icy_blocks = stop > 0 && stop <= size ? 1 + (size - stop) / interval : 0;
    wp_message message;
    message.count = 0, message.bytes = 0;
    if (seat->is_chunked) add_chunk_size(&message, size + icy_blocks);
    for (size_t i = 0; i < icy_blocks; i++, start = stop, stop += interval) {
        add(&message, block->data + start, stop - start);
        add(&message, "", 1); /* A length of 0 says that the title has not changed. */
    }
    add(&message, block->data + start, size - start);
    if (seat->is_chunked) add(&message, "\r\n", 2);

    const ssize_t sent = send_quietly((int)seat->descriptor, &message);
    *sent_bytes = sent > 0 ? (size_t)sent : 0;
    if (*sent_bytes < message.bytes) return 0;
    if (stop > 0) seat->until_icy_bytes = (int64_t)(stop - size);
    return 1;
}
#endif
