/* Byte work that file writers do on every sample. */
#include "kernels.h"

/* Writes `written` bytes of each sample, `width` apart. */
static inline void pack(wp_storage storage, const void *restrict in, size_t start, size_t stop,
                        int shift, int width, int written, uint8_t *restrict out) {
    for (size_t i = start; i < stop; i++) {
        const int32_t sample =
            storage == WP_INT16 ? ((const int16_t *)in)[i] : ((const int32_t *)in)[i];
        const uint32_t value = (uint32_t)(sample >> shift);
        uint8_t *const at = out + i * (size_t)width;
        for (int byte = 0; byte < written; byte++) at[byte] = (uint8_t)(value >> (8 * byte));
    }
}

void wp_pack(wp_storage storage, const void *in, size_t count, int shift, int width, uint8_t *out) {
    /* The common cases have constant arguments, so that they are unrolled. */
    if (storage == WP_INT16 && width == 2) {
        pack(WP_INT16, in, 0, count, shift, 2, 2, out);
    } else if (storage == WP_INT32 && width == 3 && count) {
        /* Four bytes are one store, and the next sample overwrites the fourth. */
        pack(WP_INT32, in, 0, count - 1, shift, 3, 4, out);
        pack(WP_INT32, in, count - 1, count, shift, 3, 3, out);
    } else {
        pack(storage, in, 0, count, shift, width, width, out);
    }
}
