/* Reading wavetables and samples at any pitch. */
#include <math.h>

#include "kernels.h"

enum { PHASES = 64, LANES = 8, FILTERS = 9, MAX_TAPS = 2 * (SAMPLE_PADDING - 1) };
static const double PI = 3.14159265358979323846;

/* A windowed sinc at each position between two frames. Played faster, a sample needs a wider one,
 * whose lower cutoff keeps aliases out. There is one for each quarter of two octaves. */
static struct {
    double stretch;
    int taps;
    float weights[(PHASES + 1) * MAX_TAPS];
} filters[FILTERS];

static double windowed_sinc(double at) {
    if (at == floor(at) || fabs(at) > SINC_CROSSINGS) return at == 0.0;
    double x = PI * at, w = x / SINC_CROSSINGS;
    return sin(x) / x * (0.42 + 0.5 * cos(w) + 0.08 * cos(2 * w));
}

void prepare_filters(void) {
    if (filters[0].taps) return;
    for (int f = 0; f < FILTERS; f++) {
        double stretch = filters[f].stretch = exp2(f / 4.0);
        int taps = filters[f].taps = LANES * (int)ceil(2 * SINC_CROSSINGS * stretch / LANES - 1e-9);
        for (int i = 0; i < (PHASES + 1) * taps; i++) {
            double at = (i % taps + 1 - taps / 2) - (double)(i / taps) / PHASES;
            filters[f].weights[i] = (float)(windowed_sinc(at / stretch) / stretch);
        }
    }
}

/* The sums are kept in lanes, so that they can be vectors and yet add up in one order. */
static inline float convolve(const float *frames, const float *weights, int taps, float between) {
    float sums[LANES] = {0};
    for (int tap = 0; tap < taps; tap += LANES, frames += LANES, weights += LANES) {
#pragma GCC unroll 1 /* unrolled, it is left scalar */
        for (int k = 0; k < LANES; k++) {
            sums[k] += frames[k] * (weights[k] + between * (weights[taps + k] - weights[k]));
        }
    }
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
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
    int f = 0;
    while (f < FILTERS - 1 && filters[f].stretch < head->step) f++;
    int taps = filters[f].taps;
    ptrdiff_t length = (ptrdiff_t)head->end + SAMPLE_PADDING;
    for (ptrdiff_t i = 0; i < frames; i++) {
        if (head->position >= head->end) {
            if (head->loop_frames == 0.0) return i;
            head->position = head->end - head->loop_frames +
                             fmod(head->position - head->end, head->loop_frames);
        }
        ptrdiff_t whole = (ptrdiff_t)head->position;
        double phase = (head->position - (double)whole) * PHASES;
        const float *weights = filters[f].weights + (int)phase * taps;
        for (int channel = 0; channel < channels; channel++) {
            const float *around = sample + channel * length + whole + 1 - taps / 2;
            out[i * channels + channel] = convolve(around, weights, taps, (float)(phase - (int)phase));
        }
        head->position += head->step * wobble(v);
    }
    return frames;
}
