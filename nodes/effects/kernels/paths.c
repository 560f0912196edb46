/* Builds loops.h for each instruction set. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define LOUDEST 1e12f
#define FAINTEST 1e-30f
#define TILE 256u

static inline size_t least(size_t one, size_t other) { return one < other ? one : other; }

/* A count that was kept as a double, brought to at most `most`. */
static inline size_t count_of(double value, size_t most) {
    return value >= (double)most ? most : value > 0 ? (size_t)value : 0;
}

#define LANES (1 + IS_VECTOR)
#define TABLE wp_effect_kernels
#define PICK wp_effect_path
#include "each_path.h"

int wp_run_step(const wp_effect_kernels *path, wp_step step, wp_block block, size_t settings_size) {
    const size_t widths[WP_STEPS] = {FILTER_SETTINGS, COMPRESS_SETTINGS, GATE_SETTINGS,
                                     LIMIT_SETTINGS, DELAY_SETTINGS};
    const size_t states[WP_STEPS] = {FILTER_STATE + 2 * block.channels, COMPRESS_STATE, GATE_STATE,
                                     LIMIT_STATE + 4, DELAY_STATE + 2 * block.channels};
    const size_t width = widths[step], rows = settings_size / width;
    if (block.state_size < states[step] || (rows != 1 && rows != block.frames)) return 0;
    if (rows != 1) block.frames = 1;
    for (size_t row = 0; row < rows; row++) {
        path->steps[step](&block);
        block.in += block.frames * block.channels;
        block.out += block.frames * block.channels;
        block.settings += width;
        if (step == WP_LIMIT) block.peaks += block.frames;
    }
    return 1;
}
