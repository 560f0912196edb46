/* Decodes frames (section 9). Its input may be anything, and it refuses what is not valid. */
#include <stdlib.h>

#include "coder.h"

#define MAX_FIXED_ORDER 4
#define MAX_COUNT 65536

/* Section 9.2.5: the fixed predictors, by their order. */
static const int32_t FIXED[MAX_FIXED_ORDER + 1][MAX_FIXED_ORDER] = {
    {0}, {1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};

static void get_plain(wp_reader *in, int64_t *out, size_t count, unsigned bits) {
    for (size_t i = 0; i < count; i++) out[i] = wp_get_signed(in, bits);
}

/* Section 9.2.7. It fills `out` from `order` on. */
static int get_residual(const wp_flac_loops *loops, wp_reader *in, int64_t *out, size_t count,
                        size_t order) {
    const unsigned parameter_bits = 4 + (unsigned)wp_get(in, 2);
    const size_t parts = (size_t)1 << wp_get(in, 4), length = count / parts;
    if (parameter_bits > 5 || count % parts || length < order) return 0;
    for (size_t start = order, stop = length; stop <= count; start = stop, stop += length) {
        const unsigned parameter = (unsigned)wp_get(in, parameter_bits);
        /* The largest parameter is an escape: the values follow as they are. */
        if (parameter + 1 == 1u << parameter_bits)
            get_plain(in, out + start, stop - start, (unsigned)wp_get(in, 5));
        else if (!loops->get_rice(in, out + start, stop - start, parameter)) return 0;
    }
    return 1;
}

/* Sections 9.2.5 and 9.2.6. `code` is the subframe's kind. */
static int get_predicted(const wp_flac_loops *loops, wp_reader *in, int64_t *out, size_t count,
                         unsigned bits, int code) {
    const int is_fixed = code < 32;
    wp_predictor predictor = {.order = code - (is_fixed ? 8 : 31)};
    const int order = predictor.order;
    if (order < 0 || (is_fixed && order > MAX_FIXED_ORDER) || (size_t)order > count) return 0;
    get_plain(in, out, (size_t)order, bits);
    if (!is_fixed) {
        predictor.precision = 1 + (int)wp_get(in, 4), predictor.shift = (int)wp_get_signed(in, 5);
        if (predictor.precision > 15 || predictor.shift < 0) return 0;
    }
    for (int lag = 0; lag < order; lag++)
        predictor.weights[lag] = is_fixed
                                     ? FIXED[order][lag]
                                     : (int32_t)wp_get_signed(in, (unsigned)predictor.precision);
    if (!get_residual(loops, in, out, count, (size_t)order)) return 0;
    if (order) loops->restore(out, count, &predictor);
    return 1;
}

/* Section 9.2. */
static int get_subframe(const wp_flac_loops *loops, wp_reader *in, int64_t *out, size_t count,
                        unsigned bits) {
    const int code = (int)wp_get(in, 7);
    const uint64_t wasted_bits = wp_get(in, 1) ? wp_get_unary(in) + 1 : 0;
    if (code >= 64 || wasted_bits >= bits) return 0;
    bits -= (unsigned)wasted_bits;
    if (code == 0) {
        const int64_t constant = wp_get_signed(in, bits);
        for (size_t i = 0; i < count; i++) out[i] = constant;
    } else if (code == 1) {
        get_plain(in, out, count, bits);
    } else if (!get_predicted(loops, in, out, count, bits, code)) {
        return 0;
    }
    if (wasted_bits)
        for (size_t i = 0; i < count; i++) out[i] = (int64_t)((uint64_t)out[i] << wasted_bits);
    return 1;
}

/* What follows a header, to the end of the frame. The checksum there is the caller's to check. */
static int get_channels(const wp_flac_loops *loops, const wp_stream *stream, wp_reader *in,
                        const wp_header *header, int64_t *const planes[2], void *out) {
    const int code = header->channel_code, at_once = code < WP_LEFT_SIDE ? 1 : 2;
    const int side = at_once == 1 ? -1 : code != WP_SIDE_RIGHT;
    const int shift = 32 - stream->spare_bits - stream->bits;
    for (int channel = 0; channel < stream->channels; channel += at_once) {
        for (int each = 0; each < at_once; each++) {
            const unsigned bits = (unsigned)(stream->bits + (each == side));
            if (!get_subframe(loops, in, planes[each], header->count, bits)) return 0;
        }
        if (at_once == 2) loops->unpair(planes[0], planes[1], header->count, code);
        for (int each = 0; each < at_once; each++)
            if (!loops->merge(planes[each], header->count, stream->bits, shift, out,
                              stream->is_short, stream->channels, channel + each))
                return 0;
    }
    in->at += -in->at % 8 + 16;
    return !wp_is_overrun(in);
}

/* As `restore`, with sums that wrap at 32 bits. */
static void restore_wrapped(int64_t *samples, size_t count, const wp_predictor *predictor) {
    for (int64_t *at = samples + predictor->order; at < samples + count; at++) {
        uint32_t sum = 0;
        for (int lag = 0; lag < predictor->order; lag++)
            sum += (uint32_t)predictor->weights[lag] * (uint32_t)at[-1 - lag];
        *at += (int32_t)sum >> predictor->shift;
    }
}

/* FFmpeg's encoder used to let its sums wrap in audio of up to 16 bits. Read by the RFC, such a
   frame has samples out of range, so one that fails is tried that way too, as FFmpeg does. */
static int get_frame(const wp_flac_loops *loops, const wp_stream *stream, wp_reader *in,
                     const wp_header *header, int64_t *const planes[2], void *out) {
    const wp_reader start = *in;
    if (get_channels(loops, stream, in, header, planes, out)) return 1;
    wp_flac_loops wrapping = *loops;
    wrapping.restore = restore_wrapped, *in = start;
    return stream->bits <= 16 && get_channels(&wrapping, stream, in, header, planes, out);
}

/* Fills `out` with `count` samples of each channel, interleaved, from the frames that `data` begins
   with. Returns their size in bytes, or 0 if they are not valid, or end at another sample. */
size_t wp_decode_frames(const wp_flac_loops *loops, const wp_stream *stream, const uint8_t *data,
                        size_t size, void *out, size_t count) {
    const size_t frame_bytes = (size_t)stream->channels * (stream->is_short ? 2 : 4);
    const size_t stride = WP_MAX_ORDER + (count < MAX_COUNT ? count : MAX_COUNT);
    int64_t *memory = malloc(2 * stride * sizeof *memory);
    if (memory == NULL) return WP_NO_MEMORY;
    int64_t *const planes[2] = {memory + WP_MAX_ORDER, memory + WP_MAX_ORDER + stride};
    for (int lag = 1; lag <= WP_MAX_ORDER; lag++) planes[0][-lag] = planes[1][-lag] = 0;

    wp_reader in = {data, size, 0};
    wp_header header;
    size_t done = 0;
    while (done < count && wp_get_header(&in, &header) && header.count <= count - done &&
           header.channels == stream->channels && (!header.bits || header.bits == stream->bits) &&
           get_frame(loops, stream, &in, &header, planes, (char *)out + done * frame_bytes))
        done += header.count;
    free(memory);
    return done == count ? (size_t)(in.at / 8) : 0;
}
