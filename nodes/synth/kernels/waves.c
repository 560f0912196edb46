/* Reading wavetables and samples at any pitch. */
#include <math.h>

#include "kernels.h"

enum { SINC_STEPS = 512 };
static const double PI = 3.14159265358979323846;

/* Half of a windowed sinc, then zeros for the taps that fall just outside it. */
static float sinc[(SINC_CROSSINGS + 2) * SINC_STEPS];

void prepare_sinc(void) {
    sinc[0] = 1.0f;
    for (int i = 1; i < SINC_CROSSINGS * SINC_STEPS; i++) {
        double x = PI * i / SINC_STEPS, w = x / SINC_CROSSINGS;
        double blackman = 0.42 + 0.5 * cos(w) + 0.08 * cos(2 * w);
        sinc[i] = i % SINC_STEPS ? (float)(sin(x) / x * blackman) : 0.0f;
    }
}

/* The next frame's factor on the frequency. Two parabolas stand in for a sine. */
static inline double wobble(vibrato *v) {
    v->phase += v->step;
    if (v->depth == 0.0) return 1.0;
    double x = (int32_t)v->phase * 0x1p-31;
    return 1.0 + v->depth * 4.0 * x * (1.0 - fabs(x));
}

void oscillate(float *out, ptrdiff_t frames, const float *table, int bits, oscillator *state,
               vibrato *vibrato_state) {
    oscillator o = *state;
    vibrato v = *vibrato_state;
    for (ptrdiff_t i = 0; i < frames; i++) {
        o.phase += (uint32_t)(int64_t)(o.step * wobble(&v) + 0.5);
        const float *at = table + 2 * (o.phase >> (32 - bits));
        float between = (float)(int32_t)(o.phase << bits >> 8) * 0x1p-24f;
        float bright = (float)o.brightness;
        float before = at[0] + bright * at[1], after = at[2] + bright * at[3];
        out[i] = before + between * (after - before);
        /* It stops short of the denormals, which are slow. */
        if (o.brightness > 1e-6) o.brightness *= o.brightness_factor;
    }
    *state = o;
    *vibrato_state = v;
}

ptrdiff_t play_sample(float *out, ptrdiff_t frames, const float *sample, int channels,
                      playhead *head, vibrato *v) {
    /* Played faster, the sinc widens, which lowers its cutoff and keeps aliases out. */
    double stretch = fmin(fmax(head->step, 1.0), MAX_STRETCH);
    int reach = (int)ceil(SINC_CROSSINGS * stretch);
    float spacing = (float)(SINC_STEPS / stretch), gain = (float)(1.0 / stretch);
    for (ptrdiff_t i = 0; i < frames; i++) {
        if (head->position >= head->end) {
            if (head->loop_frames == 0.0) return i;
            head->position = head->end - head->loop_frames +
                             fmod(head->position - head->end, head->loop_frames);
        }
        ptrdiff_t whole = (ptrdiff_t)head->position;
        float between = (float)(head->position - (double)whole), left = 0.0f, right = 0.0f;
        for (int tap = 1 - reach; tap <= reach; tap++) {
            float distance = fabsf((float)tap - between) * spacing;
            int k = (int)distance;
            float weight = sinc[k] + (distance - (float)k) * (sinc[k + 1] - sinc[k]);
            const float *frame = sample + (whole + tap) * channels;
            left += weight * frame[0];
            if (channels == 2) right += weight * frame[1];
        }
        out[i * channels] = left * gain;
        if (channels == 2) out[i * 2 + 1] = right * gain;
        head->position += head->step * wobble(v);
    }
    return frames;
}
