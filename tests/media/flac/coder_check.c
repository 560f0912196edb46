/* Codes hard signals on every path, decodes them whole and damaged, and prints a digest of it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "coder.h"

static uint64_t state;

static uint32_t draw(uint32_t below) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return below ? (uint32_t)(state >> 32) % below : (uint32_t)(state >> 32);
}

/* Noise, silence, the two extremes, lone spikes, a walk, or a tone, at the top of 32 bits. */
static void fill(void *samples, int is_short, size_t count, int channels) {
    for (int channel = 0; channel < channels; channel++) {
        const uint32_t kind = draw(6), quieter = draw(28);
        int64_t value = 0, speed = INT32_MAX / 64;
        for (size_t i = 0; i < count; i++) {
            if (kind == 0) value = (int32_t)draw(0) >> (quieter > 9 ? 0 : quieter);
            if (kind == 2) value = draw(8) && i % 2 ? INT32_MAX : INT32_MIN;
            if (kind == 3) value = draw(300) ? 0 : (int32_t)draw(0);
            if (kind == 4) value = value * 63 / 64 + ((int32_t)draw(0) >> (7 + quieter % 20));
            if (kind == 5) speed -= value / 1024, value += speed;
            const size_t at = i * (size_t)channels + (size_t)channel;
            if (is_short) ((int16_t *)samples)[at] = (int16_t)((int32_t)value >> 16);
            else ((int32_t *)samples)[at] = (int32_t)value;
        }
    }
}

static uint64_t digest;

static void note(const void *data, size_t size) {
    for (size_t i = 0; i < size; i++) digest = (digest ^ ((uint8_t *)data)[i]) * 1099511628211u;
}

/* Returns whether the frame decodes to `in`. Then it is spoilt in many ways, mostly near its start,
   where the fields lie that say how to read the rest. */
static int decodes(const wp_flac_loops *path, const wp_stream *stream, const uint8_t *frame,
                   size_t size, const void *in, size_t count) {
    const size_t samples = count * (size_t)stream->channels, width = stream->is_short ? 2 : 4;
    const int shift = 32 - stream->spare_bits - stream->bits;
    void *out = malloc(samples * width);
    int is_same = wp_decode_frames(path, stream, frame, size, out, count) == size;
    for (size_t i = 0; i < samples; i++) {
        const int32_t wanted = stream->is_short ? ((int16_t *)in)[i] : ((int32_t *)in)[i];
        const int32_t found = stream->is_short ? ((int16_t *)out)[i] : ((int32_t *)out)[i];
        is_same &= (uint32_t)(wanted >> shift) << shift == (uint32_t)found;
    }
    for (size_t trial = 0; trial < 1 + 20000 / (samples + 50); trial++) {
        const size_t kept = draw(4) ? size : 1 + draw((uint32_t)size);
        uint8_t *spoilt = memcpy(malloc(kept), frame, kept);
        for (uint32_t flips = draw(4); flips > 0; flips--)
            spoilt[draw(kept > 24 && draw(2) ? 24 : (uint32_t)kept)] ^= (uint8_t)(1 << draw(8));
        const size_t from = draw(8) ? kept : draw((uint32_t)kept);
        for (size_t i = from; i < kept; i++) spoilt[i] = (uint8_t)(trial % 2 ? draw(256) : 0);
        const size_t used = wp_decode_frames(path, stream, spoilt, kept, out, count);
        is_same &= used <= kept;
        note(out, used ? samples * width : 0);
        free(spoilt);
    }
    free(out);
    return is_same;
}

int main(void) {
    const size_t sizes[] = {1, 2, 5, 16, 17, 33, 192, 240, 1000, 4096};
    const wp_flac_loops *path;
    wp_crc16_init();
    for (size_t index = 0; (path = wp_flac_path(index)) != NULL; index++) {
        digest = state = 1;
        for (int round = 0; round < 377; round++) {
            wp_stream stream = {.bits = 4 + round % 29, .level = round % (WP_MAX_LEVEL + 1)};
            stream.rate = 1 + (int)draw(700000);
            stream.channels = draw(2) ? 2 : 1 + (int)draw(8);
            stream.is_short = stream.bits <= 16, stream.spare_bits = 16 * stream.is_short;
            stream.min_bytes_per_second = draw(4) ? 0 : 819200;
            const size_t count = round == 5 ? 65535 : sizes[draw(10)];
            /* Each is of just the size that is promised, so that a sanitizer sees any excess. */
            void *in = malloc(count * (size_t)stream.channels * (stream.is_short ? 2 : 4));
            uint8_t *out = malloc(wp_max_frame_bytes(&stream, count));
            wp_coder *coder = wp_new_coder(path, stream, count);
            fill(in, stream.is_short, count, stream.channels);
            const size_t size = wp_code_frame(coder, in, count, (uint64_t)1 << round % 40, out);
            if (wp_crc16(out, size) || !decodes(path, &stream, out, size, in, count)) return 1;
            note(out, size);
            free(in), free(out), free(coder);
        }
        printf("%s %llx\n", path->name, (unsigned long long)digest);
    }
    return 0;
}
