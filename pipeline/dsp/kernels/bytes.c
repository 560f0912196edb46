/* Byte work that file writers do on every sample. */
#include "kernels.h"

static inline void pack(wp_storage storage, const void *in, size_t count, int shift, int width,
                        uint8_t *out) {
    for (size_t i = 0; i < count; i++, out += width) {
        const int32_t sample =
            storage == WP_INT16 ? ((const int16_t *)in)[i] : ((const int32_t *)in)[i];
        const uint32_t value = (uint32_t)(sample >> shift);
        for (int byte = 0; byte < width; byte++) out[byte] = (uint8_t)(value >> (8 * byte));
    }
}

void wp_pack(wp_storage storage, const void *in, size_t count, int shift, int width, uint8_t *out) {
    /* The common case has constant arguments, so that it is unrolled. */
    if (storage == WP_INT32 && width == 3) pack(WP_INT32, in, count, shift, 3, out);
    else pack(storage, in, count, shift, width, out);
}

/* crc_tables[n][b] is the checksum of the byte b followed by n zero bytes. */
static uint16_t crc_tables[16][256];

void wp_crc16_init(void) {
    for (unsigned byte = 0; byte < 256; byte++) {
        uint16_t crc = (uint16_t)(byte << 8);
        for (int zeros = 0; zeros < 16; zeros++) {
            /* RFC 9639, section 9.3: x^16 + x^15 + x^2 + 1. */
            for (int bit = 0; bit < 8; bit++) crc = (uint16_t)(crc << 1 ^ (crc >> 15 ? 0x8005 : 0));
            crc_tables[zeros][byte] = crc;
        }
    }
}

uint16_t wp_crc16(const uint8_t *data, size_t size) {
    uint16_t crc = 0;
    for (; size >= 16; size -= 16, data += 16) {
        uint16_t rest = 0;
        for (int i = 2; i < 16; i++) rest ^= crc_tables[15 - i][data[i]];
        crc = rest ^ crc_tables[15][data[0] ^ crc >> 8] ^ crc_tables[14][data[1] ^ (crc & 0xff)];
    }
    for (; size > 0; size--, data++) crc = (uint16_t)(crc << 8 ^ crc_tables[0][*data ^ crc >> 8]);
    return crc;
}
