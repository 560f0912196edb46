/* One block: meter and record the inputs, then mix handler, players and monitors to the outputs. */
#include "engine.h"

#include <math.h>

/* A converter cannot go past full scale, so an input that reaches it has clipped. */
#define INPUT_CLIP (32767.0f / 32768.0f)
#define OUTPUT_CLIP 1.0000001f
#define METER_WINDOWS_A_SECOND 10

static float measure(wp_meter *meter, const float *samples, uint32_t frames, float clip) {
    float peak = 0;
    double sum = 0;
    int64_t clips = 0;
    for (uint32_t i = 0; i < frames; i++) {
        float size = isfinite(samples[i]) ? fabsf(samples[i]) : 0;
        peak = WP_MAX(peak, size);
        sum += (double)size * size;
        clips += size >= clip;
    }
    meter->window_sum += sum;
    meter->window_peak = WP_MAX(meter->window_peak, peak);
    if (clips) meter->clips += clips;
    if (peak > meter->peak) meter->peak = peak;
    if (peak > meter->max_peak) meter->max_peak = peak;
    return peak;
}

static void publish_levels(wp_engine *engine, const wp_ports *ports) {
    engine->metered_frames += engine->block.frames;
    if (engine->metered_frames * METER_WINDOWS_A_SECOND < engine->block.rate) return;
    for (int side = WP_AUDIO_IN; side <= WP_AUDIO_OUT; side++) {
        for (uint32_t port = 0; port < ports->counts[side]; port++) {
            wp_meter *meter = &engine->meters[side][port];
            meter->peak = meter->window_peak;
            meter->mean_square = (float)(meter->window_sum / (double)engine->metered_frames);
            meter->window_peak = 0;
            meter->window_sum = 0;
        }
    }
    engine->metered_frames = 0;
}

static void monitor(wp_monitor *route, const float *input, const wp_block *block) {
    wp_glide_to(&route->level, route->gain, wp_glide_frames(block));
    int64_t output = route->output;
    if (output >= block->output_count || (!route->level.left && route->level.value == 0)) return;
    for (uint32_t i = 0; i < block->frames; i++) {
        block->outputs[output][i] += input[i] * wp_glide_next(&route->level);
    }
}

/* Returns the audio after the trim: `samples` itself at unity, and else `result`. */
static const float *trim(wp_engine *engine, wp_trim *trim, const float *samples, float *result) {
    const wp_block *block = &engine->block;
    float gain = trim->source ? trim->gain : 1;
    wp_glide_to(&trim->level, gain, engine->flowing && trim->used ? wp_glide_frames(block) : 0);
    trim->used = true;
    if (!trim->level.left && trim->level.value == 1) return samples;
    for (uint32_t i = 0; i < block->frames; i++) {
        result[i] = samples[i] * wp_glide_next(&trim->level);
    }
    return result;
}

static void trim_outputs(wp_engine *engine) {
    const wp_block *block = &engine->block;
    /* Backwards, so that a copy is taken before its source is trimmed. */
    for (uint32_t port = block->output_count; port--;) {
        wp_trim *each = &engine->trims[WP_AUDIO_OUT][port];
        int64_t source = each->source - 1;
        float *samples = block->outputs[port];
        if (source >= 0 && source < port) {
            memcpy(samples, block->outputs[source], block->frames * sizeof(float));
        }
        trim(engine, each, samples, samples);
    }
}

const wp_ports *wp_enter(wp_engine *engine) {
    engine->cycle++;
    engine->block_ns = wp_now_ns();
    engine->midi_in.count = engine->midi_in.used = 0;
    engine->midi_out.count = engine->midi_out.used = 0;
    return engine->ports;
}

void wp_leave(wp_engine *engine) {
    engine->cycle++;
    if (atomic_exchange(&engine->waiting, 0)) wp_semaphore_post(engine->wake);
}

void wp_process(wp_engine *engine, const wp_ports *ports, const float **inputs,
                float *const *outputs, uint32_t frames) {
    wp_block *block = &engine->block;
    *block = (wp_block){
        .frame = engine->frame,
        .frames = frames,
        .rate = (uint32_t)engine->rate,
        .input_count = ports->counts[WP_AUDIO_IN],
        .output_count = ports->counts[WP_AUDIO_OUT],
        .inputs = inputs,
        .outputs = outputs,
        .silent_inputs = engine->silent,
        .send_midi = wp_midi_send,
    };
    for (uint32_t port = 0; port < block->output_count; port++) {
        memset(outputs[port], 0, frames * sizeof(float));
    }
    if (engine->holding) {
        engine->flowing = false;
        return;
    }
    /* MIDI first, so that whoever finds a block's audio also finds its events. */
    wp_midi_receive(engine);
    for (uint32_t port = 0; port < block->input_count; port++) {
        if (frames <= ports->max_frames) {
            float *spare = ports->scratch + port * frames;
            inputs[port] = trim(engine, &engine->trims[WP_AUDIO_IN][port], inputs[port], spare);
        }
        float peak = measure(&engine->meters[WP_AUDIO_IN][port], inputs[port], frames, INPUT_CLIP);
        engine->silent[port] = peak == 0 && engine->checks_silence;
    }

    wp_handler handler = (wp_handler)(intptr_t)engine->handler;
    if (handler) handler(block, (void *)(intptr_t)engine->handler_data);
    for (int slot = 0; slot < WP_MAX_LANES; slot++) {
        wp_lane *lane = engine->lanes[slot];
        if (lane) (lane->records ? wp_record : wp_play)(lane, block);
    }
    for (uint32_t port = 0; port < block->input_count; port++) {
        monitor(&engine->monitors[port][0], inputs[port], block);
        monitor(&engine->monitors[port][1], inputs[port], block);
    }
    trim_outputs(engine);

    for (uint32_t port = 0; port < block->output_count; port++) {
        /* One NaN can silence a server's whole mix. */
        float *samples = outputs[port];
        for (uint32_t i = 0; i < frames; i++) samples[i] = isfinite(samples[i]) ? samples[i] : 0;
        measure(&engine->meters[WP_AUDIO_OUT][port], samples, frames, OUTPUT_CLIP);
    }
    publish_levels(engine, ports);
    wp_midi_transmit(engine);
    engine->flowing = true;
    engine->frame += frames;
}

static void add_stream(wp_engine *engine, const wp_engine *host, const float *input, float *output,
                       uint32_t frames);

static uint32_t add_piece(wp_engine *engine, const wp_engine *host, const float *input,
                          float *output, uint32_t frames) {
    const wp_ports *ports = wp_enter(engine);
    const intptr_t in_width = (intptr_t)host->device_inputs;
    const intptr_t out_width = (intptr_t)host->device_outputs;
    const float *inputs[WP_MAX_CHANNELS];
    float *outputs[WP_MAX_CHANNELS], *next = ports->scratch;
    frames = WP_MIN(frames, ports->max_frames);

    for (uint32_t port = 0; port < ports->counts[WP_AUDIO_IN]; port++, next += frames) {
        intptr_t channel = ports->ids[WP_AUDIO_IN][port];
        bool present = input && channel >= 0 && channel < in_width;
        for (uint32_t i = 0; i < frames; i++) next[i] = present ? input[i * in_width + channel] : 0;
        inputs[port] = next;
    }
    for (uint32_t port = 0; port < ports->counts[WP_AUDIO_OUT]; port++, next += frames) {
        outputs[port] = next;
    }
    wp_process(engine, ports, inputs, outputs, frames);
    for (uint32_t port = 0; output && port < ports->counts[WP_AUDIO_OUT]; port++) {
        intptr_t channel = ports->ids[WP_AUDIO_OUT][port];
        if (channel < 0 || channel >= out_width) continue;
        for (uint32_t i = 0; i < frames; i++) output[i * out_width + channel] += outputs[port][i];
    }
    for (int slot = 0; slot < WP_MAX_GUESTS && engine == host && !engine->holding; slot++) {
        wp_engine *guest = engine->guests[slot];
        if (guest) add_stream(guest, host, input, output, frames);
    }
    wp_leave(engine);
    return frames;
}

/* Add what `engine` plays to the frames of the device that `host` has open. */
static void add_stream(wp_engine *engine, const wp_engine *host, const float *input, float *output,
                       uint32_t frames) {
    while (frames) {
        uint32_t done = add_piece(engine, host, input, output, frames);
        if (input) input += done * host->device_inputs;
        if (output) output += done * host->device_outputs;
        frames -= done;
    }
}

void wp_process_interleaved(wp_engine *engine, const float *input, float *output, uint32_t frames) {
    if (output) memset(output, 0, frames * (size_t)engine->device_outputs * sizeof(float));
    add_stream(engine, engine, input, output, frames);
}
