// A ray's noise from tiles of its spectra. See cpu_reference/noise.py.
#include "common.cuh"
#include "noise.cuh"

// A warp for each group of `members` gates, and each span of the tiles that its lanes hold at once.
// Only the adaptive filter is `notched`, and gives `gates`, `usable` (band, tile) and `noise_gates` (see floor.cu).
KERNEL add_tiles(Shape s, const float2* series, int taper, const float2* totals, int groups, int members, int bins,
                 bool notched, const Gate* gates, const float* usable, const int* noise_gates, int stride,
                 float* tiles) {
    const int across = s.pulses / bins, at_once = WARP / bins;
    const auto [number, span] = warp_share((across + at_once - 1) / at_once);
    const Index ray = number / groups;
    if (ray >= s.rays || (notched && noise_gates[ray] >= along::ENOUGH)) return;
    const int group = number % groups, tile = span * at_once + lane() / bins, within = lane() % bins;
    const int first_gate = group / noise::STRIDE * noise::STRIDE * members + group % noise::STRIDE;
    const bool active = lane() < at_once * bins && tile < across;
    float sums[PLANES] = {};
    bool whole = first_gate / design::GROUP % stride == 0;
    for (int member = 0; member < members && active && whole; ++member) {
        const Place at = place(s, ray, first_gate + member * noise::STRIDE);
        const Cell c = cell(s, series, at, tile * bins + within, taper);
        sums[H] += c.h, sums[V] += c.v, sums[VH] += c.vh, sums[CROSS_REAL] += c.cross.x, sums[CROSS_IMAG] += c.cross.y;
        whole &= totals[at.id].x > 0;
        if (notched) whole &= gates[at.id].emptied == 0 && usable[int(gates[at.id].band) * across + tile] > 0;
    }
#pragma unroll
    for (int plane = 0; plane < PLANES; ++plane) {
        for (int step = 1; step < bins; step *= 2) {
            const float above = __shfl_down_sync(ALL, sums[plane], step);
            if (within + step < bins) sums[plane] += above;
        }
        if (active && within == 0)
            tiles[((ray * PLANES + plane) * groups + group) * across + tile] = whole ? sums[plane] / (bins * members) : infinity();
    }
}

// A block for each ray.
KERNEL estimate(Shape s, const float* tiles, int count, int start_percent, const float* cuts, int sender,
                const int* shifts, double* known, Noise* noises) {
    const Index ray = blockIdx.x;
    float shared;
    const Noise n = from_tiles(s, tiles + ray * PLANES * count, count, start_percent, cuts, shared);
    if (threadIdx.x == 0) noises[ray] = prefer_given({n.h, n.v, n.vh, 0, 0}, sender, shifts[ray], known + KNOWN * ray);
}
