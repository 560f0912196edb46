/* Builds loops.h for each instruction set. */
#include <math.h>

#include "coder.h"

#define TABLE wp_flac_loops
#define PICK wp_flac_path
#include "each_path.h"
