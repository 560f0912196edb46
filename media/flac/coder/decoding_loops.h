/* The decoder's part of loops.h.

   A sample is an int64, since the difference of two channels may have 33 bits. Sums are unsigned,
   so that those of a damaged frame wrap. `merge` then finds the samples out of range. */

#define UNFOLDED(code) ((int64_t)((code) >> 1) ^ -(int64_t)((code) & 1))

/* Section 9.2.7.2. Two codes mostly fit a word. Returns whether every residual fits 32 bits. */
TARGET static int PATH(get_rice)(wp_reader *reader, int64_t *out, size_t count,
                                 unsigned parameter) {
    wp_reader in = *reader;
    const uint64_t one = (uint64_t)1 << parameter;
    const unsigned width = parameter + 1;
    uint64_t any = 0;
    for (const int64_t *end = out + count; out < end && !(any >> 32); out++) {
        for (; out + 2 < end && in.at / 8 + 8 <= in.size; out += 2) {
            const uint64_t word = wp_word(in.data + in.at / 8) << in.at % 8 | 1;
            const uint64_t zeros = wp_leading_zeros(word), length = zeros + width;
            const uint64_t rest = word << (length & 63) | 1;
            const uint64_t next_zeros = wp_leading_zeros(rest), next_length = next_zeros + width;
            if (length + next_length > WP_PEEK_BITS) break;
            /* The one that ends the zeros is read with the low bits, and counts as one of them. */
            const uint64_t first = (word >> (64 - length)) + (zeros - 1) * one;
            const uint64_t second = (rest >> (64 - next_length)) + (next_zeros - 1) * one;
            out[0] = UNFOLDED(first), out[1] = UNFOLDED(second);
            in.at += length + next_length;
        }
        const uint64_t zeros = wp_get_unary(&in), code = zeros * one | wp_get(&in, parameter);
        any |= zeros | code;
        *out = UNFOLDED(code);
    }
    *reader = in;
    return !(any >> 32);
}

/* Each sample waits for the last, so that one stays in a register, and is added after the rest. */
#define RESTORE(taps)                                                                              \
    for (int64_t *at = samples + predictor->order; at < samples + count; at++) {                   \
        uint64_t sum = 0;                                                                          \
        UNROLLED(32)                                                                               \
        for (int lag = (taps); lag > 1; lag--) sum += weights[lag - 1] * (uint64_t)at[-lag];       \
        last = (uint64_t)*at + (uint64_t)((int64_t)(sum + weights[0] * last) >> shift);            \
        *at = (int64_t)last;                                                                       \
    }

/* Section 9.2.6: adds its prediction to each residual. WP_MAX_ORDER places lie before `samples`. */
TARGET static void PATH(restore)(int64_t *samples, size_t count, const wp_predictor *predictor) {
    const int order = predictor->order, shift = predictor->shift;
    uint64_t weights[WP_MAX_ORDER], last = (uint64_t)samples[order - 1];
    for (int lag = 0; lag < WP_MAX_ORDER; lag++) weights[lag] = (uint64_t)predictor->weights[lag];
    if (order <= 4) RESTORE(4)
    else if (order <= 8) RESTORE(8)
    else if (order <= 12) RESTORE(12)
    else RESTORE(WP_MAX_ORDER)
}

/* Section 4.2: leaves the left channel in `first`, and the right in `second`. */
TARGET static void PATH(unpair)(int64_t *restrict first, int64_t *restrict second, size_t count,
                                int channel_code) {
    uint64_t *const left = (uint64_t *)first, *const right = (uint64_t *)second;
    if (channel_code == WP_LEFT_SIDE) {
        for (size_t i = 0; i < count; i++) right[i] = left[i] - right[i];
    } else if (channel_code == WP_SIDE_RIGHT) {
        for (size_t i = 0; i < count; i++) left[i] += right[i];
    } else {
        for (size_t i = 0; i < count; i++) {
            const uint64_t side = right[i];
            right[i] = left[i] - (uint64_t)(second[i] >> 1);
            left[i] = right[i] + side;
        }
    }
}

#define MERGE(type)                                                                                \
    for (size_t i = 0; i < count; i++)                                                             \
    ((type *)out)[i * (size_t)channels + (size_t)channel] = (type)((uint64_t)in[i] << shift)

/* Puts one channel among the others, moved up by `shift`. Returns whether it all fits `bits`. */
TARGET static int PATH(merge)(const int64_t *restrict in, size_t count, int bits, int shift,
                              void *restrict out, int is_short, int channels, int channel) {
    uint64_t any = 0;
    for (size_t i = 0; i < count; i++) any |= (uint64_t)in[i] + ((uint64_t)1 << (bits - 1));
    if (is_short) MERGE(uint16_t);
    else MERGE(uint32_t);
    return !(any >> bits);
}
