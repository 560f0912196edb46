/* What each kind of device calls. The libraries are loaded by Python, so no header is needed. */
#ifndef WP_DRIVERS_H
#define WP_DRIVERS_H

#include "engine.h"

/* Callbacks, whose last argument is the engine. */
int wp_jack_process(uint32_t frames, void *engine);
int wp_portaudio_process(const void *input, void *output, unsigned long frames, const void *times,
                         unsigned long flags, void *engine);
int wp_on_xrun(void *engine);
int wp_on_change(void *engine);
void wp_on_port(uint32_t port, int registered, void *engine);
int wp_on_resize(uint32_t frames, void *engine);
void wp_on_lost(void *engine);
void wp_on_pulse_xrun(void *stream, void *engine);
void wp_on_pulse_event(void *context, int event, uint32_t index, void *engine);
void wp_on_pulse_capture_moved(void *stream, void *engine);
void wp_ignore(void);

/* Loops, which return once `stopping` or `lost` is set. */
void wp_run_null(wp_engine *engine);
void wp_run_pulse(wp_engine *engine, void *mainloop, void *capture, void *playback, float *input,
                  float *output);

#endif
