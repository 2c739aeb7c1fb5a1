// Each gate's window, and its cells in units of the noise. See cpu_reference/adaptive/whiten.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "likeness.cuh"

// Fills a gate's row of the picture, and returns its highest cell.
DEVICE float fill_snr(Shape s, const float2* series, Place at, int taper, Noise n, float* snr) {
    const float per_h = ratio(1, n.h), per_v = ratio(1, n.v);
    const float2 shared = make_float2(n.cross_real * per_h, n.cross_imag * per_h);
    const float likeness = (shared.x * n.cross_real + shared.y * n.cross_imag) * per_v;
    const float gain = s.pulses / (2 * fmaxf(1 - likeness, 1e-4f));
    float highest = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        const Cell c = cell(s, series, at, k, taper);
        snr[k] = gain * fmaxf(c.h * per_h + (c.v - 2 * (c.cross.x * shared.x + c.cross.y * shared.y)) * per_v, 0);
        highest = fmaxf(highest, snr[k]);
    }
    return warp_max(highest);
}

// A warp for each gate. It first scales the gate to the ray's noise, and finishes its pulse pairs.
KERNEL whiten_cells(Shape s, const Noise* noises, float delay, float2* series, float2* totals, Sums* sums, Gate* gates,
                    float* snr) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const Noise n = noises[at.ray];
    const float even = 1 / gate.profile;
    for (int channel = 0; channel < s.channels && even != 1; ++channel)
        for (int k = lane(); k < s.pulses; k += WARP) series[row(s, at, channel) + k] = series[row(s, at, channel) + k] * sqrtf(even);
    __syncwarp();
    snr += at.id * s.pulses;
    const int taper = fill_snr(s, series, at, RECT, n, snr) > whiten::TAPER_ABOVE ? HANN : RECT;
    if (taper == HANN) fill_snr(s, series, at, HANN, n, snr);
    if (lane()) return;
    Sums own = sums[at.id];
    const float lost = 1 - gate.kept;  // of the noise, in the notch
    own = {own.h * even + lost * n.h, own.v * even + lost * n.v, own.vh * even + lost * n.vh,
           own.cross_real * even + lost * n.cross_real, own.cross_imag * even + lost * n.cross_imag,
           own.lag_real * even + lost * n.h, own.lag_imag * even};
    sums[at.id] = own = pulse_pair(own, n, delay);
    totals[at.id].x *= even, gate.clutter *= even, gate.taper = taper;
    enter(gate, signature(own.h, own.v, make_float2(own.cross_real, own.cross_imag), (n.h + n.v) / s.pulses));
}
