// A series' covariances, and its products. See sums.py and products.py in cpu_reference.
#include "common.cuh"
#include "sums.cuh"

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

// A warp for each gate, after `covariances`.
KERNEL swing_of_pairs(Shape s, const float2* series, float stagger, const Sums* sums, float2* swings) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const float2* hh = series + row(s, at, 0);
    const int first = stagger > 0;
    float2 total = nothing();
    for (int pulse = first + 2 * lane(); pulse + 1 < s.pulses; pulse += 2 * WARP) total = total + conjugate(hh[pulse]) * hh[pulse + 1];
    total = warp_sum(total) * (1.0f / (s.pulses / 2 - first));
    if (lane() == 0) swings[at.id] = total - lag_of(sums[at.id]);
}

// Half the difference of R(T1) and R(T2) under a staggered PRT, from the masked spectrum. See `even_less_odd`.
// Where the adaptive filter kept a gate's pulse pairs, that of `swing_of_pairs` is scaled as their R1 was.
// A warp for each gate.
KERNEL swing_of_cells(
    Shape s,
    const float2* series,   // the spectra
    const unsigned* mask,   // the weather mask
    const float2* phasors,  // (bin,) each bin's phase step from pulse to pulse
    float stagger,          // by which the odd pulses are late, in mean intervals
    bool is_adaptive,       // only then are `gates` read
    const Gate* gates,      // (ray, gate)
    float2* swings          // (ray, gate) in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const float growth = is_adaptive ? gates[at.id].growth : 1;
    if (is_adaptive && gates[at.id].plain > 0) {
        const float scale = growth * gates[at.id].end_correction / gates[at.id].profile;
        if (lane() == 0) swings[at.id] = swings[at.id] * scale;
        return;
    }
    const int taper = is_adaptive ? taper_of_sums(gates[at.id]) : WINDOWED;
    mask += at.id * words(s);
    float2 total = nothing();
    for (int k = lane(); k < s.pulses; k += WARP) {
        if (!is_set(mask, k)) continue;
        const int twin_bin = around(k + s.pulses / 2, s.pulses);
        const float2 hh = amplitude(s, series, at, 0, k, taper);
        const float2 twin = amplitude(s, series, at, 0, twin_bin, taper);
        const float weight = is_set(mask, twin_bin) ? 1 : 2 * (power(twin) < power(hh));
        total = total + phasors[k] * (weight * (conjugate(twin) * hh).y);
    }
    total = warp_sum(total) * make_float2(0, stagger > 0 ? -growth : growth);
    if (lane() == 0) swings[at.id] = total;
}

// A thread for each gate. `out` is (ray, `width`), and the series starts at its `first_gate`.
KERNEL enter_products(Shape s, const Sums* sums, const float2* totals, const Noise* noises, float lag_gain,
                      bool is_staggered, const float2* swings, bool is_adaptive, const Gate* gates, int width,
                      int first_gate, Products* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Sums own = sums[at.id];
    const float profile = is_adaptive ? gates[at.id].profile : 1;
    const float2 cross = cross_of(own) * profile, lag = lag_of(own) * (profile / lag_gain);
    const float2 swing = is_staggered && own.h != 0 ? swings[at.id] * (profile / lag_gain) : nothing();
    out[Index(at.ray) * width + first_gate + at.gate] = {
        own.h * profile, own.v * profile, own.vh * profile, cross.x, cross.y, lag.x, lag.y, swing.x, swing.y,
        totals[at.id].x * profile, noises[at.ray].h * profile, is_adaptive ? gates[at.id].kept : 1,
        is_adaptive ? gates[at.id].flags : 0, 0};
}
