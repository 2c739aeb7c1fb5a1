// Where the trips of each gate lie. See cpu_reference/waveforms/trips.py.
//
//   products     (ray, gate)    as many gates as the result has, which are those of the Shape
//   seen, lands  (trip, gate)   of the sweep's `gates`

struct Trips {
    const int *seen, *lands;
    int count, gates;
};

// `surveillance` is the ray's.
DEVICE float power_of(const float* surveillance, Trips t, int trip, int gate) {
    const int at = t.seen[trip * t.gates + gate];
    return at < 0 ? 0 : surveillance[at];
}

DEVICE float later_powers(const float* surveillance, Trips t, int gate) {
    float total = 0;
    for (int trip = 1; trip < t.count; ++trip) total += power_of(surveillance, t, trip, gate);
    return total;
}

// The gate of the result; -1 if there is none, or if the ray's `first` trip was recorded there.
DEVICE int landing(const Products* first, Trips t, int trip, int gate) {
    const int at = t.lands[trip * t.gates + gate];
    return trip && at >= 0 && first[at].total > 0 ? -1 : at;
}

DEVICE bool is_guess(float h, float2 lag, int pairs) { return magnitude(lag) * sqrtf(pairs) < trips::CHANCE * h; }

DEVICE void put_lag(Products& own, float2 lag) { own.lag_real = lag.x, own.lag_imag = lag.y; }
DEVICE void add_flags(Products& own, int flags) { own.flags = int(own.flags) | flags; }

DEVICE void scale(Products& own, float factor) {
    own.h *= factor, own.v *= factor, own.vh *= factor, own.cross_real *= factor, own.cross_imag *= factor;
    put_lag(own, lag_of(own) * factor);
}

// The sum of `value(gate)` over the gates within `reach`.
template <class Value>
DEVICE auto along_range(int gates, int gate, int reach, Value value) {
    auto total = value(gate) * 0.0f;
#pragma unroll 1
    for (int other = max(gate - reach, 0); other <= min(gate + reach, gates - 1); ++other) total = total + value(other);
    return total;
}
