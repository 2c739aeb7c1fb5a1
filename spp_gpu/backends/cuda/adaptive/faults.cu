// The DC offset, jitter and hum of a ray. See cpu_reference/adaptive/faults.py.
#include "../common.cuh"

// A block for each ray. `changed` says whether it had an offset.
KERNEL remove_offsets(Shape s, const Sums* sums, const float2* means, float2* series, int* changed) {
    const Place first = place(s, Index(blockIdx.x) * s.gates);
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
        float2* x = series + row(s, first, channel);
        for (int i = threadIdx.x; agrees && i < s.gates * s.pulses; i += blockDim.x)
            if (const Sums& own = sums[i / s.pulses]; own.h + own.v + own.vh > 0) x[i] = x[i] - found;
        any |= agrees;
    }
    if (threadIdx.x == 0) changed[blockIdx.x] = any;
}

DEVICE float2 slow_part(Shape s, const float2* weights, const float* basis, int orders, int t) {
    float2 slow = nothing();
#pragma unroll 2
    for (int order = 0; order < orders; ++order) slow = slow + weights[order] * basis[order * s.pulses + t];
    return slow;
}

// The whole warp makes one witness's polynomial weights, and returns what its evidence weighs.
DEVICE float analyse_witness(Shape s, const float2* x, const float2* factor, const float* basis, int orders, float2* weights) {
    float slow = 0, fast = 0;
#pragma unroll 1
    for (int order = 0; order < orders; ++order) {
        float2 sum = nothing();
#pragma unroll 1
        for (int t = lane(); t < s.pulses; t += WARP) sum = sum + x[t] * factor[t] * basis[order * s.pulses + t];
        sum = warp_sum(sum), slow += power(sum);
        if (lane() == 0) weights[order] = sum;
    }
    __syncwarp();
#pragma unroll 1
    for (int t = lane(); t < s.pulses; t += WARP) fast += power(x[t] * factor[t] - slow_part(s, weights, basis, orders, t));
    return ratio(1, warp_sum(fast) + faults::PRECISION * slow);
}

// A block for each ray, with a warp for each gate of a group. A trial only says in `changed` whether the ray is
// unsteady. If it is, the next launches steady the pulses of H, and then those of V.
// `weights` (ray, gate, order) and `factors` (ray, pulse) are scratch.
KERNEL steady_gain(Shape s, bool is_trial, int channel, int sender, const float* basis, int orders, Gate* gates, float2* weights,
                   float2* factors, float2* series, int* changed) {
    if (!is_trial && !changed[blockIdx.x]) return;
    const Place first = place(s, Index(blockIdx.x) * s.gates);
    float2 *x = series + row(s, first, channel), *factor = factors + Index(blockIdx.x) * s.pulses;
    gates += first.id, weights += first.id * orders;
    int groups = 0;
    for (int start = threadIdx.x * design::GROUP; start < s.gates; start += blockDim.x * design::GROUP) {
        bool any = false;
#pragma unroll 1
        for (int gate = start; gate < min(start + design::GROUP, s.gates); ++gate) any |= gates[gate].witness > 0;
        groups += any;
    }
    for (int t = threadIdx.x; t < s.pulses; t += blockDim.x) factor[t] = make_float2(1, 0);
    groups = block_sum(groups);
    const int most = is_trial ? faults::TRIAL_GROUPS : faults::WITNESS_GROUPS, stride = (groups + most - 1) / most * design::GROUP;
    bool agrees = false;
#pragma unroll 1
    for (int pass = 0; pass < (is_trial ? 1 : faults::PASSES) && groups; ++pass) {
        for (int gate = warp(); gate < s.gates; gate += stride) {
            if (gates[gate].witness == 0) continue;
            const float weight = analyse_witness(s, x + gate * s.pulses, factor, basis, orders, weights + gate * orders);
            if (pass == 0 && lane() == 0) gates[gate].weight = weight;
        }
        __syncwarp();
        float agreeing = 0, squares = 0;
#pragma unroll 1
        for (int t = lane(); t - lane() < s.pulses; t += WARP) {
            float2 sum = nothing();
            float norm = 0;
#pragma unroll 1
            for (int gate = warp(); gate < s.gates && t < s.pulses; gate += stride) {
                if (gates[gate].witness == 0) continue;
                const float2 slow = slow_part(s, weights + gate * orders, basis, orders, t);
                const float2 evidence = conjugate(slow) * (x[gate * s.pulses + t] * factor[t] - slow) * gates[gate].weight;
                sum = sum + evidence, squares += power(evidence), norm += gates[gate].weight * power(slow);
            }
            sum = make_float2(column_sum(sum.x), column_sum(sum.y)), norm = column_sum(norm);
            if (warp() == 0 && t < s.pulses)
                agreeing += power(sum), factor[t] = factor[t] * (make_float2(1, 0) - sum * ratio(1, norm));
        }
        agrees = block_sum(agreeing) > faults::GAIN_AGREES * block_sum(squares);
    }
    for (int each = 0; each < s.channels && !is_trial; ++each) {
        if ((each < 2 ? each : sender) != channel) continue;
        x = series + row(s, first, each);
        for (int i = threadIdx.x; i < s.gates * s.pulses; i += blockDim.x) x[i] = x[i] * factor[i % s.pulses];
    }
    if (threadIdx.x == 0 && is_trial) changed[blockIdx.x] = agrees;
}
