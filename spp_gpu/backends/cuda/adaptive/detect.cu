// Seeds and weak regions. See cpu_reference/adaptive/detect.py.
#include "../common.cuh"

DEVICE float exceeded_by_noise(float sigmas, int box, float correlation) {
    constexpr int gates = 2 * detect::REACH + 1;
    float inflation = 1, alike = 1;
    for (int lag = 1; lag < gates; ++lag) alike *= correlation, inflation += 2 * (1 - float(lag) / gates) * alike;
    const float variance = inflation / (9 * 2 * box * gates), root = 1 - variance + sigmas * sqrtf(variance);
    return detect::NOISE_DOUBT * root * root * root;
}

// A block for each of a ray's `groups` that are sampled, and a warp for each gate. `tallies` (ray, group, 2) get how
// many more steps along Doppler agree with the next gate's than not, and how many were compared.
KERNEL compare_steps(Shape s, const float* level, int groups, int stride, int* tallies) {
    const Place at = place(s, blockIdx.x / groups, blockIdx.x % groups * stride * design::GROUP + warp());
    int agreement = 0, pairs = 0;
    for (int k = lane(); k < s.pulses && has_gate(s, at, 1); k += WARP) {
        const float *here = level + at.id * s.pulses, *beside = here + s.pulses;
        const int next = around(k + 1, s.pulses);
        if (fmaxf(fmaxf(here[k], here[next]), fmaxf(beside[k], beside[next])) >= detect::QUIET) continue;
        const float product = (here[next] - here[k]) * (beside[next] - beside[k]);
        agreement += (product > 0) - (product < 0), pairs += product != 0;
    }
    agreement = block_sum(agreement), pairs = block_sum(pairs);
    if (threadIdx.x == 0) tallies[2 * blockIdx.x] = agreement, tallies[2 * blockIdx.x + 1] = pairs;
}

// A block of one warp for each ray: the noise's correlation along range, and the excess that a weak cell and a seed need.
KERNEL set_thresholds(const int* tallies, int groups, int box, float grow_sigmas, float seed_sigmas, float* correlations,
                      float2* thresholds) {
    tallies += 2 * Index(blockIdx.x) * groups;
    int agreement = 0, pairs = 0;
    for (int group = lane(); group < groups; group += WARP) agreement += tallies[2 * group], pairs += tallies[2 * group + 1];
    agreement = warp_sum(agreement), pairs = warp_sum(pairs);
    const float correlation = phasor(PI / 2 * max(agreement, 0) / max(pairs, 1)).y;
    if (threadIdx.x) return;
    correlations[blockIdx.x] = correlation;
    thresholds[blockIdx.x] = make_float2(exceeded_by_noise(grow_sigmas, box, correlation) - 1,
                                         exceeded_by_noise(seed_sigmas, box, correlation) - 1);
}

// A warp for each gate: the mean excess over `box` bins, capped. The box is at most 65 bins.
KERNEL smooth_excess(Shape s, const float* level, int box, const float2* thresholds, float* excess) {
    __shared__ float staged[WARPS][3 * WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    for (int first = 0; first < s.pulses; first += WARP) {
        for (int i = lane(); i < WARP + box - 1; i += WARP)
            staged[warp()][i] = level[at.id * s.pulses + wrap(first - box / 2 + i, s.pulses)];
        __syncwarp();
        float total = 0;
        for (int i = 0; i < box; ++i) total += staged[warp()][lane() + i];
        __syncwarp();
        if (first + lane() < s.pulses)
            excess[at.id * s.pulses + first + lane()] = fminf(total / box - 1, (detect::REACH + 1) * thresholds[at.ray].y);
    }
}

// A warp for each gate.
KERNEL candidates(Shape s, const float* excess, const float2* thresholds, unsigned* weak, unsigned* seeds) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        float mean = 0;
        for (int offset = -detect::REACH; offset <= detect::REACH && k < s.pulses; ++offset)
            if (has_gate(s, at, offset)) mean += excess[(at.id + offset) * s.pulses + k] / (2 * detect::REACH + 1);
        put_word(weak + at.id * words(s) + word, mean > thresholds[at.ray].x);
        put_word(seeds + at.id * words(s) + word, mean > thresholds[at.ray].y);
    }
}

// A warp for each gate takes the holes out of the mask, and sums what is left.
KERNEL measure_echo(Shape s, const float* level, const unsigned* holes, unsigned* mask, Gate* gates) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    mask += at.id * words(s);
    for (int word = lane(); word < words(s); word += WARP) mask[word] &= ~holes[at.id * words(s) + word];
    __syncwarp();
    float excess = 0, cells = 0;
    for (int k = lane(); k < s.pulses; k += WARP)
        if (is_set(mask, k)) excess += level[at.id * s.pulses + k] - 1, ++cells;
    excess = warp_sum(excess), cells = warp_sum(cells);
    if (lane() == 0) gates[at.id].excess = excess, gates[at.id].cells = cells;
}
