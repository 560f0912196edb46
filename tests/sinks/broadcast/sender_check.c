/* Sends blocks of many sizes at many phases, from exact allocations, and prints a digest. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "sender.h"

static uint64_t state = 1, digest = 0;

static size_t below(size_t limit) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(state >> 33) % limit;
}

int main(void) {
    int ends[2], shorts = 0;
    size_t sent;
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0) return 1;
    fcntl(ends[0], F_SETFL, O_NONBLOCK), fcntl(ends[1], F_SETFL, O_NONBLOCK);
    for (int round = 0; round < 5000; round++) {
        const size_t size = 1 + below(1000), interval = 1 + below(100);
        unsigned char *data = malloc(size), heard[4096];
        for (size_t i = 0; i < size; i++) data[i] = (unsigned char)below(256);
        const wp_block block = {(const char *)data, size, interval};
        wp_seat seat = {ends[0], round % 2, (int64_t)below(interval + 1)};
        shorts += !wp_send_block(&seat, &block, &sent);
        if (read(ends[1], heard, sizeof heard) != (ssize_t)sent) return 2;
        for (size_t i = 0; i < sent; i++) digest = 31 * digest + heard[i];
        free(data);
    }
    signal(SIGPIPE, SIG_DFL);
    close(ends[1]);
    wp_seat seat = {ends[0], 0, 0};
    if (wp_send_block(&seat, &(wp_block){"x", 1, 1}, &sent) || sent != 0) return 3;
    printf("digest %llx\nshorts %d\n", (unsigned long long)digest, shorts);
    return 0;
}
