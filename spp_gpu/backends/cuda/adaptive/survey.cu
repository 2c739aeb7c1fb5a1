// A first look at each group of gates. See cpu_reference/adaptive/survey.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "groups.cuh"

// The whole warp calls this: its lanes' shares of the energy of a series' sums over the parts of the dwell,
// and the series' `mean`. Each part has a `team` of lanes, a power of two.
DEVICE float slow_energy(Shape s, const float2* samples, const int* parts, int part_count, int team, float2& mean) {
    const int shift = __ffs(team) - 1;
    const int member = lane() & (team - 1);
    float energy = 0;
    mean = nothing();
#pragma unroll 1
    for (int first = 0; first < part_count; first += WARP >> shift) {
        const int part = first + (lane() >> shift);
        const int start = parts[min(part, part_count)];
        const int stop = parts[min(part + 1, part_count)];
        float2 sum = nothing();
#pragma unroll 2
        for (int t = start + member; t < stop; t += team) sum = sum + samples[t];
        mean = mean + sum;
#pragma unroll 1
        for (int step = 1; step < team; step *= 2)
            sum = sum + make_float2(__shfl_xor_sync(ALL, sum.x, step), __shfl_xor_sync(ALL, sum.y, step));
        energy += ratio(power(sum), (stop - start) * team);
    }
    mean = warp_sum(mean) * (1.0f / s.pulses);
    return energy;
}

// An echo at zero Doppler dominates. See `is_still` in faults.py.
DEVICE bool is_still(const float2* hh, int pulses, const Sums& raw) {
    const float pair_energy = 2 * pulses * raw.h - power(hh[0]) - power(hh[pulses - 1]);
    const float in_phase = (pulses - 1) * raw.lag_real;
    return 2 * in_phase > faults::DOMINANT * pair_energy;
}

// Marks the calm groups; see `calm`. The same pass gives the means and covariances that faults.cu starts from.
// A block for each group, and a warp for each gate.
KERNEL survey_groups(
    Shape s,
    const float2* series,  // the samples
    const int* parts,      // (part + 1,) first pulse of each part of the dwell
    int part_count,        // see `parts`
    int team,              // lanes that sum one part, a power of two
    float slow_limit,      // the energy of the parts' sums that noise of unit power seldom passes
    bool only_changed,     // look only at the rays that were `changed`
    const int* changed,    // (ray,) a fault was just removed from it
    Sums* sums,            // (ray, gate) out: covariances, with the noise in them
    float2* totals,        // (ray, gate) out: the powers of hh and vv
    float2* means,         // (ray, channel, gate) out: the mean sample
    Gate* gates            // (ray, gate) out: calm, still
) {
    const auto [at, exists] = group_member(s);
    if (only_changed && !changed[at.ray]) return;
    const bool writes = exists && lane() == 0;
    const float2* hh = series + row(s, at, 0);
    const float2* vv = series + row(s, at, 1);
    const Sums raw = covariances_of(s, series, at);
    const float total = raw.h + raw.v;

    float slow = 0;
#pragma unroll 1
    for (int channel = 0; channel < s.channels; ++channel) {
        float2 mean;
        slow += (channel < 2) * slow_energy(s, series + row(s, at, channel), parts, part_count, team, mean);
        if (writes) means[row(s, at, channel, 1)] = mean;
    }
    slow = warp_sum(slow);
    const float correlation = power(in_time(raw)) + power(across(raw));
    const bool stands_out = correlation > survey::CORRELATED || slow > slow_limit * total;

    const float per_total = ratio(1, total);
    float squares = 0;
    for (int t = lane(); t < s.pulses; t += WARP) {
        const float relative_power = (power(hh[t]) + power(vv[t])) * per_total;
        squares += relative_power * relative_power;
    }
    const float spikiness = block_sum(exists ? squares / s.pulses : 0);
    const float lit_gates = block_sum(float(writes && total > 0));
    const bool is_even = spikiness <= survey::SPIKY * lit_gates + survey::SPIKY_DOUBT * sqrtf(lit_gates / s.pulses);
    const int standing_out = block_sum(int(writes && stands_out));

    if (!writes) return;
    sums[at.id] = raw;
    totals[at.id] = make_float2(raw.h, raw.v);
    gates[at.id].calm = is_even && !standing_out;
    gates[at.id].still = is_still(hh, s.pulses, raw);
}
