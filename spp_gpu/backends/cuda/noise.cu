// A ray's noise from tiles of its spectra. See cpu_reference/noise.py.
//
//   tiles  (ray, plane, tile)   planes h, v, vh and the cross term's two parts; infinity marks a tile left out
#include "common.cuh"

enum Plane { H, V, VH, CROSS_REAL, CROSS_IMAG, PLANES };

// A warp for each group of `members` gates. `usable` (band, tile) is read only if `notched`.
KERNEL add_tiles(Shape s, const float2* series, int taper, const float2* totals, int groups, int members, int bins,
                 bool notched, const Gate* gates, const float* usable, float* tiles) {
    const Index number = thread_number() / WARP, ray = number / groups;
    if (ray >= s.rays) return;
    const int group = number % groups, across = s.pulses / bins, at_once = WARP / bins;
    const int first_gate = group / noise::STRIDE * noise::STRIDE * members + group % noise::STRIDE;
    for (int first = 0; first < across; first += at_once) {
        const int tile = first + lane() / bins, within = lane() % bins;
        const bool active = lane() < at_once * bins && tile < across;
        float sums[PLANES] = {};
        bool whole = true;
        for (int member = 0; member < members && active; ++member) {
            const Place at = place(s, ray * s.gates + first_gate + member * noise::STRIDE);
            const Cell c = cell(s, series, at, tile * bins + within, taper);
            sums[H] += c.h, sums[V] += c.v, sums[VH] += c.vh, sums[CROSS_REAL] += c.cross.x, sums[CROSS_IMAG] += c.cross.y;
            whole &= totals[at.id].x > 0 && (!notched || usable[int(gates[at.id].band) * across + tile] > 0);
        }
#pragma unroll
        for (int plane = 0; plane < PLANES; ++plane) {
            for (int step = 1; step < bins; step *= 2) {
                const float above = __shfl_down_sync(ALL, sums[plane], step);
                if (within + step < bins) sums[plane] += above;
            }
            if (active && within == 0)
                tiles[((ray * PLANES + plane) * groups + group) * across + tile] =
                    whole ? sums[plane] / (bins * members) : infinity();
        }
    }
}

DEVICE int count_up_to(const float* tiles, int count, float limit) {
    int found = 0;
    for (int i = threadIdx.x; i < count; i += blockDim.x) found += tiles[i] <= limit;
    return block_sum(found);
}

// `cuts` holds the fields of Tiling from `start` on.
DEVICE float lowest_mode(const float* tiles, int count, int rank, const float* cuts) {
    unsigned low = 0, high = 0x7f7fffff;  // positive floats are ordered as their bits are
    while (low < high) {
        const unsigned middle = (low + high) / 2;
        if (count_up_to(tiles, count, __int_as_float(middle)) > rank) high = middle; else low = middle + 1;
    }
    float level = __int_as_float(low) / cuts[0];
    for (int pass = 0; pass < noise::PASSES; ++pass) {
        float total = 0, found = 0;
        for (int i = threadIdx.x; i < count; i += blockDim.x)
            if (tiles[i] <= cuts[1] * level) total += tiles[i], ++found;
        level = block_sum(total) / block_sum(found) / cuts[2];
    }
    return level;
}

// A block for each ray. `known` (ray, 2) holds H and V at the samples' own scale; NaNs in it are filled in.
// The cross term is kept only if its coherence is above `emitter_coherence`.
KERNEL estimate(Shape s, const float* tiles, int count, int start_percent, const float* cuts, float emitter_coherence,
                const int* shifts, double* known, Noise* noises) {
    const Index ray = blockIdx.x;
    tiles += ray * PLANES * count;
    Noise n = {};
    if (const int whole = count_up_to(tiles, count, 3e38f)) {
        const int rank = Index(whole) * start_percent / 100;
        n.h = lowest_mode(tiles + H * count, count, rank, cuts), n.v = lowest_mode(tiles + V * count, count, rank, cuts);
        if (s.channels > 2) n.vh = lowest_mode(tiles + VH * count, count, rank, cuts);
        float h = 0, v = 0, real = 0, imag = 0, found = 0;
        for (int i = threadIdx.x; i < count; i += blockDim.x)
            if (tiles[H * count + i] <= cuts[3] * n.h && tiles[V * count + i] <= cuts[3] * n.v) {
                h += tiles[H * count + i], v += tiles[V * count + i], ++found;
                real += tiles[CROSS_REAL * count + i], imag += tiles[CROSS_IMAG * count + i];
            }
        if (const float each = ratio(1 / cuts[4], block_sum(found)))
            n = {block_sum(h) * each, block_sum(v) * each, n.vh, block_sum(real) * each, block_sum(imag) * each};
    }
    if (threadIdx.x) return;
    n = {n.h * s.pulses, n.v * s.pulses, n.vh * s.pulses, n.cross_real * s.pulses, n.cross_imag * s.pulses};
    const double h = ldexp(known[2 * ray], 2 * shifts[ray]), v = ldexp(known[2 * ray + 1], 2 * shifts[ray]);
    const float coherence = ratio(hypotf(n.cross_real, n.cross_imag), sqrtf(n.h) * sqrtf(n.v));
    if (h == h || v == v || coherence <= emitter_coherence) n.cross_real = n.cross_imag = 0;
    if (h == h) n.h = h;
    if (v == v) n.v = n.vh = v;
    known[2 * ray] = ldexp(double(n.h), -2 * shifts[ray]), known[2 * ray + 1] = ldexp(double(n.v), -2 * shifts[ray]);
    noises[ray] = n;
}
