// Finds ground clutter and projects it out. See cpu_reference/adaptive/ground.py.
//
//   weights  (ray, channel, gate, order)
//   shapes   (ray, gate, probe)            the first probes of hh, as a unit vector
#include "../common.cuh"
#include "likeness.cuh"
#include "polynomials.cuh"

template <int CHANNELS>
DEVICE void enter_weights(Shape s, const float2* series, Place at, const float* table, int chunk, int orders, float2* weights) {
    const float2* x = series + row(s, at, 0);
    const Index step = Index(s.gates) * s.pulses;
    float2 sums[CHANNELS] = {};
    analyse_chunk(s, [=](int channel, int t) { return x[channel * step + t]; }, table, chunk, sums);
#pragma unroll
    for (int channel = 0; channel < CHANNELS; ++channel)
        if (const int order = chunk * WARP + lane(); order < orders) weights[row(s, at, channel, orders) + order] = sums[channel];
}

// A warp for each gate and each chunk of its orders. Without `up_to_knee` they are the probes, which only hh and vv
// need; with it, only those that may be removed are made.
KERNEL analyse(Shape s, const float2* series, const float* table, int orders, bool up_to_knee, const int* edges,
               const Gate* gates, float2* weights) {
    const auto [id, chunk] = warp_share((orders + WARP - 1) / WARP);
    if (id >= all_gates(s) || gates[id].calm > 0 || (up_to_knee && chunk * WARP >= edges[int(gates[id].knee)])) return;
    if (up_to_knee && s.channels > 2) enter_weights<3>(s, series, place(s, id), table, chunk, orders, weights);
    else enter_weights<2>(s, series, place(s, id), table, chunk, orders, weights);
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

template <int CHANNELS>
DEVICE void subtract(Shape s, Place at, const float2* weights, int all_orders, const float* basis, int orders, float2* series) {
#pragma unroll 1
    for (int t = lane(); t < s.pulses; t += WARP) {
        float2 slow[CHANNELS] = {};
        synthesise(s, weights + row(s, at, 0, all_orders), Index(s.gates) * all_orders, basis, orders, t, slow);
#pragma unroll
        for (int channel = 0; channel < CHANNELS; ++channel)
            series[row(s, at, channel) + t] = series[row(s, at, channel) + t] - slow[channel];
    }
}

// A warp for each gate decides and cleans.
KERNEL project_out(Shape s, const float2* weights, const float* basis, const int* edges, int bands,
                   const float2* shapes, Gate* gates, float2* series) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const bool goes = gate.knee > 0 && (gate.steady > 0 || votes(s, entered(gate), gates, at, 1, true, shapes) < ground::QUORUM);
    const int band = goes ? gate.knee : 0, orders = edges[band];
    float clutter = 0;
    for (int order = lane(); order < orders; order += WARP) clutter += power(weights[row(s, at, 0, edges[bands]) + order]);
    clutter = warp_sum(clutter) / s.pulses;
    if (lane() == 0) gate.band = band, gate.kept = 1 - float(orders) / s.pulses, gate.clutter = clutter;
    if (goes && s.channels > 2) subtract<3>(s, at, weights, edges[bands], basis, orders, series);
    else if (goes) subtract<2>(s, at, weights, edges[bands], basis, orders, series);
}
