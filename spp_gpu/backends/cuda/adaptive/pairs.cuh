// The echo's covariances, scaled as if the gate had the ray's noise.
// See `less_noise` in cpu_reference/adaptive/pairs.py.
DEVICE Sums less_noise(const Sums& raw, const Gate& gate, Noise noise, float delay) {
    const float scale = 1 / gate.profile;
    const float lost = 1 - gate.kept;  // of the noise, in the notch
    const Sums with_all_noise = {
        raw.h * scale + lost * noise.h,
        raw.v * scale + lost * noise.v,
        raw.vh * scale + lost * noise.vh,
        raw.cross_real * scale + lost * noise.cross_real,
        raw.cross_imag * scale + lost * noise.cross_imag,
        raw.lag_real * scale + lost * noise.h,
        raw.lag_imag * scale,
    };
    Sums echo = pulse_pair(with_all_noise, noise, delay);
    echo.lag_real *= gate.end_correction;
    echo.lag_imag *= gate.end_correction;
    return echo;
}
