/* The synthesizer's loops over samples. Each takes its state and leaves it where it stopped, and
 * does the same arithmetic for a frame wherever a call begins, so block size changes no bit. */
#ifndef WAVEPIPE_SYNTH_KERNELS_H
#define WAVEPIPE_SYNTH_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* Phases are fractions of a cycle in 32 bits, which wrap by themselves. */
typedef struct {
    uint32_t phase, step;
    double depth; /* the largest change of frequency, as a fraction of it */
} vibrato;

typedef struct {
    uint32_t phase;
    double step;
    double brightness, brightness_factor;
} oscillator;

typedef struct {
    double position, step;
    double end, loop_frames; /* with no loop, loop_frames is 0 */
} playhead;

typedef struct {
    int rising;
    double level, attack_step, target, factor;
} envelope;

/* The gain is `target + slope * frames_left`, until no frames are left. */
typedef struct {
    float target[2], slope[2];
    int frames_left;
} ramp;

typedef struct {
    double peak;
    int hold_left, hold_frames;
    double release_factor;
} limiter;

/* A sample is one channel after the other, each with room at both ends for the widest filter. */
enum { SINC_CROSSINGS = 8, SAMPLE_PADDING = 4 * SINC_CROSSINGS + 1 };

/* Must come before `play_sample`. */
void prepare_filters(void);

/* `table` is one cycle as 2^bits + 1 pairs: the mellow wave, and what the bright wave adds. */
void oscillate(float *out, ptrdiff_t frames, const float *table, int bits, oscillator *, vibrato *);

/* These two return the frames written, fewer than asked if the sound has ended. */
ptrdiff_t play_sample(float *out, ptrdiff_t frames, const float *sample, int channels, playhead *,
                      vibrato *);
ptrdiff_t shape(float *samples, ptrdiff_t frames, int channels, envelope *);

void mix(float *stereo, const float *samples, ptrdiff_t frames, int channels, const ramp *);

/* Returns how many frames were turned down. */
ptrdiff_t limit(float *stereo, ptrdiff_t frames, limiter *);

#endif
