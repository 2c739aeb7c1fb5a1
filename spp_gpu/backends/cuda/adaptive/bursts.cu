// Finds and bridges interference bursts. See cpu_reference/adaptive/bursts.py.
#include "../common.cuh"

// The mean of a gate's steps without their outliers.
DEVICE float usual(const float* steps, int count) {
    float level = infinity();
    for (int pass = 0; pass <= bursts::LEVEL_PASSES; ++pass) {
        float total = 0, found = 0;
        for (int i = lane(); i < count; i += WARP)
            if (steps[i] <= bursts::LEVEL_CUT * level) total += steps[i], ++found;
        level = warp_sum(total) / warp_sum(found);
    }
    return level;
}

// A block for each group of gates that vote together, and a warp for each gate.
// `steps` is a picture: the step from each pulse to the next. `hits` is a mask along time.
KERNEL find_bursts(Shape s, const float2* series, const float2* totals, bool is_coded, float* steps, unsigned* hits, Gate* gates) {
    __shared__ unsigned votes[design::GROUP];
    const int groups = (s.gates + design::GROUP - 1) / design::GROUP, n = s.pulses;
    const int gate = blockIdx.x % groups * design::GROUP + warp();
    const bool inside = gate < s.gates;  // the other warps stay for the barriers
    const Place at = place(s, Index(blockIdx.x / groups) * s.gates + min(gate, s.gates - 1));
    if (gates[at.id].calm > 0) {
        if (inside && lane() == 0) gates[at.id].bridged = 0;
        return;
    }
    const float2 *hh = series + row(s, at, 0), *vv = series + row(s, at, 1);
    steps += at.id * n;
    float2 turn = nothing();
    float inverse = 0;
    if (inside) {
        for (int t = lane(); t < n - 1; t += WARP)
            turn = turn + unit(conjugate(hh[t]) * hh[t + 1] + conjugate(vv[t]) * vv[t + 1]);
        turn = unit(warp_sum(turn));
        for (int t = lane(); t < n - 1; t += WARP)
            steps[t] = power(hh[t + 1] - turn * hh[t]) + power(vv[t + 1] - turn * vv[t]);
        __syncwarp();
        inverse = ratio(1, usual(steps, n - 1) + 1e-10f * (totals[at.id].x + totals[at.id].y));
    }
    int count = 0;
    for (int word = 0; word < words(s); ++word) {
        const int t = word * WARP + lane();
        const float jump = inside && t < n ? fminf(steps[max(t - 1, 0)], steps[min(t, n - 2)]) * inverse : 0;
        const auto strength = [=](int pulse) { return power(hh[pulse]) + power(vv[pulse]); };
        const bool votes_for = jump > bursts::VOTE && (!is_coded || strength(t) > strength(t ? t - 1 : 1) + strength(t + 1 < n ? t + 1 : t - 1));
        put_word(votes + warp(), votes_for);
        __syncthreads();
        int voters = 0;
        for (int each = 0; each < design::GROUP; ++each) voters += votes[each] >> lane() & 1;
        __syncthreads();
        const unsigned bits = __ballot_sync(ALL, jump > (voters >= bursts::QUORUM ? bursts::SUSPECT : bursts::ALONE));
        count += __popc(bits);
        if (inside && lane() == 0) hits[at.id * words(s) + word] = bits;
    }
    if (inside && lane() == 0) gates[at.id].turn = angle(turn), gates[at.id].bridged = float(count) / n;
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
    if (at.id >= all_gates(s) || gates[at.id].bridged == 0 || gates[at.id].bridged == 1) return;
    const int n = s.pulses;
    steps += at.id * n, hits += at.id * words(s);
    const float turn = gates[at.id].turn, calm_power = mean_power(s, series, at, hits);
    float calm_steps = 0, pairs = 0;
    for (int t = lane(); t < n - 1; t += WARP)
        if (!is_set(hits, t) && !is_set(hits, t + 1)) calm_steps += steps[t], ++pairs;
    const float rho = fmaxf(1 - ratio(warp_sum(calm_steps), 2 * calm_power * warp_sum(pairs)), 0);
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
