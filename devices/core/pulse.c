/* Drives the engine from libpulse streams. Between blocks, libpulse does its own I/O here. */
#include "drivers.h"

#define STREAM_READY 2
#define POLL_MICROSECONDS 20000

/* In the order of `LOOP_FUNCTIONS` in backends/libpulse.py. */
#define mainloop_prepare ((int (*)(void *, int))engine->functions[0])
#define mainloop_poll ((int (*)(void *))engine->functions[1])
#define mainloop_dispatch ((int (*)(void *))engine->functions[2])
#define stream_get_state ((int (*)(void *))engine->functions[3])
#define stream_writable_size ((size_t (*)(void *))engine->functions[4])
#define stream_write ((int (*)(void *, const void *, size_t, void *, int64_t, int))engine->functions[5])
#define stream_peek ((int (*)(void *, const void **, size_t *))engine->functions[6])
#define stream_drop ((int (*)(void *))engine->functions[7])

typedef struct {
    wp_engine *engine;
    void *capture, *playback;
    float *input, *output;
    size_t input_bytes, output_bytes, filled_bytes;
} pulse;

void wp_on_pulse_xrun(void *stream, void *engine) {
    (void)stream;
    wp_on_xrun(engine);
}

void wp_on_pulse_event(void *context, int event, uint32_t index, void *engine) {
    (void)context, (void)event, (void)index;
    wp_on_change(engine);
}

/* Nothing from another microphone is taken until Python knows that someone asked for it. */
void wp_on_pulse_capture_moved(void *stream, void *engine) {
    (void)stream;
    ((wp_engine *)engine)->holding++;
    wp_on_change(engine);
}

static bool run_block(pulse *self) {
    wp_engine *engine = self->engine;
    wp_process_interleaved(engine, self->input, self->output, (uint32_t)engine->block_frames);
    return !self->playback ||
           stream_write(self->playback, self->output, self->output_bytes, NULL, 0, 0) == 0;
}

/* With an input, that sets the pace, and each block captured gives one to play. */
static bool follow_capture(pulse *self) {
    wp_engine *engine = self->engine;
    for (;;) {
        const void *data;
        size_t size;
        if (stream_peek(self->capture, &data, &size)) return false;
        if (!size) return true;
        if (!data) wp_on_xrun(engine); /* a hole, which keeps its length */
        for (size_t done = 0, count; done < size; done += count) {
            char *target = (char *)self->input + self->filled_bytes;
            count = WP_MIN(size - done, self->input_bytes - self->filled_bytes);
            data ? memcpy(target, (const char *)data + done, count) : memset(target, 0, count);
            self->filled_bytes = (self->filled_bytes + count) % self->input_bytes;
            if (!self->filled_bytes && !run_block(self)) return false;
        }
        stream_drop(self->capture);
    }
}

static bool follow_playback(pulse *self) {
    wp_engine *engine = self->engine;
    for (size_t wanted; (wanted = stream_writable_size(self->playback)) != 0;) {
        if (wanted == (size_t)-1 || !run_block(self)) return false;
    }
    return true;
}

void wp_run_pulse(wp_engine *engine, void *mainloop, void *capture, void *playback, float *input,
                  float *output) {
    const size_t channel_bytes = (size_t)engine->block_frames * sizeof(float);
    pulse self = {engine, capture, playback, capture ? input : NULL, playback ? output : NULL,
                  channel_bytes * (size_t)engine->device_inputs,
                  channel_bytes * (size_t)engine->device_outputs, 0};
    while (!engine->stopping && !engine->lost) {
        bool alive = (!capture || stream_get_state(capture) == STREAM_READY) &&
                     (!playback || stream_get_state(playback) == STREAM_READY) &&
                     (capture ? follow_capture(&self) : follow_playback(&self)) &&
                     mainloop_prepare(mainloop, POLL_MICROSECONDS) >= 0 &&
                     mainloop_poll(mainloop) >= 0 && mainloop_dispatch(mainloop) >= 0;
        if (!alive) wp_on_lost(engine);
    }
}
