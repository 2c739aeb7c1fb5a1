// Staggered PRT. See cpu_reference/waveforms/staggered.py.
#include "../common.cuh"
#include "trips.cuh"

DEVICE float wrapped(float radians) { return radians - 2 * PI * rintf(radians / (2 * PI)); }

// A thread for each gate makes the result, but for its folds, and the `rough` phases (ray, gate).
KERNEL join_staggered(Shape s, const Products* whole, const Products* near, const Products* far, int pairs,
                      const int* seen, int gates, float2* rough, Products* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    rough[at.id] = nothing();
    if (whole[at.id].total == 0) {
        out[at.id] = far[at.id];
        return add_flags(out[at.id], flag::NO_DOPPLER);
    }
    const Products& own = whole[at.id];
    const Index further = at.id - at.gate + seen[gates + at.gate];
    const float beyond = seen[gates + at.gate] >= 0 && whole[further].total == 0 ? fmaxf(far[further].h, 0) : 0;
    const bool is_spoilt = beyond > overlay::SPOILS * fmaxf(near[at.id].h, 0);
    const bool is_overlaid = is_spoilt && beyond > staggered::BEARABLE * near[at.id].h;
    const float2 swing = make_float2(own.swing_real, own.swing_imag), lag = lag_of(own) + swing;
    Products result = is_spoilt ? near[at.id] : own;
    const bool moves = result.h > 0 && own.h > 0 && !is_overlaid && !is_guess(own.h, lag, pairs);
    const float per_power = ratio(1, own.h + own.noise);
    if (moves) rough[at.id] = conjugate(lag * per_power) * ((lag_of(own) - swing) * per_power);
    put_lag(result, lag);
    add_flags(result, int(own.flags) | !moves * flag::NO_DOPPLER | is_overlaid * flag::SECOND_TRIP);
    out[at.id] = result;
}

// A thread for each gate, once for each round. It reads `rough` and writes `better`.
KERNEL unfold_staggered(Shape s, float steps, const float2* rough, float2* better, Products* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    better[at.id] = nothing();
    if (int(out[at.id].flags) & flag::NO_VELOCITY) return;
    rough += at.id - at.gate;
    const float guide = steps * angle(along_range(s.gates, at.gate, staggered::REACH, [=](int other) { return rough[other]; }));
    const float folded = angle(lag_of(out[at.id]));
    float phase = guide + wrapped(folded - guide);
    better[at.id] = phasor(phase / steps);
    if (steps == rintf(steps)) phase = steps * wrapped(phase / steps);
    out[at.id].folds = rintf((phase - folded) / (2 * PI));
}
