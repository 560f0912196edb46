/* Builds loops.h for each instruction set. */
#include <math.h>
#include <string.h>

#include "kernels.h"

/* Adding 2^52 leaves the nearest whole number in a double's low bits. AVX2 has no such cast. */
typedef union {
    double value;
    uint64_t bits;
} pun;
#define ROUNDED(number) ((pun){(number) + 0x1p52}.bits & ((UINT64_C(1) << 52) - 1))

#define TABLE wp_loops
#define PICK wp_synth_path
#include "each_path.h"
