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

// A warp for each gate, once the mask is made. The adaptive filter gives its `gates`, and keeps some pulse pairs.
KERNEL swing_of_cells(Shape s, const float2* series, const unsigned* mask, const float2* phasors, float stagger,
                      bool is_adaptive, const Gate* gates, float2* swings) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const float growth = is_adaptive ? gates[at.id].growth : 1;
    if (is_adaptive && gates[at.id].plain > 0) {
        if (lane() == 0) swings[at.id] = swings[at.id] * (growth / gates[at.id].profile);
        return;
    }
    const int taper = is_adaptive ? taper_of_sums(gates[at.id]) : WINDOWED;
    mask += at.id * words(s);
    float2 total = nothing();
    for (int k = lane(); k < s.pulses; k += WARP) {
        if (!is_set(mask, k)) continue;
        const int other = around(k + s.pulses / 2, s.pulses);
        const float2 own = amplitude(s, series, at, 0, k, taper), twin = amplitude(s, series, at, 0, other, taper);
        const float weight = is_set(mask, other) ? 1 : 2 * (power(twin) < power(own));
        total = total + phasors[k] * (weight * (conjugate(twin) * own).y);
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
