// The DC offset, jitter and hum of a ray. See cpu_reference/adaptive/faults.py.
//
//   changed   (ray,)                  whether the ray has the fault that was last sought
//   offsets   (ray, channel)
//   factors   (ray, receiver, pulse)  that steady H and V
//   slow      (ray, receiver, gate, pulse)   the slow part of each witness
//   evidence  (ray, receiver, gate)   what each witness's evidence weighs
#include "../common.cuh"
#include "polynomials.cuh"

constexpr int RECEIVERS = 2, SLOTS = faults::TRIAL_GROUPS * design::GROUP;

// A block for each ray.
KERNEL find_offsets(Shape s, const Sums* sums, const float2* means, float2* offsets, int* changed) {
    const Place first = place(s, blockIdx.x, 0);
    bool any = false;
    sums += first.id;
    for (int channel = 0; channel < s.channels; ++channel) {
        float2 found = nothing();
        bool agrees = false;
        for (int pass = 0; pass < faults::PASSES; ++pass) {
            float2 sum = nothing();
            float weights = 0, squares = 0;
            for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
                const float total = channel == 0 ? sums[gate].h : channel == 1 ? sums[gate].v : sums[gate].vh;
                const float2 mean = means[row(s, first, channel, 1) + gate];
                const float varying = fmaxf(total - power(mean), faults::LEAST_VARYING * total);
                const float weight = total > 0 ? 1 / (varying + power(mean - found)) : 0;
                sum = sum + mean * weight, weights += weight, squares += power(mean * weight);
            }
            sum = make_float2(block_sum(sum.x), block_sum(sum.y));
            found = sum * ratio(1, block_sum(weights)), agrees = power(sum) > faults::OFFSET_AGREES * block_sum(squares);
        }
        if (threadIdx.x == 0) offsets[Index(blockIdx.x) * s.channels + channel] = agrees ? found : nothing();
        any |= agrees;
    }
    if (threadIdx.x == 0) changed[blockIdx.x] = any;
}

// A warp for each gate.
KERNEL remove_offsets(Shape s, const int* changed, const float2* offsets, const Sums* sums, float2* series) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || !changed[at.ray] || !(sums[at.id].h + sums[at.id].v + sums[at.id].vh > 0)) return;
    for (int channel = 0; channel < s.channels; ++channel) {
        const float2 offset = offsets[Index(at.ray) * s.channels + channel];
        for (int t = lane(); t < s.pulses; t += WARP) series[row(s, at, channel) + t] = series[row(s, at, channel) + t] - offset;
    }
}

// A block for each ray counts its `groups` that have a witness.
KERNEL count_witnesses(Shape s, const Gate* gates, int* groups, float2* factors) {
    gates += Index(blockIdx.x) * s.gates, factors += Index(blockIdx.x) * RECEIVERS * s.pulses;
    int found = 0;
    for (int gate = threadIdx.x; gate - lane() < s.gates; gate += blockDim.x) {
        const unsigned witnesses = __ballot_sync(ALL, gate < s.gates && gates[gate].witness > 0);
        found += lane() % design::GROUP == 0 && witnesses >> lane() << (WARP - design::GROUP);
    }
    for (int t = threadIdx.x; t < RECEIVERS * s.pulses; t += blockDim.x) factors[t] = make_float2(1, 0);
    found = block_sum(found);
    if (threadIdx.x == 0) groups[blockIdx.x] = found;
}

// A trial asks a few witnesses about H. Only if they agree do more of them measure both receivers.
struct Inquiry {
    int ray, receiver, part;
    int stride;  // gates from one group that is asked to the next; 0 if none is
    Index row;  // ray * RECEIVERS + receiver
};

DEVICE Inquiry inquiry(bool is_trial, int parts, const int* groups, const int* changed) {
    const int receivers = is_trial ? 1 : RECEIVERS, most = is_trial ? faults::TRIAL_GROUPS : faults::WITNESS_GROUPS;
    const int ray = blockIdx.x / parts / receivers, receiver = blockIdx.x / parts % receivers;
    const int stride = is_trial || changed[ray] ? (groups[ray] + most - 1) / most * design::GROUP : 0;
    return {ray, receiver, int(blockIdx.x % parts), stride, Index(ray) * RECEIVERS + receiver};
}

// SLOTS blocks for each receiver share out its witnesses. The `first` pass also weighs them.
KERNEL part_witnesses(Shape s, bool is_trial, const int* groups, const int* changed, const Gate* gates, const float2* series,
                      const float2* factors, const float* table, const float* basis, int orders, bool first,
                      float2* slow, float* evidence) {
    __shared__ float2 weights[design::MAX_ORDERS];
    const Inquiry q = inquiry(is_trial, SLOTS, groups, changed);
    const int start = q.part / design::GROUP * q.stride + q.part % design::GROUP;
#pragma unroll 1
    for (int gate = start; gate < s.gates && q.stride; gate += faults::TRIAL_GROUPS * q.stride) {
        const Place at = place(s, q.ray, gate);
        if (gates[at.id].witness == 0) continue;
        const float2 *x = series + row(s, at, q.receiver), *factor = factors + q.row * s.pulses;
        float slow_energy = 0, fast_energy = 0;
#pragma unroll 1
        for (int chunk = warp(); chunk * WARP < orders; chunk += blockDim.x / WARP) {
            float2 sum[1] = {};
            analyse_chunk(s, [=](int, int t) { return x[t] * factor[t]; }, table, chunk, sum);
            if (const int order = chunk * WARP + lane(); order < orders) weights[order] = sum[0], slow_energy += power(sum[0]);
        }
        __syncthreads();
#pragma unroll 1
        for (int t = threadIdx.x; t < s.pulses; t += blockDim.x) {
            float2 own[1] = {};
            synthesise(s, weights, 0, basis, orders, t, own);
            slow[(q.row * s.gates + gate) * s.pulses + t] = own[0], fast_energy += power(x[t] * factor[t] - own[0]);
        }
        const float weight = ratio(1, block_sum(fast_energy + faults::PRECISION * slow_energy));
        if (first && threadIdx.x == 0) evidence[q.row * s.gates + gate] = weight;
    }
}

// A block for each word of a receiver's pulses, and a warp for each gate of a group: one step of least squares.
// A trial takes none, and fills `agreement` (ray, word) with what the witnesses share, and what they would by chance.
KERNEL pool_witnesses(Shape s, bool is_trial, const int* groups, const int* changed, const Gate* gates, const float2* series,
                      const float2* slow, const float* evidence, float2* factors, float2* agreement) {
    const Inquiry q = inquiry(is_trial, words(s), groups, changed);
    if (!is_trial && !q.stride) return;
    const int t = q.part * WARP + lane();
    const float2 factor = t < s.pulses ? factors[q.row * s.pulses + t] : nothing();
    float2 sum = nothing();
    float norm = 0, squares = 0;
#pragma unroll 1
    for (int gate = warp(); gate < s.gates && t < s.pulses && q.stride; gate += q.stride) {
        const Place at = place(s, q.ray, gate);
        if (gates[at.id].witness == 0) continue;
        const float weight = evidence[q.row * s.gates + gate];
        const float2 own = slow[(q.row * s.gates + gate) * s.pulses + t];
        const float2 shown = conjugate(own) * (series[row(s, at, q.receiver) + t] * factor - own) * weight;
        sum = sum + shown, squares += power(shown), norm += weight * power(own);
    }
    sum = make_float2(column_sum(sum.x), column_sum(sum.y)), norm = column_sum(norm);
    const float2 found = make_float2(warp_sum(power(sum)), block_sum(squares));
    if (is_trial && threadIdx.x == 0) agreement[blockIdx.x] = found;
    if (!is_trial && warp() == 0 && t < s.pulses) factors[q.row * s.pulses + t] = factor * (make_float2(1, 0) - sum * ratio(1, norm));
}

// A thread for each ray.
KERNEL judge_trial(Shape s, const float2* agreement, int* changed) {
    const Index ray = thread_number();
    if (ray >= s.rays) return;
    float2 total = nothing();
    for (int word = 0; word < words(s); ++word) total = total + agreement[ray * words(s) + word];
    changed[ray] = total.x > faults::GAIN_AGREES * total.y;
}

// A warp for each gate.
KERNEL steady_gain(Shape s, const int* changed, const float2* factors, int sender, float2* series) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || !changed[at.ray]) return;
    for (int channel = 0; channel < s.channels; ++channel) {
        const float2* factor = factors + (Index(at.ray) * RECEIVERS + (channel < RECEIVERS ? channel : sender)) * s.pulses;
        for (int t = lane(); t < s.pulses; t += WARP) series[row(s, at, channel) + t] = series[row(s, at, channel) + t] * factor[t];
    }
}
