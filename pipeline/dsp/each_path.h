/* Builds a folder's loops.h once for each instruction set, and picks among those at run time.

   A folder's paths.c defines TABLE, the type of its table of loops, and PICK, the name of the
   function that gives one: the fastest is the first, and past the last is NULL. loops.h defines
   that table as PATH(loops), and may use NAME, TARGET, INLINE and IS_VECTOR. */
#include <stddef.h>

#if defined(__GNUC__)
#define PRAGMA(words) _Pragma(#words)
#else
#define PRAGMA(words)
#endif
/* Left as a loop, its lanes are what the compiler vectorises. */
#define ROLLED PRAGMA(GCC unroll 2)
#define UNROLLED(most) PRAGMA(GCC unroll most)

#define NAME "scalar"
#define PATH(name) scalar_##name
#define IS_VECTOR 0
#if defined(__GNUC__) && !defined(__clang__)
#define TARGET __attribute__((optimize("no-tree-vectorize", "fp-contract=off")))
#else
#define TARGET
#endif
#define INLINE TARGET static inline
#include "loops.h"
#undef NAME
#undef PATH
#undef IS_VECTOR
#undef TARGET
#undef INLINE

#if defined(__x86_64__) && defined(__GNUC__)
#define NAME "avx2"
#define PATH(name) avx2_##name
#define FEATURES target("avx2,bmi2,lzcnt"),
/* Every processor that has these two has LZCNT. */
#define IS_SUPPORTED (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
#elif defined(__aarch64__) && defined(__GNUC__)
#define NAME "neon"
#define PATH(name) neon_##name
#define FEATURES
#define IS_SUPPORTED 1
#endif

#if defined(NAME)
#define IS_VECTOR 1
#define TARGET __attribute__((FEATURES noinline))
#define INLINE __attribute__((FEATURES always_inline)) static inline
#include "loops.h"
#endif

const TABLE *PICK(size_t index) {
#if defined(NAME)
    if (IS_SUPPORTED && index-- == 0) return &PATH(loops);
#endif
    return index == 0 ? &scalar_loops : NULL;
}
