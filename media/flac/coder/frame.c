/* Codes a block as a frame: its header, a subframe for each channel, and a checksum (section 9). */
#include <stdlib.h>

#include "coder.h"

/* The zeros before a block, which the predictors and the correlation read. */
#define LEAD (WP_MAX_ORDER + WP_TILE)

enum { LEFT, RIGHT, MID, SIDE, PLANES };

/* Only the last two leave the streamable subset (section 7), by their orders above 12. */
static const wp_effort EFFORTS[WP_MAX_LEVEL + 1] = {
    {4, 2, 1, 1, 0},  {4, 3, 1, 1, 0},  {6, 3, 1, 1, 0},  {6, 4, 1, 1, 0},  {8, 4, 1, 1, 0},
    {8, 5, 1, 1, 0},  {12, 5, 1, 1, 0}, {12, 6, 3, 1, 0}, {12, 6, 1, 1, 1}, {12, 8, 3, 1, 1},
    {12, 8, 6, 2, 1}, {32, 8, 3, 1, 1}, {32, 8, 6, 3, 1},
};

static const struct {
    int code, first, second;
} PAIRS[] = {{1, LEFT, RIGHT},
             {WP_LEFT_SIDE, LEFT, SIDE},
             {WP_SIDE_RIGHT, SIDE, RIGHT},
             {WP_MID_SIDE, MID, SIDE}};

wp_coder *wp_new_coder(const wp_flac_loops *loops, wp_stream stream, size_t max_count) {
    const wp_effort effort = EFFORTS[stream.level];
    const size_t stride = LEAD + (max_count / WP_TILE + 2) * WP_TILE;
    const size_t doubles = (2 + (size_t)effort.windows) * stride, words = 3 * PLANES * stride;
    wp_coder *coder = calloc(1, sizeof *coder + 64 + doubles * sizeof(double) + words * 4);
    if (coder == NULL) return NULL;
    double *arrays = (double *)((char *)(coder + 1) + (-(uintptr_t)(coder + 1) & 63));
    *coder = (wp_coder){.loops = loops, .stream = stream, .effort = effort, .stride = stride};
    coder->wide = arrays + LEAD, coder->tapered = coder->wide + stride;
    coder->windows = arrays + 2 * stride;
    coder->planes = (int32_t *)(arrays + doubles);
    coder->residuals = (uint32_t *)coder->planes + PLANES * stride;
    return coder;
}

/* A side has a bit more than a sample, a plan may be out by one, and padding takes up to 15. */
size_t wp_max_frame_bytes(const wp_stream *stream, size_t count) {
    const size_t bits = stream->bits > 13 ? (size_t)stream->bits + 2 : 15;
    return 32 + (size_t)stream->channels * (16 + count * bits / 8);
}

static wp_subframe unplanned(const wp_coder *coder, int plane) {
    wp_subframe plan = {.bits = coder->stream.bits + (plane == SIDE)};
    plan.samples = coder->planes + (size_t)plane * coder->stride;
    plan.residual = coder->residuals + 2 * (size_t)plane * coder->stride;
    plan.spare = plan.residual + coder->stride;
    return plan;
}

static void load(wp_coder *coder, const void *in, size_t count, int channel, int plane) {
    const wp_stream *stream = &coder->stream;
    coder->loops->split(in, stream->is_short, count, stream->channels, channel, stream->spare_bits,
                        stream->bits, coder->planes + (size_t)plane * coder->stride);
}

/* Section 4.2: two channels may be coded as their difference, and one of them or their mean. */
static void put_pair(wp_coder *coder, wp_bits *bits, const void *in, size_t count,
                     uint64_t number) {
    int32_t *planes = coder->planes;
    const size_t stride = coder->stride;
    const int is_tried = coder->effort.is_thorough, excess = coder->stream.bits + 1 - 22;
    load(coder, in, count, 0, LEFT), load(coder, in, count, 1, RIGHT);
    const int has_side = coder->loops->mid_side(planes, planes + stride, count,
                                                planes + MID * stride, planes + SIDE * stride);
    wp_subframe plans[PLANES];
    double costs[PLANES];
    for (int plane = 0; plane < PLANES; plane++) {
        wp_subframe *plan = &plans[plane];
        *plan = unplanned(coder, plane);
        if (is_tried) wp_plan_subframe(coder, plan, count);
        else plan->size = coder->loops->roughness(plan->samples, count, excess > 0 ? excess : 0);
        costs[plane] = (double)plan->size + (double)count / 2;
    }
    int best = 0;
    double least = 0;
    for (int pair = 0; has_side && pair < WP_COUNT(PAIRS); pair++) {
        /* A size goes with the logarithm of the roughness, so those multiply where sizes add. */
        const double first = costs[PAIRS[pair].first], second = costs[PAIRS[pair].second];
        const double cost = is_tried ? first + second : first * second;
        if (pair == 0 || cost < least) best = pair, least = cost;
    }
    wp_put_header(bits, &coder->stream, count, number, PAIRS[best].code);
    for (int index = 0; index < 2; index++) {
        wp_subframe *plan = &plans[index ? PAIRS[best].second : PAIRS[best].first];
        if (!is_tried) wp_plan_subframe(coder, plan, count);
        wp_put_subframe(coder, bits, plan, count);
    }
}

static size_t put_frame(wp_coder *coder, const void *in, size_t count, uint64_t number,
                        int is_padded, uint8_t *out) {
    const wp_stream *stream = &coder->stream;
    wp_bits bits = {out, 0, 0};
    if (stream->channels == 2 && !is_padded) {
        put_pair(coder, &bits, in, count, number);
    } else {
        wp_put_header(&bits, stream, count, number, stream->channels - 1);
        for (int channel = 0; channel < stream->channels; channel++) {
            wp_subframe plan = unplanned(coder, LEFT);
            load(coder, in, count, channel, LEFT);
            if (is_padded) wp_plan_padding(coder, &plan, count);
            else wp_plan_subframe(coder, &plan, count);
            wp_put_subframe(coder, &bits, &plan, count);
        }
    }
    wp_put(&bits, 0, -bits.count % 8);
    wp_put(&bits, wp_crc16(out, (size_t)(bits.at - out)), 16);
    return (size_t)(bits.at - out);
}

/* `in` has `count` samples of each channel, interleaved. Returns the frame's size in bytes. */
size_t wp_code_frame(wp_coder *coder, const void *in, size_t count, uint64_t number, uint8_t *out) {
    const uint64_t size = put_frame(coder, in, count, number, 0, out);
    if (size * (uint64_t)coder->stream.rate >= (uint64_t)coder->stream.min_bytes_per_second * count)
        return (size_t)size;
    return put_frame(coder, in, count, number, 1, out);
}
