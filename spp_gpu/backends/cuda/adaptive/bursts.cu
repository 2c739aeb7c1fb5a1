// Finds and bridges interference bursts. See cpu_reference/adaptive/bursts.py.
#include "../common.cuh"

// The mean of a gate's jumps without their outliers.
DEVICE float usual(const float* jumps, int count) {
    float level = infinity();
    for (int pass = 0; pass <= bursts::LEVEL_PASSES; ++pass) {
        float total = 0, found = 0;
        for (int i = lane(); i < count; i += WARP)
            if (jumps[i] <= bursts::LEVEL_CUT * level) total += jumps[i], ++found;
        level = ratio(warp_sum(total), warp_sum(found));
    }
    return level;
}

// A block for each group of gates that are judged together, and a warp for each gate.
// `steps` (from each pulse to the next) and `jumps` are pictures, and `hits` is a mask along time.
// With `again`, only gates that had clutter are searched, and they keep their earlier hits.
KERNEL find_bursts(Shape s, const float2* series, bool again, int wary, float* steps, float* jumps, unsigned* hits, Gate* gates) {
    const int groups = (s.gates + design::GROUP - 1) / design::GROUP, n = s.pulses;
    const int gate = blockIdx.x % groups * design::GROUP + warp();
    const bool inside = gate < s.gates;  // the other warps stay for the barriers
    const Place at = place(s, blockIdx.x / groups, min(gate, s.gates - 1));
    Gate& own = gates[at.id];
    const bool searched = inside && (again ? own.band > 0 : own.calm == 0);
    if (inside && lane() == 0) own.hit = 0, own.bridged = again ? own.bridged : 0;
    if (!block_sum(int(searched))) return;
    const float2 *hh = series + row(s, at, 0), *vv = series + row(s, at, 1);
    const auto strength = [=](int t) { return power(hh[t]) + power(vv[t]); };
    steps += at.id * n, jumps += at.id * n, hits += at.id * words(s);
    float2 turn = nothing();
    float inverse = 0, total = 0, least = 0;
    if (inside) {
        for (int t = lane(); t < n - 1; t += WARP)
            turn = turn + unit(conjugate(hh[t]) * hh[t + 1] + conjugate(vv[t]) * vv[t + 1]);
        turn = unit(warp_sum(turn));
        for (int t = lane(); t < n - 1; t += WARP)
            steps[t] = power(hh[t + 1] - turn * hh[t]) + power(vv[t + 1] - turn * vv[t]);
        __syncwarp();
        for (int t = lane(); t < n; t += WARP)
            jumps[t] = fminf(fminf(steps[max(t - 1, 0)], steps[min(t, n - 2)]), strength(t)), total += strength(t);
        const float mean = warp_sum(total) / n;
        inverse = ratio(1, usual(jumps, n) + 1e-10f * mean), least = 2 * mean;
    }
    int count = 0;
    for (int word = 0; word < words(s); ++word) {
        const int t = word * WARP + lane();
        const bool lit = inside && t < n && strength(t) > 0;
        const auto bend = [=](const float2* x) { return power(turn * x[-1] + conjugate(turn) * x[1] - x[0] * 2); };
        const int inner = min(max(t, 1), n - 2);
        const bool counts = lit && (min(t, n - 1 - t) >= wary || strength(t) > least);
        const float jump = counts ? fminf(jumps[t], bend(hh + inner) + bend(vv + inner)) * inverse : 0;
        const float pooled = column_sum(fminf(jump, 2 * bursts::TOGETHER));
        const bool together = pooled > bursts::TOGETHER * column_sum(lit);
        const unsigned known = again && searched ? hits[word] : 0;
        const unsigned bits = known | __ballot_sync(ALL, jump > bursts::ALONE || (together && lit));
        count += __popc(bits);
        __syncwarp();
        if (searched && lane() == 0) hits[word] = bits;
    }
    if (searched && lane() == 0) own.turn = angle(turn), own.hit = own.bridged = float(count) / n;
}

DEVICE float mean_power(Shape s, const float2* series, Place at, const unsigned* left_out) {
    float total = 0, found = 0;
    for (int t = lane(); t < s.pulses; t += WARP)
        if (!left_out || !is_set(left_out, t))
            total += power(series[row(s, at, 0) + t]) + power(series[row(s, at, 1) + t]), ++found;
    return warp_sum(total) / warp_sum(found);
}

// A warp for each gate. Only good samples are read and only hit ones written, so it works in place.
KERNEL bridge_bursts(Shape s, const float* steps, const unsigned* hits, const Gate* gates, float2* series) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].hit == 0 || gates[at.id].hit == 1) return;
    const int n = s.pulses;
    steps += at.id * n, hits += at.id * words(s);
    const float turn = gates[at.id].turn, calm_power = mean_power(s, series, at, hits);
    float calm_steps = 0, pairs = 0;
    for (int t = lane(); t < n - 1; t += WARP)
        if (!is_set(hits, t) && !is_set(hits, t + 1)) calm_steps += steps[t], ++pairs;
    pairs = warp_sum(pairs);
    const float rho = fmaxf(1 - ratio(warp_sum(calm_steps), 2 * calm_power * pairs), 0) * (pairs > 0);
    for (int t = lane(); t < n; t += WARP) {
        if (!is_set(hits, t)) continue;
        int before = t, after = t;
        while (before >= 0 && is_set(hits, before)) --before;
        while (after < n && is_set(hits, after)) ++after;
        const float later = before < 0 ? 1 : after == n ? 0 : float(t - before) / (after - before);
        const float2 from_before = phasor(turn * (t - before)) * (1 - later), from_after = phasor(turn * (t - after)) * later;
        for (int channel = 0; channel < s.channels; ++channel) {
            float2* x = series + row(s, at, channel);
            const float2 bridge = x[before < 0 ? after : before] * from_before + x[after == n ? before : after] * from_after;
            x[t] = bridge * (2 * rho / (1 + rho * rho));
        }
    }
    __syncwarp();
    const float growth = sqrtf(ratio(calm_power, mean_power(s, series, at, nullptr)));
    for (int channel = 0; channel < s.channels; ++channel)
        for (int t = lane(); t < n; t += WARP) series[row(s, at, channel) + t] = series[row(s, at, channel) + t] * growth;
}
