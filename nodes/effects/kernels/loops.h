/* The loops, written once for the compiler to vectorise. each_path.h includes this once a path.
 * No sum is reordered, so all paths give the same bits. */

INLINE float PATH(sane)(float sample) { return fabsf(sample) <= LOUDEST ? sample : 0; }

/* For what is multiplied further, since arithmetic on denormal numbers is slow. */
INLINE float PATH(audible)(float sample) {
    return fabsf(sample) >= FAINTEST ? PATH(sane)(sample) : 0;
}

INLINE float PATH(larger)(float one, float other) { return one > other ? one : other; }

/* Compilers vectorise across interleaved frames only if they know how wide those are. */
#define BY_CHANNELS(function, channels, ...)                                                       \
    ((channels) == 1   ? PATH(function)(1, __VA_ARGS__)                                            \
     : (channels) == 2 ? PATH(function)(2, __VA_ARGS__)                                            \
                       : PATH(function)(channels, __VA_ARGS__))

#include "convolution.h"
#include "delay.h"
#include "dynamics.h"
#include "filter.h"
#include "metering.h"
#include "spectra.h"

static const wp_effect_kernels PATH(loops) = {
    NAME,
    {PATH(filter), PATH(compress), PATH(gate), PATH(limit), PATH(delay)},
    PATH(power),
    PATH(true_peaks),
    PATH(convolve),
    PATH(transform),
    PATH(convolve_stage),
    PATH(correlate),
};
