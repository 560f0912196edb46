/* Builds loops.h for each instruction set, and picks among them at run time. */
#include <math.h>

#include "coder.h"

#if defined(__GNUC__)
#define UNROLLED _Pragma("GCC unroll 32")
/* Left as a loop, the lanes are what the compiler vectorises. */
#define LANES _Pragma("GCC unroll 2")
#else
#define UNROLLED
#define LANES
#endif

#define NAME "scalar"
#define PATH(name) scalar_##name
#if defined(__GNUC__) && !defined(__clang__)
#define TARGET __attribute__((optimize("no-tree-vectorize", "fp-contract=off")))
#else
#define TARGET
#endif
#include "loops.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define NAME "avx2"
#define PATH(name) avx2_##name
#define TARGET __attribute__((target("avx2,bmi2,lzcnt"), noinline))
#include "loops.h"
/* Every processor that has these two has LZCNT. */
static const wp_flac_loops *vector_path(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") ? &avx2_loops : NULL;
}
#elif defined(__aarch64__)
#define NAME "neon"
#define PATH(name) neon_##name
#define TARGET __attribute__((noinline))
#include "loops.h"
static const wp_flac_loops *vector_path(void) { return &neon_loops; }
#else
static const wp_flac_loops *vector_path(void) { return NULL; }
#endif

const wp_flac_loops *wp_flac_path(size_t index) {
    const wp_flac_loops *vector = vector_path();
    if (vector != NULL && index-- == 0) return vector;
    return index == 0 ? &scalar_loops : NULL;
}
