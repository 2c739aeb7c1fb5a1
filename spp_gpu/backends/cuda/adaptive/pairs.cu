// Pulse-pair covariances of the cleaned samples. See cpu_reference/adaptive/pairs.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "multilag.cuh"

// The factor that makes R1 / R0 what it would be if the first and last pulses counted half in R0.
DEVICE float end_correction(const float2* hh, int pulses, float mean_power) {
    const float paired_energy = mean_power * pulses - (power(hh[0]) + power(hh[pulses - 1])) / 2;
    return ratio(mean_power * (pulses - 1), paired_energy);
}

// All that is needed of the samples before the FFT overwrites them: `covariances` of sums.py, `end_correction`, and
// `correlations` of multilag.py. A warp for each gate.
KERNEL measure_pairs(
    Shape s,
    const float2* series,  // the cleaned samples
    bool uses_multilag,    // the waveform allows it
    Sums* sums,            // (ray, gate) out: covariances, with the noise in them
    Gate* gates            // (ray, gate) in: band; out: emptied, end_correction, and the multilag coefficients or 0
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const float2* hh = series + row(s, at, 0);
    const float2* vv = series + row(s, at, 1);
    const Sums raw = covariances_of(s, series, at);
    const float correction = end_correction(hh, s.pulses, raw.h);

    Correlations coefficients = {};
    if (uses_multilag && gate.band == 0 && may_be_narrow(raw, correction))
        coefficients = multilag_correlations(hh, vv, s.pulses, lag_of(raw) * (s.pulses - 1));
    if (lane()) return;
    sums[at.id] = raw;
    gate.emptied = raw.h == 0;
    gate.end_correction = correction;
    gate.multilag_lag_one = coefficients.lag_one;
    gate.multilag_rhohv = coefficients.rhohv;
}
