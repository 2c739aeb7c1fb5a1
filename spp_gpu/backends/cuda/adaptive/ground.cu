// Finds ground clutter and projects it out. See cpu_reference/adaptive/ground.py.
//
//   weights  (ray, channel, gate, order)
//   shapes   (ray, gate, probe)            the first probes of hh, as a unit vector
#include "../common.cuh"
#include "likeness.cuh"

constexpr int CHANNELS = 3;

// A warp for each gate and a lane for each order. `basis` is (pulse, order); samples are staged 32 at a time.
// With `up_to_knee`, only the orders that may be removed are made.
KERNEL analyse(Shape s, const float2* series, const float* basis, int orders, bool up_to_knee, const int* edges,
               const Gate* gates, float2* weights) {
    __shared__ float2 staged[WARPS][CHANNELS][WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].calm > 0) return;
    const int wanted = up_to_knee ? edges[int(gates[at.id].knee)] : orders;
    for (int order = lane(); order - lane() < wanted; order += WARP) {
        float2 sums[CHANNELS] = {};
        for (int first = 0; first < s.pulses; first += WARP) {
            const int count = min(s.pulses - first, WARP);
            for (int channel = 0; channel < s.channels && lane() < count; ++channel)
                staged[warp()][channel][lane()] = series[row(s, at, channel) + first + lane()];
            __syncwarp();
            for (int t = 0; t < count && order < orders; ++t) {
                const float value = basis[(first + t) * orders + order];
#pragma unroll
                for (int channel = 0; channel < CHANNELS; ++channel)
                    if (channel < s.channels) sums[channel] = sums[channel] + staged[warp()][channel][t] * value;
            }
            __syncwarp();
        }
#pragma unroll
        for (int channel = 0; channel < CHANNELS; ++channel)
            if (channel < s.channels && order < orders) weights[row(s, at, channel, orders) + order] = sums[channel];
    }
}

// A warp for each gate and a lane for each band: the knee, and the polarimetry of the slow echo, from the probes.
KERNEL describe(Shape s, const float2* weights, const int* edges, int bands, int core, const float* clutter_fall,
                const float* steady_fall, bool resolved, Gate* gates, float2* shapes) {
    __shared__ float energy[WARPS][WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    if (gates[at.id].calm > 0) {
        if (lane() == 0) gates[at.id].knee = gates[at.id].steady = 0, enter(gates[at.id], {});
        return;
    }
    const float2 *hh = weights + row(s, at, 0, edges[bands]), *vv = weights + row(s, at, 1, edges[bands]);
    const float2 first = resolved && lane() < min(design::PROBES, edges[bands]) ? hh[lane()] : nothing();
    const float size = sqrtf(warp_sum(power(first)));
    if (lane() < design::PROBES) shapes[at.id * design::PROBES + lane()] = first * ratio(1, size);
    const int band = min(lane(), bands);
    float own = 0, h = 0, v = 0;
    float2 cross = nothing();
    for (int order = core + lane(); order < edges[bands]; order += WARP) {
        const float vote = ratio(ground::DAMPING / (edges[bands] - core), power(hh[order]) + power(vv[order]));
        h += vote * power(hh[order]), v += vote * power(vv[order]), cross = cross + conjugate(hh[order]) * vv[order] * vote;
    }
    h = warp_sum(h), v = warp_sum(v), cross = conjugate(warp_sum(cross));
    for (int order = edges[band]; order < edges[min(band + 1, bands)]; ++order) {
        const float usual = 2 * (conjugate(hh[order]) * vv[order] * cross).x;
        own += fmaxf(power(hh[order]) * (1 - h) + power(vv[order]) * (1 - v) - usual, 0);
    }
    h = v = 0, cross = nothing();
    for (int order = lane(); order < core; order += WARP)
        h += power(hh[order]), v += power(vv[order]), cross = cross + conjugate(hh[order]) * vv[order];
    energy[warp()][lane()] = own;
    __syncwarp();
    const auto mean = [&](int start, int stop) {  // of the bands that lie this far from the lane's own
        start = min(band + start, bands), stop = min(band + stop, bands);
        float total = 0;
        for (int each = start; each < stop; ++each) total += energy[warp()][each];
        return total / max(edges[stop] - edges[start], 1);
    };
    const float precision = design::PRECISION * warp_sum(own), floor = mean(0, design::LOOK_AHEAD);
    int past_steep = 0;
    float total = 0;
    for (int b = band - 1; b >= 0 && band < bands; --b) {
        total += energy[warp()][b];
        if (total > (floor + precision) * clutter_fall[b * bands + band] * (edges[band] - edges[b]))
            past_steep = max(past_steep, b + 1);
    }
    const bool steady = __any_sync(ALL, band < bands && total > (floor + precision) * steady_fall[band] * edges[band]);
    past_steep = warp_max(past_steep);
    const bool level = mean(0, 2) <= ground::STILL_FALLING * (mean(2, 4) + precision);
    const int knee = __ffs(__ballot_sync(ALL, level && band >= past_steep)) - 1;
    h = warp_sum(h), v = warp_sum(v), cross = warp_sum(cross);
    if (lane() != max(knee, 0)) return;
    Gate& gate = gates[at.id];
    gate.knee = past_steep ? band + (mean(0, 1) > ground::RAISED * mean(1, 1 + design::LOOK_AHEAD)) : 0;
    gate.steady = steady;
    enter(gate, signature(h, v, cross, floor));
}

// A warp for each gate marks those that are surely not clutter.
KERNEL find_firm(Shape s, const float2* shapes, Gate* gates) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const Signature own = entered(gates[at.id]);
    const bool firm = gates[at.id].knee == 0 || votes(s, own, gates, at, ground::FAR_STRIDE, false, shapes) >= ground::REACH;
    if (lane() == 0) gates[at.id].firm = firm ? own.power : 0;
}

// A warp for each gate decides and cleans. `basis` is (order, pulse).
KERNEL project_out(Shape s, const float2* weights, const float* basis, const int* edges, int bands,
                   const float2* shapes, Gate* gates, float2* series) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const bool weather = votes(s, entered(gates[at.id]), gates, at, 1, true, shapes) >= ground::QUORUM;
    const int band = gates[at.id].steady > 0 || !weather ? gates[at.id].knee : 0, orders = edges[band];
    float clutter = 0;
    for (int order = lane(); order < orders; order += WARP) clutter += power(weights[row(s, at, 0, edges[bands]) + order]);
    clutter = warp_sum(clutter) / s.pulses;
    if (lane() == 0) gates[at.id].band = band, gates[at.id].kept = 1 - float(orders) / s.pulses, gates[at.id].clutter = clutter;
    for (int channel = 0; channel < s.channels && orders; ++channel) {
        const float2* own = weights + row(s, at, channel, edges[bands]);
        for (int t = lane(); t < s.pulses; t += WARP) {
            float2 slow = nothing();
            for (int order = 0; order < orders; ++order) slow = slow + own[order] * basis[order * s.pulses + t];
            series[row(s, at, channel) + t] = series[row(s, at, channel) + t] - slow;
        }
    }
}
