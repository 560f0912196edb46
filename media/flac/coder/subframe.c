/* Chooses the shortest coding of one channel of a block, and writes it (section 9.2). */
#include <string.h>

#include "coder.h"

#define MAX_PADDING_PARAMETER 14

/* Makes `predictor` the plan, if it codes `coder->wide` in fewer bits. */
static void try_predictor(wp_coder *coder, wp_subframe *plan, size_t count,
                          const wp_predictor *predictor) {
    const int order = predictor->order;
    if ((size_t)order >= count) return;
    uint32_t *residual = plan->spare;
    /* `precision_for` keeps the sums of such audio within 32 bits. */
    if (coder->stream.bits <= 16 && !plan->wasted_bits && order <= WP_MAX_NARROW_ORDER) {
        coder->loops->subtract_narrow(plan->samples, count, *predictor, residual);
    } else {
        double weights[WP_MAX_ORDER] = {0};
        for (int i = 0; i < order; i++)
            weights[i] = (double)predictor->weights[i] / (1 << predictor->shift);
        coder->loops->subtract(coder->wide, count, weights, order, residual);
    }
    memset(residual, 0, (size_t)order * sizeof *residual);

    wp_partitions partitions;
    uint64_t size = wp_plan_residual(coder, residual, count, order, &partitions);
    if (size >= plan->size) return;
    size += (uint64_t)(order * (plan->bits - plan->wasted_bits + predictor->precision));
    size += predictor->precision ? 9 : 0;
    if (size >= plan->size) return;
    plan->kind = WP_PREDICTED, plan->size = size;
    plan->predictor = *predictor, plan->partitions = partitions;
    plan->spare = plan->residual, plan->residual = residual;
}

void wp_plan_subframe(wp_coder *coder, wp_subframe *plan, size_t count) {
    uint32_t changed, used = coder->loops->used_bits(plan->samples, count, &changed);
    plan->wasted_bits = 0;
    if (!changed) {
        plan->kind = WP_CONSTANT, plan->size = (uint64_t)plan->bits;
        return;
    }
    /* Section 9.2.2: low bits that no sample uses are left out. */
    for (; !(used & 1); used >>= 1) plan->wasted_bits++;
    const int bits = plan->bits - plan->wasted_bits;
    plan->kind = WP_VERBATIM, plan->size = count * (size_t)bits;

    coder->loops->widen(plan->samples, count, plan->wasted_bits, coder->wide);
    for (int window = 0; window < coder->effort.windows; window++) {
        wp_predictor found[WP_MAX_SUGGESTIONS];
        const int made = wp_suggest_predictors(coder, count, bits, window, found);
        for (int each = 0; each < made; each++) try_predictor(coder, plan, count, &found[each]);
    }
}

/* Filler is not allowed between frames, so a frame that must be longer is coded loosely: as plain
   samples, or as Rice codes of zeros, each of which takes one bit more than the parameter. */
void wp_plan_padding(const wp_coder *coder, wp_subframe *plan, size_t count) {
    const wp_stream *stream = &coder->stream;
    const size_t samples = (size_t)stream->rate * (size_t)stream->channels;
    const size_t parameter = (8 * stream->min_bytes_per_second - 1) / samples;
    uint32_t changed;
    plan->kind =
        coder->loops->used_bits(plan->samples, count, &changed) ? WP_VERBATIM : WP_PREDICTED;
    plan->wasted_bits = 0, plan->predictor = (wp_predictor){0};
    plan->partitions.order = 0, plan->partitions.parameter_bits = 4;
    plan->partitions.parameters[0] =
        (uint8_t)(parameter < MAX_PADDING_PARAMETER ? parameter : MAX_PADDING_PARAMETER);
    memset(plan->residual, 0, count * sizeof *plan->residual);
}

void wp_put_subframe(const wp_coder *coder, wp_bits *bits, const wp_subframe *plan, size_t count) {
    const wp_predictor *predictor = &plan->predictor;
    /* Section 9.2.1: the kind, and with it how many samples are written as they are. */
    size_t plain = plan->kind == WP_CONSTANT ? 1 : count;
    unsigned code = plan->kind == WP_VERBATIM;
    if (plan->kind == WP_PREDICTED) {
        plain = (size_t)predictor->order;
        code = (unsigned)(predictor->precision ? 31 : 8) + (unsigned)predictor->order;
    }
    wp_put(bits, code << 1 | (plan->wasted_bits > 0), 8);
    if (plan->wasted_bits) wp_put(bits, 1, (unsigned)plan->wasted_bits);
    for (size_t i = 0; i < plain; i++)
        wp_put_signed(bits, plan->samples[i] >> plan->wasted_bits, plan->bits - plan->wasted_bits);
    if (plan->kind != WP_PREDICTED) return;
    if (predictor->precision) {
        wp_put(bits, (uint64_t)predictor->precision - 1, 4);
        wp_put(bits, (uint64_t)predictor->shift, 5);
        for (int i = 0; i < predictor->order; i++)
            wp_put_signed(bits, predictor->weights[i], predictor->precision);
    }
    wp_put_residual(coder, bits, plan, count);
}
