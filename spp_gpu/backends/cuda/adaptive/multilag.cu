// Multilag estimates of the width and of ρhv, for weak echoes that are narrow. See cpu_reference/adaptive/multilag.py.
// The FFT overwrites the samples, so pairs.cu has measured the coefficients beforehand, with multilag.cuh.
#include "../common.cuh"

// Where a multilag coefficient is the better one, scales R1 or Rhv so that it gives it. See `refine`.
// A thread for each gate.
KERNEL refine_by_multilag(
    Shape s,
    const Gate* gates,    // (ray, gate) in: plain, band, multilag_lag_one, multilag_rhohv, misfit
    const Noise* noises,  // (ray,)
    float delay,          // of vv after hh, in pulse intervals
    Sums* sums            // (ray, gate) the weather's covariances, in and out
) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Gate& gate = gates[at.id];
    if (gate.plain == 0 || gate.band > 0) return;
    Sums& echo = sums[at.id];
    const float pulse_pair = ratio(magnitude(lag_of(echo)), echo.h);
    const float correlation = (pulse_pair + gate.multilag_lag_one) / 2;
    const bool is_narrow = fminf(pulse_pair, correlation) > multilag::LEAST_CORRELATION;
    if (!is_narrow) return;

    float misfit_sum = 0;
    for (int offset = -likeness::REACH; offset <= likeness::REACH; ++offset)
        if (has_gate(s, at, offset)) misfit_sum += gates[at.id + offset].misfit;
    if (misfit_sum >= multilag::MISFIT_SIGMAS * sqrtf(2 * likeness::REACH + 1)) return;

    const float noise = noises[at.ray].h;
    if (noise > multilag::WIDTH_CROSSOVER * (1 - correlation) * echo.h) {
        const float2 lag_one = unit(lag_of(echo)) * (gate.multilag_lag_one * echo.h);
        echo.lag_real = lag_one.x;
        echo.lag_imag = lag_one.y;
    }
    if (echo.h < multilag::RHOHV_CROSSOVER * noise && echo.v > 0 && delay == 0) {
        const float2 cross = unit(cross_of(echo)) * (gate.multilag_rhohv * geometric_mean(echo));
        echo.cross_real = cross.x;
        echo.cross_imag = cross.y;
    }
}
