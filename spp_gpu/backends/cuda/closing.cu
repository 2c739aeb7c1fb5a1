// Step 2 on bit masks, a thread for each word.
#include "common.cuh"

// The background of the dilation; twice gives the closing. The source has `source_margin` extra gates
// at either end of each ray, and the target has `target_margin`.
KERNEL dilate_and_invert(Shape s, const unsigned* source, int source_margin, int radius, int target_margin,
                         unsigned* target) {
    const int source_gates = s.gates + 2 * source_margin, target_gates = s.gates + 2 * target_margin;
    const Index number = thread_number(), ray = number / words(s) / target_gates;
    if (ray >= s.rays) return;
    const int word = number % words(s), gate = number / words(s) % target_gates - target_margin + source_margin;
    unsigned grown = 0;
    for (int other = max(gate - radius, 0); other <= min(gate + radius, source_gates - 1); ++other) {
        const unsigned* gate_words = source + (ray * source_gates + other) * words(s);
        const unsigned below = bits_from(gate_words, (word - 1) * WARP, s.pulses);
        const unsigned own = bits_from(gate_words, word * WARP, s.pulses);
        const unsigned above = bits_from(gate_words, (word + 1) * WARP, s.pulses);
        for (int bins = 0; bins * bins + (other - gate) * (other - gate) <= radius * radius; ++bins)
            grown |= __funnelshift_l(below, own, bins) | __funnelshift_r(own, above, bins);
    }
    target[number] = ~grown & used_bits(s, word);
}
