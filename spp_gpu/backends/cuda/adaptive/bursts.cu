// Finds and bridges interference that hits single pulses. See cpu_reference/adaptive/bursts.py.
// The whole warp calls each function that sums along the pulses.
#include "../common.cuh"
#include "groups.cuh"

struct Dwell {  // one gate's samples
    const float2 *hh, *vv;
    int pulses;
};

DEVICE Dwell dwell_of(Shape s, const float2* series, Place at) {
    return {series + row(s, at, 0), series + row(s, at, 1), s.pulses};
}

DEVICE float strength(Dwell dwell, int t) { return power(dwell.hh[t]) + power(dwell.vv[t]); }

// The phasor of the dominant echo's phase step per pulse.
DEVICE float2 doppler_step(Dwell dwell) {
    float2 votes = nothing();
    for (int t = lane(); t < dwell.pulses - 1; t += WARP)
        votes = votes + unit(conjugate(dwell.hh[t]) * dwell.hh[t + 1] + conjugate(dwell.vv[t]) * dwell.vv[t + 1]);
    return unit(warp_sum(votes));
}

// The first difference from pulse t to the next, along the echo's `turn`.
DEVICE float2 difference(const float2* samples, int t, float2 turn) { return samples[t + 1] - turn * samples[t]; }

// The power of the second differences of H and V around pulse t.
DEVICE float bend(Dwell dwell, int t, float2 turn) {
    const int middle = min(max(t, 1), dwell.pulses - 2);
    const float2 in_h = difference(dwell.hh, middle, turn) - turn * difference(dwell.hh, middle - 1, turn);
    const float2 in_v = difference(dwell.vv, middle, turn) - turn * difference(dwell.vv, middle - 1, turn);
    return power(in_h) + power(in_v);
}

// The mean of `value_at(pulse)`, without the outliers.
template <class Value>
DEVICE float usual(int pulses, Value value_at) {
    float level = infinity();
#pragma unroll 1
    for (int pass = 0; pass <= bursts::LEVEL_PASSES; ++pass) {
        float total = 0, count = 0;
#pragma unroll 1
        for (int t = lane(); t < pulses; t += WARP) {
            const float value = value_at(t);
            if (value > bursts::LEVEL_CUT * level) continue;
            total += value;
            ++count;
        }
        level = ratio(warp_sum(total), warp_sum(count));
    }
    return level;
}

// Fills the gate's `steps`, and its `jumps` before the bends limit them. Returns its mean strength.
DEVICE float measure_jumps(Dwell dwell, float2 turn, float* steps, float* jumps) {
    for (int t = lane(); t < dwell.pulses - 1; t += WARP)
        steps[t] = power(difference(dwell.hh, t, turn)) + power(difference(dwell.vv, t, turn));
    __syncwarp();
    float total = 0;
    for (int t = lane(); t < dwell.pulses; t += WARP) {
        const bool is_end = t == 0 || t == dwell.pulses - 1;
        float smaller_step = fminf(steps[max(t - 1, 0)], steps[min(t, dwell.pulses - 2)]);
        if (is_end) smaller_step *= bursts::END_STEP;
        jumps[t] = fminf(smaller_step, strength(dwell, t));
        total += strength(dwell, t);
    }
    return warp_sum(total) / dwell.pulses;
}

struct Trend {  // height · exp(slope · time), in units of the usual jump; see `trend`
    float height, slope;
};

DEVICE float from_middle(int t, int pulses) { return t - 0.5f * (pulses - 1); }

// `per_level` scales the `jumps` to a usual level of 1.
DEVICE Trend fit_trend(const float* jumps, int pulses, float per_level) {
    float moment = 0;
#pragma unroll 1
    for (int t = lane(); t < pulses; t += WARP)
        moment += logf(clip(jumps[t] * per_level, bursts::FADED, bursts::ALONE)) * from_middle(t, pulses);
    const float squared_times = pulses * (float(pulses) * pulses - 1) / 12;
    const float slope = warp_sum(moment) / squared_times;
    const auto without_ramp = [=](int t) { return jumps[t] * per_level * expf(-slope * from_middle(t, pulses)); };
    return {usual(pulses, without_ramp), slope};
}

// The whole block calls this: the mean jump of the group's recorded gates, at each lane's pulse.
DEVICE float group_mean(float jump, bool is_recorded) {
    const float total = column_sum(fminf(jump, bursts::MOST_IN_GROUP));
    return ratio(total, column_sum(is_recorded));
}

// The cube root of a group's mean jump above which Student's test finds it out of line. See `stands_out`.
DEVICE float highest_usual_root(const float* group_means, int pulses, float sigmas) {
    float total = 0, others = 0;
#pragma unroll 1
    for (int t = lane(); t < pulses; t += WARP) {
        if (group_means[t] > bursts::SUSPECT) continue;
        total += cube_root(group_means[t]);
        ++others;
    }
    others = warp_sum(others);
    const float mean = ratio(warp_sum(total), others);
    float squares = 0;
#pragma unroll 1
    for (int t = lane(); t < pulses; t += WARP) {
        const float deviation = cube_root(group_means[t]) - mean;
        if (group_means[t] <= bursts::SUSPECT) squares += deviation * deviation;
    }
    return mean + sigmas * sqrtf(ratio(warp_sum(squares), others - 1));
}

// Marks the samples that a burst has hit. See `relative_jumps` and `find`.
// The trend only lowers jumps, and Student's test only vetoes them, so both are skipped where there is no candidate.
// A block for each group, and a warp for each gate.
KERNEL find_bursts(
    Shape s,
    const float2* series,  // the samples
    bool is_filtered,      // the second search: only of the gates that had clutter, which keep their earlier hits
    int end_pulses,        // at each end of the dwell, where a burst must then be strong too
    bool is_uniform,       // no phase code or stagger makes a later trip jump
    float sigmas,          // by which a pulse must stand out from the others in its group
    float* steps,          // (ray, gate, pulse) out: the power of the first differences
    float* jumps,          // (ray, gate, pulse) scratch
    float* group_means,         // (ray, group, pulse) scratch, for the groups' mean jumps
    unsigned* hits,        // a mask along the pulses, in and out
    Gate* gates            // (ray, gate) in: calm, band; out: turn, hit, bridged
) {
    const Member member = group_member(s);
    Gate& gate = gates[member.at.id];
    const bool is_searched = member.exists && (is_filtered ? gate.band > 0 : gate.calm == 0);
    if (member.exists && lane() == 0) {
        gate.hit = 0;
        if (!is_filtered) gate.bridged = 0;
    }
    if (!block_sum(int(is_searched))) return;

    const Dwell dwell = dwell_of(s, series, member.at);
    const int pulses = member.exists ? s.pulses : 0;  // that this warp has
    jumps += member.at.id * s.pulses;
    float2 turn = nothing();
    float mean_strength = 0, per_level = 0;
    if (member.exists) {
        turn = doppler_step(dwell);
        mean_strength = measure_jumps(dwell, turn, steps + member.at.id * s.pulses, jumps);
        float level = usual(pulses, [=](int t) { return jumps[t]; }) + bursts::PRECISION * mean_strength;
        if (!is_uniform)
            level = fmaxf(level, bursts::TRIP_JUMP * usual(pulses, [=](int t) { return strength(dwell, t); }));
        per_level = ratio(1, level);
    }
    if (is_searched && lane() == 0) gate.turn = angle(turn);
    const auto is_recorded = [=](int t) { return t < pulses && strength(dwell, t) > 0; };
    const auto relative_jump = [=](int t, float trend) {
        const float jump = fminf(jumps[t], bend(dwell, t, turn)) * per_level / trend;
        const bool is_at_end = is_filtered && min(t, pulses - 1 - t) < end_pulses;
        return is_at_end && strength(dwell, t) <= bursts::END_POWER * mean_strength ? fminf(jump, 1) : jump;
    };

    // The candidates. All warps come to the same verdict on their group.
    bool gate_is_suspect = false, group_is_suspect = false;
#pragma unroll 1
    for (int t = lane(); t - lane() < s.pulses; t += WARP) {
        const float jump = t < pulses ? relative_jump(t, 1) : 0;
        gate_is_suspect |= is_searched && jump > bursts::ALONE;
        group_is_suspect |= group_mean(jump, is_recorded(t)) > bursts::SUSPECT;
    }
    group_is_suspect = __any_sync(ALL, group_is_suspect);
    const bool has_candidate = __any_sync(ALL, gate_is_suspect) || group_is_suspect;

    // From here on, `jumps` are relative to the trend.
    if (has_candidate && member.exists) {
        const Trend trend = fit_trend(jumps, pulses, per_level);
#pragma unroll 1
        for (int t = lane(); t < pulses; t += WARP)
            jumps[t] = relative_jump(t, fmaxf(trend.height * expf(trend.slope * from_middle(t, pulses)), 1));
    }
    group_means += Index(blockIdx.x) * s.pulses;
    if (group_is_suspect) {
#pragma unroll 1
        for (int t = lane(); t - lane() < s.pulses; t += WARP) {
            const float mean = group_mean(t < pulses ? jumps[t] : 0, is_recorded(t));
            if (warp() == 0 && t < s.pulses) group_means[t] = mean;
        }
        __syncthreads();
    }
    if (!is_searched) return;

    const float highest_root = group_is_suspect ? highest_usual_root(group_means, pulses, sigmas) : infinity();
    hits += member.at.id * words(s);
    int hit_count = 0;
#pragma unroll 1
    for (int word = 0; word < words(s); ++word) {
        const int t = word * WARP + lane();
        bool is_hit = has_candidate && t < pulses && jumps[t] > bursts::ALONE;
        if (group_is_suspect && t < pulses && group_means[t] > bursts::SUSPECT && cube_root(group_means[t]) > highest_root)
            is_hit |= jumps[t] > bursts::PRESENT || (is_recorded(t) && group_means[t] > bursts::EVERYWHERE);
        const unsigned known = is_filtered ? hits[word] : 0;
        const unsigned bits = known | __ballot_sync(ALL, is_hit);
        hit_count += __popc(bits);
        __syncwarp();
        if (lane() == 0) hits[word] = bits;
    }
    if (lane() == 0) gate.hit = gate.bridged = float(hit_count) / pulses;
}

// The mean strength of the pulses, without those in the mask `left_out` if there is one.
DEVICE float mean_power(Dwell dwell, const unsigned* left_out) {
    float total = 0, count = 0;
    for (int t = lane(); t < dwell.pulses; t += WARP) {
        if (left_out && is_set(left_out, t)) continue;
        total += strength(dwell, t);
        ++count;
    }
    return warp_sum(total) / warp_sum(count);
}

// The lag-one correlation of the pairs of pulses that were not hit.
DEVICE float clean_correlation(const float* steps, const unsigned* hits, int pulses, float clean_power) {
    float total = 0, clean_pairs = 0;
    for (int t = lane(); t < pulses - 1; t += WARP) {
        if (is_set(hits, t) || is_set(hits, t + 1)) continue;
        total += steps[t];
        ++clean_pairs;
    }
    total = warp_sum(total);
    clean_pairs = warp_sum(clean_pairs);
    return clean_pairs > 0 ? fmaxf(1 - ratio(total, 2 * clean_power * clean_pairs), 0) : 0;
}

// Interpolates the samples that were hit along the echo's phase. See `bridge`.
// A warp for each gate. Only clean samples are read and only hit ones written, so it works in place.
KERNEL bridge_bursts(
    Shape s,
    const float* steps,    // (ray, gate, pulse) the power of the first differences
    const unsigned* hits,  // a mask along the pulses
    const Gate* gates,     // (ray, gate) in: turn, hit
    float2* series         // the samples, in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].hit == 0 || gates[at.id].hit == 1) return;
    hits += at.id * words(s);
    const Dwell dwell = dwell_of(s, series, at);
    const float turn = gates[at.id].turn;
    const float clean_power = mean_power(dwell, hits);
    const float correlation = clean_correlation(steps + at.id * s.pulses, hits, s.pulses, clean_power);
    const float trust = 2 * correlation / (1 + correlation * correlation);

    for (int t = lane(); t < s.pulses; t += WARP) {
        if (!is_set(hits, t)) continue;
        int before = t, after = t;
        while (before >= 0 && is_set(hits, before)) --before;
        while (after < s.pulses && is_set(hits, after)) ++after;
        if (before < 0) before = after;  // at an end of the dwell, the one clean neighbour stands for both
        if (after == s.pulses) after = before;
        const float share_after = ratio(t - before, after - before);
        const float2 from_before = phasor(turn * (t - before)) * (1 - share_after);
        const float2 from_after = phasor(turn * (t - after)) * share_after;
        for (int channel = 0; channel < s.channels; ++channel) {
            float2* samples = series + row(s, at, channel);
            samples[t] = (samples[before] * from_before + samples[after] * from_after) * trust;
        }
    }
    __syncwarp();

    const float growth = sqrtf(ratio(clean_power, mean_power(dwell, nullptr)));
    for (int channel = 0; channel < s.channels; ++channel) {
        float2* samples = series + row(s, at, channel);
        for (int t = lane(); t < s.pulses; t += WARP) samples[t] = samples[t] * growth;
    }
}
