/* Writes and reads a frame's header (section 9.1). */
#include "coder.h"

/* By their codes (sections 9.1.1 to 9.1.4), with 0 for a code that has no plain value. */
static const int BLOCK_SIZES[] = {0,   192, 576,  1152, 2304, 4608, 0,     0,
                                  256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
static const int RATES[] = {0,     88200, 176400, 192000, 8000,  16000,
                            22050, 24000, 32000,  44100,  48000, 96000};
static const int DEPTHS[] = {0, 8, 12, 0, 16, 20, 24, 32};

static int code_of(int value, const int *table, int size, int otherwise) {
    for (int code = 1; code < size; code++)
        if (table[code] == value) return code;
    return otherwise;
}

/* Section 9.1.5: UTF-8, stretched. A frame's number has 31 bits, so an endless stream wraps. */
static void put_number(wp_bits *bits, uint64_t number) {
    number &= INT32_MAX;
    int tail = number >= 0x80;
    while (tail && number >> (6 + 5 * tail)) tail++;
    wp_put(bits, (tail ? 0xFF80u >> tail & 0xFF : 0) | number >> 6 * tail, 8);
    while (tail--) wp_put(bits, 0x80 | (number >> 6 * tail & 0x3F), 8);
}

void wp_put_header(wp_bits *bits, const wp_stream *stream, size_t count, uint64_t number,
                   int channel_code) {
    const uint8_t *start = bits->at;
    const int rate = stream->rate;
    /* FFmpeg 5 drops a frame of under 11 bytes, so where one could be, its size is spelt out. */
    const int listed_sizes = stream->channels == 1 && stream->bits <= 8 ? 0 : WP_COUNT(BLOCK_SIZES);
    const int size_code = code_of((int)count, BLOCK_SIZES, listed_sizes, count > 256 ? 7 : 6);
    const int unlisted = rate < 1 << 16 ? 13 : rate < 655350 && rate % 10 == 0 ? 14 : 0;
    const int rate_code = code_of(rate, RATES, WP_COUNT(RATES), unlisted);
    const int depth_code = code_of(stream->bits, DEPTHS, WP_COUNT(DEPTHS), 0);
    wp_put(bits, 0xFFF8, 16);
    wp_put(bits, (uint64_t)(size_code << 12 | rate_code << 8 | channel_code << 4 | depth_code << 1),
           16);
    put_number(bits, number);
    if (size_code == 6 || size_code == 7) wp_put(bits, count - 1, size_code == 6 ? 8 : 16);
    if (rate_code >= 13) wp_put(bits, (uint64_t)(rate_code == 13 ? rate : rate / 10), 16);
    wp_put(bits, wp_crc8(start, (size_t)(bits->at - start)), 8);
}

/* The top bits of its later bytes are left to the checksum. */
static int get_number(wp_reader *in, uint64_t *number) {
    const unsigned length = wp_leading_zeros(~wp_peek(in) | 1);
    if (length == 1 || length > 7) return 0;
    in->at += length;
    *number = wp_get(in, 8 - length);
    for (unsigned byte = 1; byte < length; byte++) *number = *number << 6 | (wp_get(in, 8) & 0x3F);
    return 1;
}

/* `in` stands at the start of a byte. Returns whether a valid header begins there. */
int wp_get_header(wp_reader *in, wp_header *header) {
    const size_t start = (size_t)(in->at / 8);
    if (wp_get(in, 16) >> 1 != 0xFFF8 >> 1) return 0;
    const unsigned size_code = (unsigned)wp_get(in, 4), rate_code = (unsigned)wp_get(in, 4);
    header->channel_code = (int)wp_get(in, 4);
    const unsigned depth_code = (unsigned)wp_get(in, 3);
    if (wp_get(in, 1) || !size_code || rate_code == 15 || depth_code == 3 ||
        header->channel_code > WP_MID_SIDE || !get_number(in, &header->number))
        return 0;
    header->channels = header->channel_code < WP_LEFT_SIDE ? header->channel_code + 1 : 2;
    header->bits = DEPTHS[depth_code];
    header->count = (size_t)BLOCK_SIZES[size_code];
    if (!header->count) header->count = (size_t)wp_get(in, size_code == 6 ? 8 : 16) + 1;
    if (rate_code < 12) header->rate = RATES[rate_code];
    else if (rate_code == 12) header->rate = 1000 * (int)wp_get(in, 8);
    else header->rate = (rate_code == 13 ? 1 : 10) * (int)wp_get(in, 16);
    in->at += 8;
    return !wp_is_overrun(in) && !wp_crc8(in->data + start, (size_t)(in->at / 8) - start);
}
