// Each gate's moments go to the trip that dominates it. See cpu_reference/waveforms/overlay.py.
#include "../common.cuh"
#include "trips.cuh"

// A thread for each gate. `surveillance` is (ray, `surveyed`), and `out` starts as the long pulses' products.
KERNEL assign_trips(Shape s, const Products* heard, const float* surveillance, int surveyed, const int* seen,
                    const int* lands, int count, int gates, float dominant, Products* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s) || !(heard[at.id].total > 0)) return;
    const Trips t = {seen, lands, count, gates};
    const Products own = heard[at.id];
    surveillance += Index(at.ray) * surveyed, heard += at.id - at.gate, out += at.id - at.gate;
    int winner = 0;
    float strongest = 0, total = 0;
    for (int trip = 0; trip < count; ++trip) {
        const float power = power_of(surveillance, t, trip, at.gate);
        total += power;
        if (power > strongest) winner = trip, strongest = power;
    }
    const bool is_clear = strongest >= dominant * (total - strongest);
    const bool is_pure = total - strongest <= overlay::SPOILS * strongest;
#pragma unroll 1
    for (int trip = 0; trip < count; ++trip) {
        const int gate = landing(heard, t, trip, at.gate);
        if (gate < 0) continue;
        const bool wins = winner == trip && is_clear;
        const float power = power_of(surveillance, t, trip, at.gate);
        Products& result = out[gate];
        if ((wins && is_pure && trip == 0) || (wins && own.h > 0 && (is_pure || result.h <= 0))) {
            result = own;
            scale(result, total > 0 ? strongest / total : 1);
            put_lag(result, lag_of(own));
            if (trip) result.total = result.h + own.noise, result.flags = int(own.flags) & ~flag::REMOVALS;
            continue;
        }
        if (trip == 0 && result.total == 0) result = own, scale(result, 0);
        if (trip == 0) add_flags(result, int(own.flags) & flag::REMOVALS);
        if (wins && own.h > 0) {
            put_lag(result, lag_of(own) * (result.h / own.h));
            result.folds = own.folds, result.flags = (int(result.flags) & ~flag::NO_DOPPLER) | (int(own.flags) & flag::NO_DOPPLER);
        } else if (trip ? power > 0 : total > power && own.h > 0) {
            add_flags(result, flag::SECOND_TRIP);
        }
    }
}
