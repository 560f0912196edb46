/* Bits on their way out and in, most significant first. */
#ifndef WP_FLAC_BITS_H
#define WP_FLAC_BITS_H

#include <stddef.h>
#include <stdint.h>

/* There are always eight bytes to spare at `at`. */
typedef struct {
    uint8_t *at;
    uint64_t held;
    unsigned count; /* how many bits of `held` are not yet a whole byte */
} wp_bits;

/* Up to 56 bits of `value`, which has no others. */
static inline void wp_put(wp_bits *bits, uint64_t value, unsigned count) {
    bits->held = bits->held << count | value;
    bits->count += count;
    const uint64_t word = bits->held << (-bits->count & 63);
    uint8_t *const at = bits->at;
    for (int byte = 0; byte < 8; byte++) at[byte] = (uint8_t)(word >> (56 - 8 * byte));
    bits->at = at + bits->count / 8;
    bits->count %= 8;
}

static inline void wp_put_signed(wp_bits *bits, int32_t value, int count) {
    wp_put(bits, (uint64_t)value & (UINT64_MAX >> (64 - count)), (unsigned)count);
}

/* Past its end it reads ones, which end any code. So one check after a whole frame is enough. */
typedef struct {
    const uint8_t *data;
    size_t size;
    uint64_t at; /* in bits */
} wp_reader;

/* How many of the bits that `wp_peek` gives are sure to be the stream's. Zeros follow those. */
#define WP_PEEK_BITS 57

static inline int wp_is_overrun(const wp_reader *in) { return in->at > 8 * (uint64_t)in->size; }

static inline uint64_t wp_word(const uint8_t *at) {
    return (uint64_t)at[0] << 56 | (uint64_t)at[1] << 48 | (uint64_t)at[2] << 40 |
           (uint64_t)at[3] << 32 | (uint64_t)at[4] << 24 | (uint64_t)at[5] << 16 |
           (uint64_t)at[6] << 8 | at[7];
}

static inline uint64_t wp_peek(const wp_reader *in) {
    const uint64_t first = in->at / 8;
    if (first + 8 <= in->size) return wp_word(in->data + first) << in->at % 8;
    uint64_t word = 0;
    for (uint64_t at = first; at < first + 8; at++)
        word = word << 8 | (at < in->size ? in->data[at] : 0xFF);
    return word << in->at % 8;
}

/* From 0 to 57 bits. */
static inline uint64_t wp_get(wp_reader *in, unsigned count) {
    const uint64_t value = wp_peek(in) >> 1 >> (63 - count);
    in->at += count;
    return value;
}

static inline int64_t wp_get_signed(wp_reader *in, unsigned count) {
    const uint64_t sign = (uint64_t)1 << count >> 1;
    return (int64_t)(wp_get(in, count) ^ sign) - (int64_t)sign;
}

/* `word` is not zero. */
static inline unsigned wp_leading_zeros(uint64_t word) {
#if defined(__GNUC__)
    return (unsigned)__builtin_clzll(word);
#else
    unsigned zeros = 0;
    for (; !(word >> 63); word <<= 1) zeros++;
    return zeros;
#endif
}

/* Counts zeros, and passes the one that ends them. */
static inline uint64_t wp_get_unary(wp_reader *in) {
    const uint64_t start = in->at;
    uint64_t word;
    while (!(word = wp_peek(in))) in->at += WP_PEEK_BITS;
    in->at += wp_leading_zeros(word) + 1;
    return in->at - 1 - start;
}

#endif
