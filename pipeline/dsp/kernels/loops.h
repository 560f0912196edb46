/* The loops, written once for the compiler to vectorise. each_path.h includes this once a path.
 * No sum is reordered, so all paths give the same bits. */

#define TO_FLOAT(name, In, Out, Real)                                                              \
    TARGET static void PATH(name)(const In *restrict in, Out *restrict out, size_t count,          \
                                  Real scale) {                                                    \
        for (size_t i = 0; i < count; i++) out[i] = (Out)((Real)in[i] * scale);                    \
    }

#define TO_INTEGER(name, In, Out, Real, ROUND, ABS, DITHER)                                        \
    TARGET static size_t PATH(name)(const In *restrict in, Out *restrict out, uint32_t count,      \
                                    const wp_conversion *how) {                                    \
        const Real scale = (Real)how->scale, full = (Real)ldexp(1, how->bits - 1);                 \
        const Real top = full - 1, bottom = -full;                                                 \
        const uint32_t position = how->position;                                                   \
        const int shift = how->shift;                                                              \
        Count_##Real clips = 0;                                                                    \
        for (uint32_t i = 0; i < count; i++) {                                                     \
            Real value = (Real)in[i] * scale;                                                      \
            value = value == value ? value : 0;                                                    \
            clips += ABS(value) > full;                                                            \
            if (DITHER) {                                                                          \
                Real noisy = value + (Real)triangular(position + i) * (Real)(1.0 / 65536);         \
                value = value == ROUND(value) ? value : noisy;                                     \
            }                                                                                      \
            value = value < top ? value : top;                                                     \
            value = value > bottom ? value : bottom;                                               \
            out[i] = (Out)(int32_t)((uint32_t)(int32_t)ROUND(value) << shift);                     \
        }                                                                                          \
        return (size_t)clips;                                                                      \
    }

#define CONVERT_FROM(from, In)                                                                     \
    TO_FLOAT(from##_f32, In, float, double)                                                        \
    TO_FLOAT(from##_f64, In, double, double)                                                       \
    TO_INTEGER(from##_i16, In, int16_t, double, rint, fabs, 0)                                     \
    TO_INTEGER(from##_i32, In, int32_t, double, rint, fabs, 0)                                     \
    TO_INTEGER(from##_i16_dithered, In, int16_t, double, rint, fabs, 1)                            \
    TO_INTEGER(from##_i32_dithered, In, int32_t, double, rint, fabs, 1)                            \
    static size_t PATH(from##_any)(const wp_conversion *how, const In *in, void *out,              \
                                   uint32_t count) {                                               \
        switch (how->target) {                                                                     \
        case WP_INT16:                                                                             \
            return (how->dither ? PATH(from##_i16_dithered) : PATH(from##_i16))(in, out, count,    \
                                                                                how);              \
        case WP_INT32:                                                                             \
            return (how->dither ? PATH(from##_i32_dithered) : PATH(from##_i32))(in, out, count,    \
                                                                                how);              \
        case WP_FLOAT32: PATH(from##_f32)(in, out, count, how->scale); return 0;                   \
        default: PATH(from##_f64)(in, out, count, how->scale); return 0;                           \
        }                                                                                          \
    }
CONVERT_FROM(i16, int16_t)
CONVERT_FROM(i32, int32_t)
CONVERT_FROM(f32, float)
CONVERT_FROM(f64, double)

/* Scaling by a power of two is exact, so these give the same bits from twice as many lanes. */
TO_FLOAT(i16_f32_narrow, int16_t, float, float)
TO_FLOAT(i32_f32_narrow, int32_t, float, float)
TO_INTEGER(f32_i16_narrow, float, int16_t, float, rintf, fabsf, 0)
TO_INTEGER(f32_i32_narrow, float, int32_t, float, rintf, fabsf, 0)

/* Float to 16 bits for audio that needs no saturating, as most does not. Returns whether this
 * was such audio. Adding 1.5 * 2^23 rounds, and leaves the integer in the float's low bits. */
TARGET static int PATH(f32_i16_within_range)(const float *restrict in, int16_t *restrict out,
                                             uint32_t count, float scale) {
    uint32_t furthest = 0;
    for (uint32_t i = 0; i < count; i++) {
        const float sum = in[i] * scale + 12582912.0f;
        uint32_t word;
        memcpy(&word, &sum, sizeof word);
        out[i] = (int16_t)word;
        /* -32768 may be a clipped sample, so it counts as outside too. */
        word -= 0x4b400000 - 32767;
        furthest = word > furthest ? word : furthest;
    }
    return furthest <= 65534;
}

#define WIDEN(name, In)                                                                            \
    TARGET static void PATH(name)(const In *restrict in, int32_t *restrict out, size_t count,      \
                                  int shift) {                                                     \
        for (size_t i = 0; i < count; i++) out[i] = (int32_t)((uint32_t)(int32_t)in[i] << shift);  \
    }
WIDEN(i16_widen, int16_t)
WIDEN(i32_widen, int32_t)

static size_t PATH(convert_block)(const wp_conversion *how, const void *in, void *out,
                                  uint32_t count) {
    int exponent;
    const int exact = frexp(how->scale, &exponent) == 0.5 && exponent > -40 && exponent < 40;
    const int from_integer = how->source == WP_INT16 || how->source == WP_INT32;
    if (exact && from_integer && how->target == WP_FLOAT32) {
        if (how->source == WP_INT16) PATH(i16_f32_narrow)(in, out, count, (float)how->scale);
        else PATH(i32_f32_narrow)(in, out, count, (float)how->scale);
        return 0;
    }
    if (exact && how->source == WP_FLOAT32 && !how->dither && how->bits <= 24) {
        if (how->target == WP_INT16 && how->bits == 16 &&
            PATH(f32_i16_within_range)(in, out, count, (float)how->scale))
            return 0;
        if (how->target == WP_INT16) return PATH(f32_i16_narrow)(in, out, count, how);
        if (how->target == WP_INT32) return PATH(f32_i32_narrow)(in, out, count, how);
    }
    if (exact && from_integer && how->target == WP_INT32 && exponent >= 1 &&
        how->source_bits + exponent - 1 <= how->bits) {
        const int shift = exponent - 1 + how->shift;
        if (how->source == WP_INT16) PATH(i16_widen)(in, out, count, shift);
        else PATH(i32_widen)(in, out, count, shift);
        return 0;
    }
    switch (how->source) {
    case WP_INT16: return PATH(i16_any)(how, in, out, count);
    case WP_INT32: return PATH(i32_any)(how, in, out, count);
    case WP_FLOAT32: return PATH(f32_any)(how, in, out, count);
    default: return PATH(f64_any)(how, in, out, count);
    }
}

/* In blocks, so that the loops count in 32 bits and one loud sample slows only its own. */
static size_t PATH(convert)(const wp_conversion *how, const void *in, void *out, size_t count) {
    wp_conversion block = *how;
    size_t clips = 0;
    /* A short first block brings the rest to a cache line, so that no store straddles two. */
    size_t size = (64 - (uintptr_t)out % 64) / wp_size(how->target);
    for (size_t done = 0; done < count; done += size, size = BLOCK_SAMPLES) {
        if (size > count - done) size = count - done;
        block.position = how->position + (uint32_t)done;
        clips += PATH(convert_block)(&block, (const char *)in + done * wp_size(how->source),
                                     (char *)out + done * wp_size(how->target), (uint32_t)size);
    }
    return clips;
}

/* Mixing and measuring go through tiles of whole frames, so that a lane keeps to one channel. */
TARGET static void PATH(mix)(float *restrict out, const float *restrict in, size_t frames,
                             size_t channels, const float *from, const float *to) {
    float start[WP_MAX_CHANNELS], step[WP_MAX_CHANNELS], offset[WP_MAX_CHANNELS];
    const size_t rows = tile_frames(channels), lanes = rows * channels;
    for (size_t lane = 0; lane < lanes; lane++) {
        const size_t channel = lane % channels;
        start[lane] = from[channel];
        step[lane] = (to[channel] - from[channel]) / (float)(frames ? frames : 1);
        offset[lane] = (float)(lane / channels);
    }
    for (size_t frame = 0; frame < frames; frame += rows, in += lanes, out += lanes) {
        const size_t count = frames - frame < rows ? (frames - frame) * channels : lanes;
        const float base = (float)frame;
        for (size_t i = 0; i < count; i++) out[i] += in[i] * (start[i] + step[i] * (base + offset[i]));
    }
}

/* Several tiles at a time are summed in registers, in the narrowest float that holds a sample. */
#define MEASURE_TILES(name, In, Real, ABS, TILES)                                                  \
    TARGET static void PATH(name)(const In *restrict in, size_t size, size_t lanes, Real limit,    \
                                  Real *restrict peak, double *restrict squares,                   \
                                  Count_##Real *restrict clips) {                                  \
        for (size_t i = 0; i < size; i++) {                                                        \
            Real highest = peak[i], sum = 0;                                                       \
            Count_##Real count = clips[i];                                                         \
            UNROLLED(8)                                                                            \
            for (size_t tile = 0; tile < TILES; tile++) {                                          \
                const Real value = ABS((Real)in[tile * lanes + i]), square = value * value;        \
                highest = value > highest ? value : highest;                                       \
                sum += square > 0 ? square : 0; /* NaN fails each of these tests. */               \
                count += value >= limit;                                                           \
            }                                                                                      \
            peak[i] = highest, squares[i] += sum, clips[i] = count;                                \
        }                                                                                          \
    }

#define MEASURE(name, In, Real, ABS)                                                               \
    MEASURE_TILES(name##_measure_one, In, Real, ABS, 1)                                            \
    MEASURE_TILES(name##_measure_eight, In, Real, ABS, 8)                                          \
    static void PATH(measure_##name)(const In *in, size_t count, size_t channels, Real limit,      \
                                     double *rows) {                                               \
        const size_t lanes = tile_frames(channels) * channels;                                     \
        Real peak[WP_MAX_CHANNELS];                                                                \
        double squares[WP_MAX_CHANNELS];                                                           \
        Count_##Real clips[WP_MAX_CHANNELS];                                                       \
        for (size_t i = 0; i < lanes; i++) peak[i] = 0, squares[i] = 0, clips[i] = 0;              \
        for (; count >= 8 * lanes; count -= 8 * lanes, in += 8 * lanes)                            \
            PATH(name##_measure_eight)(in, lanes, lanes, limit, peak, squares, clips);             \
        for (size_t size; count > 0; count -= size, in += size) {                                  \
            size = count < lanes ? count : lanes;                                                  \
            PATH(name##_measure_one)(in, size, lanes, limit, peak, squares, clips);                \
        }                                                                                          \
        for (size_t lane = 0; lane < lanes; lane++) {                                              \
            const size_t channel = lane % channels;                                                \
            if (peak[lane] > rows[channel]) rows[channel] = peak[lane];                            \
            rows[channels + channel] += squares[lane];                                             \
            rows[2 * channels + channel] += (double)clips[lane];                                   \
        }                                                                                          \
    }
MEASURE(i16, int16_t, float, fabsf)
MEASURE(i32, int32_t, double, fabs)
MEASURE(f32, float, float, fabsf)
MEASURE(f64, double, double, fabs)

static void PATH(measure)(wp_storage storage, const void *in, size_t frames, size_t channels,
                          double limit, double *rows) {
    const size_t count = frames * channels;
    for (size_t i = 0; i < 3 * channels; i++) rows[i] = 0;
    switch (storage) {
    case WP_INT16: PATH(measure_i16)(in, count, channels, (float)limit, rows); break;
    case WP_INT32: PATH(measure_i32)(in, count, channels, limit, rows); break;
    case WP_FLOAT32: PATH(measure_f32)(in, count, channels, (float)limit, rows); break;
    default: PATH(measure_f64)(in, count, channels, limit, rows);
    }
}

/* Each lane sums its own share of a row, and the lanes are then folded in a fixed order. */
#define FILTER(name, Real)                                                                         \
    TARGET static void PATH(name)(const wp_filtering *how, const Real *restrict in,                \
                                  Real *restrict out) {                                            \
        const size_t width = how->width, whole = how->step / how->rows;                            \
        const size_t part = how->step % how->rows;                                                 \
        size_t start = 0, row = how->phase;                                                        \
        for (size_t frame = 0; frame < how->out_frames; frame++) {                                 \
            const Real *taps = (const Real *)how->taps + row * width;                              \
            for (size_t channel = 0; channel < how->channels; channel++) {                         \
                const Real *window = in + channel * how->in_frames + start;                        \
                Real sums[WP_FILTER_LANES];                                                        \
                for (size_t i = 0; i < WP_FILTER_LANES; i++) sums[i] = taps[i] * window[i];        \
                for (size_t at = WP_FILTER_LANES; at < width; at += WP_FILTER_LANES)               \
                    UNROLLED(8)                                                                    \
                    for (size_t i = 0; i < WP_FILTER_LANES; i++)                                   \
                        sums[i] += taps[at + i] * window[at + i];                                  \
                Real folded[8];                                                                    \
                UNROLLED(1)                                                                        \
                for (size_t i = 0; i < 8; i++)                                                     \
                    folded[i] = (sums[i] + sums[i + 8]) + (sums[i + 16] + sums[i + 24]);           \
                *out++ = ((folded[0] + folded[4]) + (folded[2] + folded[6])) +                     \
                         ((folded[1] + folded[5]) + (folded[3] + folded[7]));                      \
            }                                                                                      \
            start += whole, row += part;                                                           \
            if (row >= how->rows) start++, row -= how->rows;                                       \
        }                                                                                          \
    }
FILTER(f32_filter, float)
FILTER(f64_filter, double)

static void PATH(filter)(const wp_filtering *how, const void *in, void *out) {
    if (how->storage == WP_FLOAT32) PATH(f32_filter)(how, in, out);
    else PATH(f64_filter)(how, in, out);
}

static const wp_kernels PATH(loops) = {NAME, PATH(convert), PATH(mix), PATH(measure), PATH(filter)};
