// A gate's covariances, from its masked spectra or from its samples. See cpu_reference/sums.py.

// The adaptive filter's window only keeps what was cut from leaking.
DEVICE int taper_of_sums(const Gate& gate) { return gate.cut > 0 ? int(gate.taper) : RECT; }

// The whole warp calls this. `floor(k)` is what lies under bin k, in units of the noise.
// The window still shrinks the lag.
template <class Floor>
DEVICE Sums masked_sums(Shape s, const float2* series, Place at, int taper, const unsigned* gate_words, Floor floor,
                        Noise noise, const float2* phasors, float delay) {
    float h = 0, v = 0, vh = 0, white = 0;
    float2 cross = nothing(), lag = nothing();
#pragma unroll 1
    for (int k = lane(); k < s.pulses; k += WARP) {
        if (!is_set(gate_words, k)) continue;
        const Cell c = cell(s, series, at, k, taper);
        const float under = floor(k) / s.pulses, excess = c.h - under * noise.h;
        h += excess, v += c.v, vh += c.vh, white += under;
        cross = cross + c.cross, lag = lag + phasors[k] * excess;
    }
    lag = warp_sum(lag), white = warp_sum(white);
    if (delay != 0) {  // undo the lag of vv at each bin's alias nearest the mean
        const float mean = angle(lag);
        cross = nothing();
        for (int k = lane(); k < s.pulses; k += WARP) {
            const float phase = bin_phase(k, s.pulses), nearest = phase + 2 * PI * rintf((mean - phase) / (2 * PI));
            if (is_set(gate_words, k)) cross = cross + cell(s, series, at, k, taper).cross * phasor(-nearest * delay);
        }
    }
    cross = warp_sum(cross) - make_float2(noise.cross_real, noise.cross_imag) * white;
    return {warp_sum(h), warp_sum(v) - white * noise.v, warp_sum(vh) - white * noise.vh, cross.x, cross.y, lag.x, lag.y};
}

// The whole warp calls this: the first half of pulse-pair processing, before the noise is known.
DEVICE Sums covariances_of(Shape s, const float2* series, Place at) {
    const float2 *hh = series + row(s, at, 0), *vv = series + row(s, at, 1);
    float h = 0, v = 0, vh = 0;
    float2 cross = nothing(), lag = nothing();
    for (int pulse = lane(); pulse < s.pulses; pulse += WARP) {
        h += power(hh[pulse]), v += power(vv[pulse]), cross = cross + conjugate(hh[pulse]) * vv[pulse];
        if (pulse) lag = lag + conjugate(hh[pulse - 1]) * hh[pulse];
        if (s.channels > 2) vh += power(series[row(s, at, 2) + pulse]);
    }
    h = warp_sum(h) / s.pulses, v = warp_sum(v) / s.pulses, vh = warp_sum(vh) / s.pulses;
    cross = warp_sum(cross) * (1.0f / s.pulses), lag = warp_sum(lag) * (1.0f / max(s.pulses - 1, 1));
    return {h, v, vh, cross.x, cross.y, lag.x, lag.y};
}

// Correlations from pulse to pulse, and from H to V.
DEVICE float2 in_time(const Sums& raw) { return make_float2(raw.lag_real, raw.lag_imag) * ratio(1, raw.h); }
DEVICE float2 across(const Sums& raw) {
    return make_float2(raw.cross_real, raw.cross_imag) * ratio(1, sqrtf(raw.h) * sqrtf(raw.v));
}

// The second half.
DEVICE Sums pulse_pair(Sums raw, Noise noise, float delay) {
    const float h = raw.h - noise.h;
    const float2 lag = make_float2(raw.lag_real, raw.lag_imag);
    float2 cross = make_float2(raw.cross_real - noise.cross_real, raw.cross_imag - noise.cross_imag);
    if (delay != 0)
        cross = cross * phasor(-angle(lag) * delay) * powf(clip(ratio(magnitude(lag), h), 0.05f, 1), -delay * delay);
    return {h, raw.v - noise.v, raw.vh - noise.vh, cross.x, cross.y, lag.x, lag.y};
}
