// Each gate's window, and its cells in units of the noise. See cpu_reference/adaptive/whiten.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "likeness.cuh"
#include "multilag.cuh"
#include "pairs.cuh"

// The whole warp calls this. It fills the gate's row of `snr` as `cell_snr` does, and returns its highest cell.
DEVICE float fill_snr(Shape s, const float2* series, Place at, int taper, Noise noise, float* snr) {
    const float per_h = ratio(1, noise.h);
    const float per_v = ratio(1, noise.v);
    const float2 shared = cross_of(noise) * per_h;
    const float likeness = (shared.x * noise.cross_real + shared.y * noise.cross_imag) * per_v;
    const float gain = s.pulses / (2 * fmaxf(1 - likeness, 1e-4f));
    float highest = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        const Cell powers = cell(s, series, at, k, taper);
        const float in_common = 2 * (powers.cross.x * shared.x + powers.cross.y * shared.y);
        snr[k] = gain * fmaxf(powers.h * per_h + (powers.v - in_common) * per_v, 0);
        highest = fmaxf(highest, snr[k]);
    }
    return warp_max(highest);
}

// Scales each gate to the ray's noise, chooses its window, and makes the range-Doppler spectrum in units of the noise.
// It also finishes the pulse pairs, now that the noise is known. See `run` in __init__.py. A warp for each gate.
KERNEL whiten_cells(
    Shape s,
    const Noise* noises,  // (ray,)
    float delay,          // of vv after hh, in pulse intervals
    float2* series,       // the spectra, scaled in place
    float2* totals,       // (ray, gate) the unfiltered powers; that of hh is scaled in place
    Sums* sums,           // (ray, gate) in: covariances with the noise; out: the echo's
    Gate* gates,          // (ray, gate) in: profile, kept, end_correction; out: clutter, taper, misfit, the signature
    float* snr            // (ray, gate, bin) out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const Noise noise = noises[at.ray];
    const float scale = 1 / gate.profile;
    for (int channel = 0; channel < s.channels && scale != 1; ++channel) {
        float2* spectrum = series + row(s, at, channel);
        for (int k = lane(); k < s.pulses; k += WARP) spectrum[k] = spectrum[k] * sqrtf(scale);
    }
    __syncwarp();

    snr += at.id * s.pulses;
    const int taper = fill_snr(s, series, at, RECT, noise, snr) > whiten::TAPER_ABOVE ? HANN : RECT;
    if (taper == HANN) fill_snr(s, series, at, HANN, noise, snr);
    if (lane()) return;

    const Sums echo = less_noise(sums[at.id], gate, noise, delay);
    sums[at.id] = echo;
    totals[at.id].x *= scale;
    gate.clutter *= scale;
    gate.taper = taper;
    gate.misfit = misfit(echo, gate, noise.h, s.pulses);
    enter(gate, signature(echo.h, echo.v, cross_of(echo), (noise.h + noise.v) / s.pulses));
}
