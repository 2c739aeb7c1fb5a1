// Moments. See cpu_reference/moments.py.
#include "common.cuh"
#include "sums.cuh"

enum Field { DBZH, DBTH, VRADH, WRADH, ZDR, RHOHV, PHIDP, SNRH, CCORH, LDR, SQIH, REMOVED, FIELDS };

// A warp for each gate.
KERNEL sum_masked(Shape s, const float2* series, const unsigned* mask, const Noise* noises, const float2* phasors,
                  float delay, Sums* sums) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const auto flat = [](int) { return 1.0f; };
    const Sums own = masked_sums(s, series, at, WINDOWED, mask + at.id * words(s), flat, noises[at.ray], phasors, delay);
    if (lane() == 0) sums[at.id] = own;
}

// A warp for each gate: the first half of pulse-pair processing, before the noise is known.
KERNEL covariances(Shape s, const float2* series, Sums* sums) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const Sums own = covariances_of(s, series, at);
    if (lane() == 0) sums[at.id] = own;
}

// A thread for each gate: the second half. The mask becomes every bin.
KERNEL sum_pairs(Shape s, const Noise* noises, float delay, Sums* sums, unsigned* mask) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    sums[at.id] = pulse_pair(sums[at.id], noises[at.ray], delay);
    for (int word = 0; word < words(s); ++word) mask[at.id * words(s) + word] = used_bits(s, word);
}

DEVICE float decibels(float linear) { return linear > 0 ? 10 * log10f(linear) : missing(); }

// A thread for each gate. `out` is (ray, field, gate); `gates` is read only if `flagged`.
KERNEL fields(Shape s, const Sums* sums, const float2* totals, const Noise* noises, const int* shifts, float lag_gain,
              float nyquist, const float* to_dbz, bool flagged, const Gate* gates, float* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Sums own = sums[at.id];
    const float2 lag = make_float2(own.lag_real, own.lag_imag), cross = make_float2(own.cross_real, own.cross_imag);
    const float noise = noises[at.ray].h, level = decibels(own.h), total = decibels(totals[at.id].x - noise);
    const float absent = own.h > 0 ? 0 : missing(), profile = flagged ? decibels(gates[at.id].profile) : 0;
    const float offset = to_dbz[at.gate] - 6.02059991f * shifts[at.ray] + profile;
    const auto put = [&](int field, float value) { out[(Index(at.ray) * FIELDS + field) * s.gates + at.gate] = value; };
    put(DBZH, level + offset);
    put(DBTH, total + offset);
    put(VRADH, absent - nyquist / PI * angle(lag));
    put(WRADH, absent + nyquist / PI * sqrtf(2 * fmaxf(logf(own.h * lag_gain / magnitude(lag)), 0)));
    put(ZDR, level - decibels(own.v));
    put(RHOHV, own.h > 0 && own.v > 0 ? magnitude(cross) / (sqrtf(own.h) * sqrtf(own.v)) : missing());
    put(PHIDP, absent + 180 / PI * angle(cross));
    put(SNRH, level - 10 * log10f(noise));
    put(CCORH, level - total);
    put(LDR, decibels(own.vh) - level);
    put(SQIH, absent + fminf(magnitude(lag) / (lag_gain * (own.h + noise)), 1));
    put(REMOVED, flagged ? gates[at.id].flags : 0);
}
