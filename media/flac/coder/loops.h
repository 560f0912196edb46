/* The hot loops, which each_path.h includes once for each instruction set.

   They are plain C, shaped so that a compiler vectorises them. A sum of doubles is kept in a fixed
   number of lanes, so its rounding does not depend on the width of a vector. */

#define SPLIT(type, step)                                                                          \
    for (size_t i = 0; i < count; i++)                                                             \
    out[i] = (int32_t)((uint32_t)((const type *)in)[i * (step) + channel] << spare) >> (32 - bits)

TARGET static void PATH(split)(const void *restrict in, int is_short, size_t count, int channels,
                               int channel, int spare, int bits, int32_t *restrict out) {
    if (is_short && channels == 2) SPLIT(int16_t, 2);
    else if (is_short) SPLIT(int16_t, (size_t)channels);
    else if (channels == 2) SPLIT(int32_t, 2);
    else SPLIT(int32_t, (size_t)channels);
}

/* Section 4.2. Returns whether every difference fits 32 bits. */
TARGET static int PATH(mid_side)(const int32_t *restrict left, const int32_t *restrict right,
                                 size_t count, int32_t *restrict mid, int32_t *restrict side) {
    int32_t overflow = 0;
    for (size_t i = 0; i < count; i++) {
        mid[i] = (left[i] & right[i]) + ((left[i] ^ right[i]) >> 1);
        side[i] = (int32_t)((uint32_t)left[i] - (uint32_t)right[i]);
        overflow |= (left[i] ^ right[i]) & (left[i] ^ side[i]);
    }
    return overflow >= 0;
}

/* The sum of the second differences' sizes. Each `in[i] >> shift` must have at most 22 bits. */
TARGET static uint64_t PATH(roughness)(const int32_t *in, size_t count, int shift) {
    uint64_t total = 0;
    for (size_t start = 2; start < count; start += 256) {
        const size_t stop = start + 256 < count ? start + 256 : count;
        uint32_t sum = 0;
        for (size_t i = start; i < stop; i++) {
            const int32_t bend = (in[i] >> shift) - 2 * (in[i - 1] >> shift) + (in[i - 2] >> shift);
            sum += (uint32_t)(bend < 0 ? -bend : bend);
        }
        total += sum;
    }
    return total;
}

/* The bits that are set in any sample, and those that differ between any two. */
TARGET static uint32_t PATH(used_bits)(const int32_t *in, size_t count, uint32_t *changed) {
    uint32_t any = 0, all = UINT32_MAX;
    for (size_t i = 0; i < count; i++) any |= (uint32_t)in[i], all &= (uint32_t)in[i];
    *changed = any ^ all;
    return any;
}

TARGET static void PATH(widen)(const int32_t *restrict in, size_t count, int shift,
                               double *restrict out) {
    for (size_t i = 0; i < count; i++) out[i] = in[i] >> shift;
}

TARGET static void PATH(taper)(const double *restrict in, const double *restrict window,
                               size_t count, double *restrict out) {
    for (size_t i = 0; i < count; i++) out[i] = in[i] * window[i];
}

/* Three lags at a time share each load of `in[i]`. There are zeros before and after `in`. */
TARGET static void PATH(correlate)(const double *in, size_t count, int lags, double *out) {
    for (int lag = 0; lag < lags; lag += 3) {
        double first[8] = {0}, second[8] = {0}, third[8] = {0};
        for (const double *at = in; at < in + count; at += 8) {
            const double *earlier = at - lag;
            ROLLED for (int lane = 0; lane < 8; lane++) {
                first[lane] += at[lane] * earlier[lane];
                second[lane] += at[lane] * earlier[lane - 1];
                third[lane] += at[lane] * earlier[lane - 2];
            }
        }
        out[lag] = out[lag + 1] = out[lag + 2] = 0;
        for (int lane = 0; lane < 8; lane++)
            out[lag] += first[lane], out[lag + 1] += second[lane], out[lag + 2] += third[lane];
    }
}

/* Gives each sample less its prediction, folded as section 9.2.7.2 says. Samples of 32 bits times
   32 weights of 15 bits fit in a double's 53, so this is as exact as integers are. */
#define SUBTRACT(order)                                                                            \
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++) {                                             \
        double sum = 0;                                                                            \
        UNROLLED(32)                                                                               \
        for (int lag = 1; lag <= (order); lag++) sum += weights[lag - 1] * in[i - lag];            \
        double error = in[i] - floor(sum);                                                         \
        error = error < INT32_MAX ? error : INT32_MAX;                                             \
        error = error > -INT32_MAX ? error : -INT32_MAX;                                           \
        out[i] = (uint32_t)(int32_t)error << 1 ^ (uint32_t)((int32_t)error >> 31);                 \
    }

/* The weights past `order` are zero. */
TARGET static void PATH(subtract)(const double *restrict in, size_t count,
                                  const double *restrict weights, int order,
                                  uint32_t *restrict out) {
    if (order <= 4) SUBTRACT(4)
    else if (order <= 8) SUBTRACT(8)
    else if (order <= 12) SUBTRACT(12)
    else SUBTRACT(WP_MAX_ORDER)
}

#define SUBTRACT_NARROW(order)                                                                     \
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count; i++) {                                             \
        uint32_t sum = 0;                                                                          \
        UNROLLED(12)                                                                               \
        for (int lag = 1; lag <= (order); lag++)                                                   \
            sum += (uint32_t)predictor.weights[lag - 1] * (uint32_t)in[i - lag];                   \
        const uint32_t error = (uint32_t)in[i] - (uint32_t)((int32_t)sum >> predictor.shift);      \
        out[i] = error << 1 ^ (uint32_t)((int32_t)error >> 31);                                    \
    }

/* The same in twice the lanes, for up to 12 weights whose sums fit 31 bits and a sign. */
TARGET static void PATH(subtract_narrow)(const int32_t *restrict in, size_t count,
                                         wp_predictor predictor, uint32_t *restrict out) {
    if (predictor.order <= 4) SUBTRACT_NARROW(4)
    else if (predictor.order <= 8) SUBTRACT_NARROW(8)
    else SUBTRACT_NARROW(WP_MAX_NARROW_ORDER)
}

/* Returns the largest value. */
TARGET static uint32_t PATH(sum_parts)(const uint32_t *in, size_t part_size, size_t parts,
                                       uint64_t *sums) {
    uint32_t most = 0;
    for (size_t part = 0; part < parts; part++, in += part_size) {
        uint64_t sum = 0;
        for (size_t i = 0; i < part_size; i++) sum += in[i], most = in[i] > most ? in[i] : most;
        sums[part] = sum;
    }
    return most;
}

/* Section 9.2.7.2: the high part in unary, a one, and the low bits. Two codes mostly fit a word. */
TARGET static void PATH(put_rice)(wp_bits *out, const uint32_t *in, size_t count,
                                  unsigned parameter) {
    wp_bits bits = *out;
    const uint32_t one = (uint32_t)1 << parameter, low = one - 1;
    const uint64_t width = parameter + 1;
    for (const uint32_t *end = in + count; in < end; in++) {
        for (; in + 2 < end; in += 2) {
            const uint64_t second = (in[1] >> parameter) + width;
            const uint64_t both = (in[0] >> parameter) + width + second;
            if (both > 56) break;
            const uint64_t first = (in[0] & low) | one;
            wp_put(&bits, first << second | (in[1] & low) | one, (unsigned)both);
        }
        uint32_t zeros = *in >> parameter;
        for (; zeros > 24; zeros -= 24) wp_put(&bits, 0, 24);
        wp_put(&bits, (*in & low) | one, zeros + (unsigned)width);
    }
    *out = bits;
}

#include "decoding_loops.h"

static const wp_flac_loops PATH(loops) = {
    NAME,            PATH(split),    PATH(mid_side),  PATH(roughness), PATH(used_bits),
    PATH(widen),     PATH(taper),    PATH(correlate), PATH(subtract),  PATH(subtract_narrow),
    PATH(sum_parts), PATH(put_rice), PATH(get_rice),  PATH(restore),   PATH(unpair),
    PATH(merge),
};
