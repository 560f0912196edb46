/* Codes and decodes FLAC frames (RFC 9639). Nothing is kept between them, so any thread takes any.
 */
#ifndef WP_FLAC_CODER_H
#define WP_FLAC_CODER_H

#include <stddef.h>
#include <stdint.h>

#include "bits.h"

#define WP_COUNT(array) (int)(sizeof(array) / sizeof *(array))
#define WP_MAX_ORDER 32
#define WP_MAX_NARROW_ORDER 12
#define WP_MAX_PARTITION_ORDER 8
#define WP_MAX_LEVEL 12
#define WP_MAX_SUGGESTIONS 8
/* The loops work on whole tiles of this many samples, so their arrays have that much to spare. */
#define WP_TILE 16

/* Section 9.2.6: each sample is predicted as (the sum of weight x earlier sample) >> shift. */
typedef struct {
    int order, shift;
    int precision; /* the bits of a weight, or 0 for a fixed predictor (section 9.2.5) */
    int32_t weights[WP_MAX_ORDER];
} wp_predictor;

/* Section 9.1.3: the codes of a pair of channels that is stored as its difference and one more. */
enum { WP_LEFT_SIDE = 8, WP_SIDE_RIGHT, WP_MID_SIDE };

/* Section 9.1. A rate or a depth of 0 refers to STREAMINFO. */
typedef struct {
    uint64_t number;
    size_t count;
    int rate, channels, bits, channel_code;
} wp_header;

/* The hot loops. loops.h has the one source of them, and every path gives the same bits. */
typedef struct {
    const char *name;
    void (*split)(const void *in, int is_short, size_t count, int channels, int channel, int spare,
                  int bits, int32_t *out);
    int (*mid_side)(const int32_t *left, const int32_t *right, size_t count, int32_t *mid,
                    int32_t *side);
    uint64_t (*roughness)(const int32_t *in, size_t count, int shift);
    uint32_t (*used_bits)(const int32_t *in, size_t count, uint32_t *changed);
    void (*widen)(const int32_t *in, size_t count, int shift, double *out);
    void (*taper)(const double *in, const double *window, size_t count, double *out);
    void (*correlate)(const double *in, size_t count, int lags, double *out);
    void (*subtract)(const double *in, size_t count, const double *weights, int order,
                     uint32_t *out);
    void (*subtract_narrow)(const int32_t *in, size_t count, wp_predictor predictor, uint32_t *out);
    uint32_t (*sum_parts)(const uint32_t *in, size_t part_size, size_t parts, uint64_t *sums);
    void (*put_rice)(wp_bits *bits, const uint32_t *in, size_t count, unsigned parameter);
    int (*get_rice)(wp_reader *in, int64_t *out, size_t count, unsigned parameter);
    void (*restore)(int64_t *samples, size_t count, const wp_predictor *predictor);
    void (*unpair)(int64_t *first, int64_t *second, size_t count, int channel_code);
    int (*merge)(const int64_t *in, size_t count, int bits, int shift, void *out, int is_short,
                 int channels, int channel);
} wp_flac_loops;

/* How hard to look for a short coding. */
typedef struct {
    int max_order, max_partition_order;
    int windows;     /* the whole block, and then its halves and thirds */
    int orders;      /* how many of the orders that promise most are really tried */
    int is_thorough; /* whether it tries every fixed predictor, and all four codings of a pair */
} wp_effort;

typedef struct {
    int rate, channels, bits;
    int is_short;   /* whether the input is of int16, and not int32 */
    int spare_bits; /* how many at the top of an input sample, seen as int32, are not part of it */
    int level;
    size_t min_bytes_per_second; /* a frame below this is coded again, less tightly */
} wp_stream;

/* One thread's working memory, for blocks up to a size. */
typedef struct {
    const wp_flac_loops *loops;
    wp_stream stream;
    wp_effort effort;
    size_t stride, window_size;
    int32_t *planes;
    uint32_t *residuals;
    double *wide, *tapered, *windows;
} wp_coder;

/* Section 9.2.7: how a residual is cut into partitions, and the Rice parameter of each. */
typedef struct {
    int order, parameter_bits;
    uint8_t parameters[1 << WP_MAX_PARTITION_ORDER];
} wp_partitions;

typedef enum { WP_CONSTANT, WP_VERBATIM, WP_PREDICTED } wp_kind;

typedef struct {
    wp_kind kind;
    const int32_t *samples;
    int bits, wasted_bits;
    wp_predictor predictor;
    wp_partitions partitions;
    uint32_t *residual, *spare; /* folded, and with a place for each sample */
    uint64_t size;              /* in bits, to within half a bit a sample */
} wp_subframe;

/* paths.c: the fastest path is the first, and past the last is NULL. */
const wp_flac_loops *wp_flac_path(size_t index);

/* checksums.c */
void wp_crc16_init(void);
uint16_t wp_crc16(const uint8_t *data, size_t size);
uint8_t wp_crc8(const uint8_t *data, size_t size);

/* header.c */
void wp_put_header(wp_bits *bits, const wp_stream *stream, size_t count, uint64_t number,
                   int channel_code);
int wp_get_header(wp_reader *in, wp_header *header);

/* prediction.c */
int wp_suggest_predictors(wp_coder *coder, size_t count, int bits, int window, wp_predictor *found);

/* residual.c */
uint64_t wp_plan_residual(const wp_coder *coder, const uint32_t *residual, size_t count, int order,
                          wp_partitions *best);
void wp_put_residual(const wp_coder *coder, wp_bits *bits, const wp_subframe *plan, size_t count);

/* subframe.c: `plan` comes with its samples, bits and two arrays for residuals. */
void wp_plan_subframe(wp_coder *coder, wp_subframe *plan, size_t count);
void wp_plan_padding(const wp_coder *coder, wp_subframe *plan, size_t count);
void wp_put_subframe(const wp_coder *coder, wp_bits *bits, const wp_subframe *plan, size_t count);

/* frame.c: a coder is one allocation, which `free` releases. */
wp_coder *wp_new_coder(const wp_flac_loops *loops, wp_stream stream, size_t max_count);
size_t wp_max_frame_bytes(const wp_stream *stream, size_t count);
size_t wp_code_frame(wp_coder *coder, const void *in, size_t count, uint64_t number, uint8_t *out);

/* decoding.c */
#define WP_NO_MEMORY SIZE_MAX
size_t wp_decode_frames(const wp_flac_loops *loops, const wp_stream *stream, const uint8_t *data,
                        size_t size, void *out, size_t count);

#endif
