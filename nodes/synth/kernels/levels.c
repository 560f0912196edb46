/* Envelopes, mixing and the limiter. */
#include <math.h>

#include "kernels.h"

static const double SILENCE = 1e-4, KNEE = 0.6, CEILING = 0.95;

ptrdiff_t shape(float *samples, ptrdiff_t frames, int channels, envelope *state) {
    envelope e = *state;
    double pull = e.target * (1.0 - e.factor);
    ptrdiff_t i = 0;
    for (; i < frames; i++) {
        if (e.rising) {
            e.level += e.attack_step;
            if (e.level >= 1.0) e.level = 1.0, e.rising = 0;
        } else {
            if (e.level < SILENCE) break;
            e.level = e.level * e.factor + pull;
        }
        samples[i * channels] *= (float)e.level;
        if (channels == 2) samples[i * 2 + 1] *= (float)e.level;
    }
    *state = e;
    return i;
}

void mix(float *stereo, const float *samples, ptrdiff_t frames, int channels, const ramp *gain) {
    float left = gain->target[0], right = gain->target[1];
    ptrdiff_t i = 0;
    for (; i < frames && i < gain->frames_left; i++) {
        float remaining = (float)(gain->frames_left - i);
        stereo[2 * i] += samples[i * channels] * (left + gain->slope[0] * remaining);
        stereo[2 * i + 1] += samples[(i + 1) * channels - 1] * (right + gain->slope[1] * remaining);
    }
    if (channels == 1) {
        for (; i < frames; i++) {
            stereo[2 * i] += samples[i] * left;
            stereo[2 * i + 1] += samples[i] * right;
        }
    } else {
        for (; i < frames; i++) {
            stereo[2 * i] += samples[2 * i] * left;
            stereo[2 * i + 1] += samples[2 * i + 1] * right;
        }
    }
}

/* The gain follows a held peak through a soft knee. A new peak is rounded off as it rises, so no
 * look-ahead, and no delay, is needed; the hold then keeps the gain still between peaks. */
ptrdiff_t limit(float *stereo, ptrdiff_t frames, limiter *state) {
    limiter l = *state;
    ptrdiff_t limited = 0;
    for (float *frame = stereo; frame < stereo + 2 * frames; frame += 2) {
        if (!isfinite(frame[0])) frame[0] = 0.0f;
        if (!isfinite(frame[1])) frame[1] = 0.0f;
        float left = fabsf(frame[0]), right = fabsf(frame[1]);
        double level = left > right ? left : right;
        if (l.hold_left) l.hold_left--;
        else if (l.peak > KNEE) l.peak *= l.release_factor;
        if (level >= l.peak * 0.99) l.hold_left = l.hold_frames;
        if (level > l.peak) l.peak = level;
        if (l.peak > KNEE) {
            double over = l.peak - KNEE, room = CEILING - KNEE;
            float gain = (float)((KNEE + room * over / (over + room)) / l.peak);
            frame[0] *= gain;
            frame[1] *= gain;
            limited++;
        }
    }
    *state = l;
    return limited;
}
