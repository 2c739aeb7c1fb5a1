// Correlation coefficients from lags 1 and 2, which white noise does not bias. See cpu_reference/adaptive/multilag.py.

struct Correlations {
    float lag_one, rhohv;
};

// Whether `refine` could find the echo narrow, whatever the noise turns out to be. It only takes gates with an SNR over
// PULSE_PAIR_SNR, and there the subtraction of the noise raises |R1| / R0 by less than 1 + 1 / PULSE_PAIR_SNR.
DEVICE bool may_be_narrow(const Sums& raw, float end_correction) {
    const float most_lag_one = magnitude(lag_of(raw)) * end_correction * (1 + 1 / adaptive::PULSE_PAIR_SNR);
    return most_lag_one > multilag::LEAST_CORRELATION * raw.h;
}

// The whole warp calls this. See `correlations`. `r1_h` is the sum of the lag-one products of hh.
DEVICE Correlations multilag_correlations(const float2* hh, const float2* vv, int pulses, float2 r1_h) {
    float2 r1_v = nothing(), r1_hv = nothing(), r1_vh = nothing(), r2 = nothing();
#pragma unroll 1
    for (int t = lane(); t < pulses - 1; t += WARP) {
        r1_v = r1_v + conjugate(vv[t]) * vv[t + 1];
        r1_hv = r1_hv + conjugate(hh[t]) * vv[t + 1];
        r1_vh = r1_vh + conjugate(vv[t]) * hh[t + 1];
        if (t + 2 < pulses) r2 = r2 + conjugate(hh[t]) * hh[t + 2];
    }
    const float2 end_pairs = conjugate(hh[0]) * hh[1] + conjugate(hh[pulses - 2]) * hh[pulses - 1];
    const float2 r1_centred = r1_h - end_pairs * 0.5f;
    const float lag_one = cube_root(ratio(magnitude(warp_sum(r2)), magnitude(r1_centred)));
    const float cross_polar = magnitude(warp_sum(r1_hv)) + magnitude(warp_sum(r1_vh));
    const float co_polar = sqrtf(magnitude(r1_h)) * sqrtf(magnitude(warp_sum(r1_v)));
    return {lag_one, ratio(cross_polar, 2 * co_polar)};
}

// By how many standard errors the gate's multilag ρ(1) exceeds that of its pulse pairs `echo`. See `is_gaussian`.
DEVICE float misfit(const Sums& echo, const Gate& gate, float noise, int pulses) {
    const float pulse_pair = ratio(magnitude(lag_of(echo)), echo.h);
    const bool is_strong = echo.h > adaptive::PULSE_PAIR_SNR * noise;
    if (gate.band > 0 || !is_strong || pulse_pair <= multilag::LEAST_CORRELATION) return 0;
    const float standard_error = (noise / echo.h + fmaxf(1 - pulse_pair, 0)) * sqrtf(1.5f / pulses);
    return ratio(gate.multilag_lag_one - pulse_pair, standard_error);
}
