// Each gate's covariances, with the rain that was cut put back. See cpu_reference/adaptive/restore.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "gain.cuh"

// False where the mask only spilled over from a stronger gate nearby.
DEVICE bool has_own_echo(Shape s, const Gate* gates, Place at) {
    float strongest = 0;
    for (int offset = -detect::REACH; offset <= detect::REACH; ++offset)
        if (offset && has_gate(s, at, offset)) strongest = fmaxf(strongest, gates[at.id + offset].excess);
    const float spread = sqrtf(gates[at.id].cells / 2);
    const float spill = detect::NEIGHBOUR_SHARE * (strongest - detect::NEIGHBOUR_SIGMAS * spread);
    return gates[at.id].excess > clip(spill, 0, detect::OWN_SIGMAS * spread);
}

DEVICE Sums restored(Shape s, Sums seen, const unsigned* holes, const float* gain, const float2* phasors) {
    const float2 seen_lag = make_float2(seen.lag_real, seen.lag_imag);
    const float step = 2 * PI / s.pulses;
    float h = seen.h;
    float2 lag = seen_lag;
#pragma unroll 1
    for (int pass = 0; pass < restore::PASSES; ++pass) {
        const float variance = fmaxf(-2 * logf(clip(ratio(magnitude(lag), h), 0.1f, 1)), step * step), mean = angle(lag);
        float total = 0;
        float2 fill = nothing();
#pragma unroll 1  // or it would spill
        for (int k = lane(); k < s.pulses; k += WARP) {
            float offset = bin_phase(k, s.pulses) - mean;
            offset -= 2 * PI * rintf(offset / (2 * PI));
            const float filled = (holes && is_set(holes, k) ? 1 : 1 - gain[k]) * expf(-0.5f * offset * offset / variance);
            total += filled, fill = fill + phasors[k] * filled;
        }
        total = warp_sum(total);
        h = seen.h / fmaxf(1 - total * sqrtf(2 * PI / variance) / s.pulses, 1 / restore::MOST_GAIN);
        lag = seen_lag + warp_sum(fill) * ratio(h - seen.h, total);
    }
    const float growth = ratio(h, seen.h);
    return {h, seen.v * growth, seen.vh * growth, seen.cross_real * growth, seen.cross_imag * growth, lag.x, lag.y};
}

// A warp for each gate. `sums` holds the pulse pairs, and gets the final ones.
KERNEL sum_restored(Shape s, const float2* series, const unsigned* holes, const float* gains, int bands,
                    const Noise* noises, const float2* phasors, float delay, float hann_lag_gain, unsigned* mask,
                    Gate* gates, Sums* sums) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const Noise noise = noises[at.ray];
    const bool echo = has_own_echo(s, gates, at);
    Sums own = sums[at.id];
    const bool plain = gate.cut == 0 && own.h > adaptive::PULSE_PAIR_SNR * noise.h;
    const int taper = taper_of_sums(gate);
    mask += at.id * words(s);
    float growth = 0;
    if (!echo) {
        own = {};
        for (int word = lane(); word < words(s); word += WARP) mask[word] = 0;
    } else {
        const float* gain = gain_row(s, gains, bands, taper, gate.band);
        if (!plain) own = masked_sums(s, series, at, taper, mask, [=](int k) { return gain[k]; }, noise, phasors, delay);
        const float seen = own.h, lag_gain = plain ? 1 : taper == HANN ? hann_lag_gain : 1 - 1.0f / s.pulses;
        if (gate.cut > 0 || gate.band > 0 || own.h <= 0) own = restored(s, own, plain ? nullptr : holes + at.id * words(s), gain, phasors);
        own.lag_real /= lag_gain, own.lag_imag /= lag_gain, growth = ratio(own.h, seen) / lag_gain;
    }
    __syncwarp();
    if (lane()) return;
    const float doubt = depolarised::SIGMAS * noise.vh * sqrtf(2 * gate.cells) / s.pulses;
    gate.high_ldr = echo && own.vh > doubt && own.vh > depolarised::LDR_LIMIT * own.h;
    gate.low_ldr = echo && own.vh + doubt < depolarised::LDR_LIMIT * own.h;
    gate.cells *= echo, gate.plain = plain, gate.growth = growth;
    sums[at.id] = own;
}
