/* Builds loops.h for each instruction set. */
#include <math.h>
#include <string.h>

#include "kernels.h"

#define BLOCK_SAMPLES 8192u

/* A counter as wide as the samples that it counts keeps a loop in one vector width. */
typedef uint32_t Count_float;
typedef uint64_t Count_double;

static inline size_t tile_frames(size_t channels) { return channels < 64 ? 64 / channels : 1; }

/* Triangular noise from -65535 to 65535: the difference of two halves of an integer hash. */
static inline int32_t triangular(uint32_t x) {
    x ^= x >> 16;
    x *= 0x7feb352dU;
    x ^= x >> 15;
    x *= 0x846ca68bU;
    x ^= x >> 16;
    return (int32_t)(x >> 16) - (int32_t)(x & 0xffff);
}

#define TABLE wp_kernels
#define PICK wp_kernel_path
#include "each_path.h"
