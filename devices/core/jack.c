/* JACK's process callback. */
#include "drivers.h"

typedef struct {
    uint32_t time;
    size_t size;
    uint8_t *buffer;
} jack_midi_event;

/* In the order of `REALTIME_FUNCTIONS` in backends/libjack.py. */
#define port_get_buffer ((void *(*)(intptr_t, uint32_t))engine->functions[0])
#define midi_get_event_count ((uint32_t (*)(void *))engine->functions[1])
#define midi_event_get ((int (*)(jack_midi_event *, void *, uint32_t))engine->functions[2])
#define midi_clear_buffer ((void (*)(void *))engine->functions[3])
#define midi_event_write ((int (*)(void *, uint32_t, const uint8_t *, size_t))engine->functions[4])

static void read_midi(wp_engine *engine, void *buffer, uint32_t port) {
    for (uint32_t index = 0, count = midi_get_event_count(buffer); index < count; index++) {
        jack_midi_event found;
        if (midi_event_get(&found, buffer, index) || !found.size) continue;
        wp_midi_event event = {found.time, port, (uint32_t)found.size, found.buffer};
        if (!wp_midi_add(&engine->midi_in, &event)) engine->midi_lost++;
    }
}

static void write_midi(wp_engine *engine, void *buffer, uint32_t port) {
    midi_clear_buffer(buffer);
    for (uint32_t index = 0; index < engine->midi_out.count; index++) {
        const wp_midi_event *event = &engine->midi_out.events[index];
        if (event->port != port) continue;
        if (midi_event_write(buffer, event->offset, event->data, event->size)) engine->midi_lost++;
    }
}

int wp_jack_process(uint32_t frames, void *argument) {
    wp_engine *engine = argument;
    const wp_ports *ports = wp_enter(engine);
    const float *inputs[WP_MAX_CHANNELS];
    float *outputs[WP_MAX_CHANNELS];
    if (atomic_exchange(&engine->block_frames, frames) != frames) engine->changes++;

    for (uint32_t port = 0; port < ports->counts[WP_AUDIO_IN]; port++) {
        inputs[port] = port_get_buffer(ports->ids[WP_AUDIO_IN][port], frames);
    }
    for (uint32_t port = 0; port < ports->counts[WP_AUDIO_OUT]; port++) {
        outputs[port] = port_get_buffer(ports->ids[WP_AUDIO_OUT][port], frames);
    }
    for (uint32_t port = 0; port < ports->counts[WP_MIDI_IN]; port++) {
        read_midi(engine, port_get_buffer(ports->ids[WP_MIDI_IN][port], frames), port);
    }
    wp_process(engine, ports, inputs, outputs, frames);
    for (uint32_t port = 0; port < ports->counts[WP_MIDI_OUT]; port++) {
        write_midi(engine, port_get_buffer(ports->ids[WP_MIDI_OUT][port], frames), port);
    }
    wp_leave(engine);
    return 0;
}
