// A first look at each group of gates. See cpu_reference/adaptive/survey.py.
#include "../common.cuh"
#include "../sums.cuh"

// The whole warp calls this: its lanes' shares of the energy of a series' sums over the parts of the dwell,
// and the series' `mean`. Each part has a `team` of lanes, a power of two.
DEVICE float slow_energy(Shape s, const float2* x, const int* parts, int part_count, int team, float2& mean) {
    float energy = 0;
    mean = nothing();
    const int shift = __ffs(team) - 1, member = lane() & (team - 1);
#pragma unroll 1
    for (int first = 0; first < part_count; first += WARP >> shift) {
        const int part = first + (lane() >> shift), start = parts[min(part, part_count)], stop = parts[min(part + 1, part_count)];
        float2 sum = nothing();
#pragma unroll 2
        for (int t = start + member; t < stop; t += team) sum = sum + x[t];
        mean = mean + sum;
#pragma unroll 1
        for (int step = 1; step < team; step *= 2)
            sum = sum + make_float2(__shfl_xor_sync(ALL, sum.x, step), __shfl_xor_sync(ALL, sum.y, step));
        energy += ratio(power(sum), (stop - start) * team);
    }
    mean = warp_sum(mean) * (1.0f / s.pulses);
    return energy;
}

// A block for each group, and a warp for each gate. With `again`, only the rays that were `changed` are looked at.
// `means` is (ray, channel, gate).
KERNEL survey_groups(Shape s, const float2* series, const int* parts, int part_count, int team, float slow_limit, bool again,
                     const int* changed, Sums* sums, float2* totals, float2* means, Gate* gates) {
    const int groups = (s.gates + design::GROUP - 1) / design::GROUP, n = s.pulses;
    const int gate = blockIdx.x % groups * design::GROUP + warp();
    const Place at = place(s, blockIdx.x / groups, min(gate, s.gates - 1));
    if (again && !changed[at.ray]) return;
    const bool writes = gate < s.gates && lane() == 0;  // the other warps stay for the barriers
    const float2 *hh = series + row(s, at, 0), *vv = series + row(s, at, 1);
    const Sums own = covariances_of(s, series, at);
    float slow = 0, squares = 0;
#pragma unroll 1
    for (int channel = 0; channel < s.channels; ++channel) {
        float2 mean;
        slow += (channel < 2) * slow_energy(s, series + row(s, at, channel), parts, part_count, team, mean);
        if (writes) means[row(s, at, channel, 1)] = mean;
    }
    slow = warp_sum(slow);
    const float total = own.h + own.v, per_total = ratio(1, total);
    for (int t = lane(); t < n; t += WARP) {
        const float both = (power(hh[t]) + power(vv[t])) * per_total;
        squares += both * both;
    }
    const bool stands_out = power(in_time(own)) + power(across(own)) > survey::CORRELATED || slow > slow_limit * total;
    const float spikiness = block_sum(gate < s.gates ? squares / n : 0), lit = block_sum(float(writes && total > 0));
    const bool is_calm = !block_sum(int(writes && stands_out)) &&
                         spikiness <= survey::SPIKY * lit + survey::SPIKY_DOUBT * sqrtf(lit / n);
    if (!writes) return;
    const float strength = 2 * n * own.h - power(hh[0]) - power(hh[n - 1]);
    sums[at.id] = own, totals[at.id] = make_float2(own.h, own.v);
    gates[at.id].calm = is_calm, gates[at.id].witness = 2 * (n - 1) * own.lag_real > faults::DOMINANT * strength;
}
