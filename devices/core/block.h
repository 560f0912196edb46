/* What a native process handler is given. This layout is public: add only at the end. */
#ifndef WP_BLOCK_H
#define WP_BLOCK_H

#include <stdint.h>

typedef struct {
    uint32_t offset; /* frames into the block */
    uint32_t port;
    uint32_t size;
    const uint8_t *data;
} wp_midi_event;

typedef struct wp_block {
    int64_t frame; /* the stream frame of the first sample */
    uint32_t frames, rate, input_count, output_count;
    const float *const *inputs;
    float *const *outputs; /* silent on entry */
    const uint8_t *silent_inputs;
    const wp_midi_event *midi_in;
    uint32_t midi_in_count;
    /* Copies the message. Returns 0 if the block's MIDI buffer is full. */
    int (*send_midi)(const struct wp_block *block, const wp_midi_event *event);
} wp_block;

typedef void (*wp_handler)(const wp_block *block, void *user_data);

#endif
