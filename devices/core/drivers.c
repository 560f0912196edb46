/* The notifications that all drivers share, and the two simplest drivers. */
#include "drivers.h"

#define PA_XRUN_FLAGS 0xF /* input and output, underflow and overflow */
#define MAX_CATCH_UP_NS 200000000

int wp_on_xrun(void *engine) {
    ((wp_engine *)engine)->xruns++;
    return 0;
}

int wp_on_change(void *engine) {
    ((wp_engine *)engine)->changes++;
    return 0;
}

void wp_on_port(uint32_t port, int registered, void *engine) {
    (void)port, (void)registered;
    wp_on_change(engine);
}

int wp_on_resize(uint32_t frames, void *engine) {
    (void)frames;
    return wp_on_change(engine);
}

void wp_on_lost(void *engine) { ((wp_engine *)engine)->lost = 1; }

void wp_ignore(void) {}

int wp_portaudio_process(const void *input, void *output, unsigned long frames, const void *times,
                         unsigned long flags, void *engine) {
    (void)times;
    if (flags & PA_XRUN_FLAGS) wp_on_xrun(engine);
    wp_process_interleaved(engine, input, output, (uint32_t)frames);
    return 0;
}

void wp_run_null(wp_engine *engine) {
    const int64_t rate = engine->rate;
    int64_t start = wp_now_ns(), frames = 0;
    while (!engine->stopping) {
        int64_t due = start + frames / rate * 1000000000 + frames % rate * 1000000000 / rate;
        int64_t early = due - wp_now_ns();
        if (early > 0) {
            wp_sleep_ns(early);
            continue;
        }
        if (-early > MAX_CATCH_UP_NS) {
            start -= early;
            wp_on_xrun(engine);
        }
        uint32_t block = (uint32_t)engine->block_frames;
        wp_process_interleaved(engine, NULL, NULL, block);
        frames += block;
    }
}
