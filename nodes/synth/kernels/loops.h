/* The loops, written once for the compiler to vectorise. each_path.h includes this once a path.
 * No sum is reordered, so all paths give the same bits. */

/* How far each frame moves the playhead. Two parabolas stand in for the vibrato's sine. */
TARGET static void PATH(steps)(uint64_t *restrict steps, size_t frames, wp_playhead *head) {
    const double step = head->step, depth = 4.0 * head->depth;
    const uint32_t turn = head->vibrato_step;
    uint32_t phase = head->vibrato_phase;
    head->vibrato_phase += (uint32_t)frames * turn;
    if (depth == 0.0) {
        for (size_t i = 0; i < frames; i++) steps[i] = ROUNDED(step);
        return;
    }
    for (size_t i = 0; i < frames; i++) {
        const double x = (int32_t)(phase += turn) * 0x1p-31;
        steps[i] = ROUNDED(step * (1.0 + depth * x * (1.0 - fabs(x))));
    }
}

TARGET static void PATH(glide)(float *restrict out, size_t frames, wp_glide *glide) {
    while (frames) {
        const size_t next = glide->next % TILE, count = least(frames, TILE - next);
        const float target = glide->target, distance = (float)glide->distance;
        for (size_t i = 0; i < count; i++) out[i] = target + distance * glide->powers[next + i];
        out += count, frames -= count;
        glide->next = next + count;
        if (glide->next == TILE) glide->distance = FLUSHED(glide->distance * glide->tile_factor);
    }
}

TARGET static int PATH(any_below)(const float *levels, size_t frames, float bound) {
    int found = 0;
    for (size_t i = 0; i < frames; i++) found |= levels[i] < bound;
    return found;
}

TARGET static void PATH(read_table)(float *restrict out, size_t frames, const uint64_t *steps,
                                    const float *table, int bits, wp_playhead *head) {
    float rows[TILE][4], brightness[TILE];
    uint32_t phases[TILE], phase = (uint32_t)head->position;
    PATH(glide)(brightness, frames, &head->brightness);
    /* Both rows come in one load, which is far quicker than gathering four columns. */
    for (size_t i = 0; i < frames; i++) {
        phases[i] = phase += (uint32_t)steps[i];
        memcpy(rows[i], table + 2 * (size_t)(phase >> (32 - bits)), sizeof rows[i]);
    }
    head->position = phase;
    for (size_t i = 0; i < frames; i++) {
        const float between = (float)(int32_t)(phases[i] << bits >> 8) * 0x1p-24f;
        const float before = rows[i][0] + brightness[i] * rows[i][1];
        const float after = rows[i][2] + brightness[i] * rows[i][3];
        out[i] = before + between * (after - before);
    }
}

/* Each frame lies between the results of the two nearest filters. The sums are kept in lanes, so
 * that they can be vectors and yet add up in one order. */
INLINE void PATH(convolve)(size_t taps, float (*restrict sums)[LANES / 2], size_t frames,
                           const uint64_t *positions, const float *between, const float *sample,
                           const float *weights) {
    for (size_t i = 0; i < frames; i++) {
        const float *around = sample + (positions[i] >> 32) + 1 - taps / 2;
        const float *early = weights + ((uint32_t)positions[i] >> (32 - PHASE_BITS)) * taps;
        const float *late = early + taps;
        float lanes[LANES];
        ROLLED for (size_t k = 0; k < LANES; k++) {
            float before = around[k] * early[k], after = around[k] * late[k];
            UNROLLED(8) for (size_t tap = LANES; tap < taps; tap += LANES) {
                before += around[tap + k] * early[tap + k];
                after += around[tap + k] * late[tap + k];
            }
            lanes[k] = before + between[i] * (after - before);
        }
        ROLLED for (size_t k = 0; k < LANES / 2; k++) sums[i][k] = lanes[k] + lanes[k + LANES / 2];
    }
}

TARGET static void PATH(read_sample)(float *restrict out, size_t frames, const uint64_t *positions,
                                     const float *sample, const float *weights, size_t taps) {
    float between[TILE], sums[TILE][LANES / 2];
    for (size_t i = 0; i < frames; i++)
        between[i] = (float)(int32_t)((uint32_t)positions[i] << PHASE_BITS >> 8) * 0x1p-24f;
    /* The sums stay in registers only if the compiler knows the filter's width. */
#define WIDTH(n) case n: PATH(convolve)(n, sums, frames, positions, between, sample, weights); break
    switch (taps) { WIDTH(16); WIDTH(24); WIDTH(32); WIDTH(40); WIDTH(48); WIDTH(56); WIDTH(64); }
#undef WIDTH
    for (size_t i = 0; i < frames; i++)
        out[i] = (sums[i][0] + sums[i][1]) + (sums[i][2] + sums[i][3]);
}

TARGET static void PATH(mix)(float *restrict stereo, size_t frames, const float *left,
                             const float *right, const float *levels, wp_gain *gain) {
    const wp_gain g = *gain;
    const size_t ramp = least(frames, (size_t)g.frames_left);
    for (size_t i = 0; i < ramp; i++) {
        const float remaining = g.frames_left - (float)(int)i;
        stereo[2 * i] += left[i] * levels[i] * (g.target[0] + g.slope[0] * remaining);
        stereo[2 * i + 1] += right[i] * levels[i] * (g.target[1] + g.slope[1] * remaining);
    }
    for (size_t i = ramp; i < frames; i++) {
        stereo[2 * i] += left[i] * levels[i] * g.target[0];
        stereo[2 * i + 1] += right[i] * levels[i] * g.target[1];
    }
    gain->frames_left -= (float)ramp;
}

static const wp_loops PATH(loops) = {
    NAME, PATH(steps), PATH(glide), PATH(any_below), PATH(read_table), PATH(read_sample), PATH(mix),
};
