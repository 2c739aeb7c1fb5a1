// What each gate's samples show of each trip. See `separate` in cpu_reference/waveforms/coded.py.
//
//   phasors  (ray, trip, pulse)      see `Code`
//   weights  (ray, trip, pair)
//   sums     (ray, gate, 2)          of the whole, and of the rest
//   lags     (ray, gate, 2, trip)
//   notched  (ray, gate, pulse)      scratch
#include "../common.cuh"

DEVICE float2 correlation(const float2* hh, const float2* weights, int pairs) {
    float2 total = nothing();
    for (int k = lane(); k < pairs; k += WARP) total = total + conjugate(hh[k]) * hh[k + 1] * weights[k];
    return warp_sum(total);
}

// The whole warp calls this. `sample(channel, pulse)` gives those of hh and vv.
template <class Sample>
DEVICE void put_sums(int pulses, Sample sample, Sums* out) {
    float h = 0, v = 0;
    float2 cross = nothing();
#pragma unroll 1
    for (int k = lane(); k < pulses; k += WARP) {
        const float2 hh = sample(0, k), vv = sample(1, k);
        h += power(hh), v += power(vv), cross = cross + conjugate(hh) * vv;
    }
    h = warp_sum(h) / pulses, v = warp_sum(v) / pulses, cross = warp_sum(cross) * (1.0f / pulses);
    if (lane() == 0) *out = {h, v, 0, cross.x, cross.y, 0, 0};
}

// A warp for each gate finds the strong trip.
KERNEL measure_whole(Shape s, const float2* series, const float2* weights, int count, int* strong, Sums* sums,
                     float2* lags) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const int first = count - 1 + coded::HALF, pulses = s.pulses - first - coded::HALF;
    put_sums(pulses, [=](int channel, int k) { return series[row(s, at, channel) + first + k]; }, sums + 2 * at.id);
    float best = -1;
#pragma unroll 1
    for (int trip = 0; trip < count; ++trip) {
        const float2* own = weights + (Index(at.ray) * count + trip) * (pulses - 1);
        const float2 lag = correlation(series + row(s, at, 0) + first, own, pulses - 1);
        if (lane()) continue;
        lags[2 * at.id * count + trip] = lag;
        if (magnitude(lag) > best) best = magnitude(lag), strong[at.id] = trip;
    }
}

// A warp for each gate notches it out.
KERNEL measure_rest(Shape s, const float2* series, const float2* phasors, const float2* weights, int count,
                    const int* strong, float2* notched, Sums* sums, float2* lags) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const int known = s.pulses - count + 1, pulses = known - 2 * coded::HALF;
    const float2 step = unit(lags[2 * at.id * count + strong[at.id]]), twice = step * step;
    phasors += (Index(at.ray) * count + strong[at.id]) * known, notched += at.id * s.pulses;
    const auto rest = [=](int channel, int k) {
        const float2* own = series + row(s, at, channel) + count - 1;
        const auto cohered = [=](int tap) { return own[k + tap] * phasors[k + tap]; };
        const float2 outer = cohered(0) * twice + cohered(4) * conjugate(twice), inner = cohered(1) * step + cohered(3) * conjugate(step);
        const float2 value = own[k + coded::HALF] * coded::MIDDLE + (outer * coded::OUTER + inner * coded::INNER) * conjugate(phasors[k + coded::HALF]);
        if (channel == 0) notched[k] = value;
        return value;
    };
    put_sums(pulses, rest, sums + 2 * at.id + 1);
    __syncwarp();
#pragma unroll 1
    for (int trip = 0; trip < count; ++trip) {
        const float2 lag = correlation(notched, weights + (Index(at.ray) * count + trip) * (pulses - 1), pulses - 1);
        if (lane() == 0) lags[(2 * at.id + 1) * count + trip] = lag;
    }
}
