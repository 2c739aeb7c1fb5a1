// Pulse pairs of the cleaned samples. See cpu_reference/adaptive/pairs.py.
#include "../common.cuh"

// A thread for each gate, after `covariances`.
KERNEL weigh_ends(Shape s, const float2* series, bool is_staggered, Sums* sums, float2* swings) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const float2* hh = series + row(s, at, 0);
    Sums& own = sums[at.id];
    const float growth = ratio(own.h * (s.pulses - 1), own.h * s.pulses - (power(hh[0]) + power(hh[s.pulses - 1])) / 2);
    own.lag_real *= growth, own.lag_imag *= growth;
    if (is_staggered) swings[at.id] = swings[at.id] * growth;
}
