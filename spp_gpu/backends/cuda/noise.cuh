// What a block finds of a ray's noise. See cpu_reference/noise.py.
//
//   tiles  (ray, plane, tile)   planes h, v, vh and the cross term's two parts; infinity marks a tile left out
//   known  (ray, KNOWN)         see `Job.given_noise`

#include "held.cuh"

enum Plane { H, V, VH, CROSS_REAL, CROSS_IMAG, PLANES };
enum Cut { LOOKS, START, CUT, BELOW_CUT, LOOSE_CUT, BELOW_LOOSE_CUT };  // the last fields of Tiling
constexpr int KNOWN = 4;

DEVICE auto hold_levels(const float* levels, int count) { return hold<8>(count, infinity(), [=](int i) { return levels[i]; }); }

template <class Levels>
DEVICE int count_up_to(const Levels& levels, float limit) { return levels.sum([=](float level) { return int(level <= limit); }); }

// The level that sorting would put at `rank`.
template <class Levels>
DEVICE float ranked(const Levels& levels, int rank) {
    unsigned low = 0, high = 0x7f7fffff;  // positive floats are ordered as their bits are
    while (low < high) {
        const unsigned middle = (low + high) / 2;
        if (count_up_to(levels, __int_as_float(middle)) > rank) high = middle; else low = middle + 1;
    }
    return __int_as_float(low);
}

DEVICE float lowest_mode(const float* tiles, int count, int rank, const float* cuts) {
    const auto levels = hold_levels(tiles, count);
    float mode = ranked(levels, rank) / cuts[START];
#pragma unroll 1
    for (int pass = 0; pass < noise::PASSES; ++pass) {
        const float cut = cuts[CUT] * mode;
        mode = levels.sum([=](float level) { return level <= cut ? level : 0; }) / count_up_to(levels, cut) / cuts[BELOW_CUT];
    }
    return mode;
}

// `shared` gets the part of the noise that H and V share.
DEVICE Noise from_tiles(Shape s, const float* tiles, int count, int start_percent, const float* cuts, float& shared) {
    Noise n = {};
    shared = 0;
    if (const int whole = count_up_to(hold_levels(tiles, count), 3e38f)) {
        const int rank = Index(whole) * start_percent / 100;
        n.h = lowest_mode(tiles + H * count, count, rank, cuts), n.v = lowest_mode(tiles + V * count, count, rank, cuts);
        if (s.channels > 2) n.vh = lowest_mode(tiles + VH * count, count, rank, cuts);
        float h = 0, v = 0, real = 0, imag = 0, found = 0, squares = 0, products = 0;
#pragma unroll 1
        for (int i = threadIdx.x; i < count; i += blockDim.x) {
            const float own_h = tiles[H * count + i], own_v = tiles[V * count + i];
            if (!(own_h <= cuts[LOOSE_CUT] * n.h && own_v <= cuts[LOOSE_CUT] * n.v)) continue;
            const float2 cross = make_float2(tiles[CROSS_REAL * count + i], tiles[CROSS_IMAG * count + i]);
            h += own_h, v += own_v, real += cross.x, imag += cross.y, ++found;
            squares += power(cross), products += own_h * own_v;
        }
        if (const float each = ratio(1 / cuts[BELOW_LOOSE_CUT], block_sum(found))) {
            n = {block_sum(h) * each, block_sum(v) * each, n.vh, block_sum(real) * each, block_sum(imag) * each};
            const float with_chance = ratio(block_sum(squares), block_sum(products));
            const float coherence = (with_chance * cuts[LOOKS] - 1) / fmaxf(cuts[LOOKS] - 1, 1e-9f);
            shared = sqrtf(fmaxf(coherence, 0) * n.h) * sqrtf(n.v) * s.pulses;
        }
    }
    return {n.h * s.pulses, n.v * s.pulses, n.vh * s.pulses, n.cross_real * s.pulses, n.cross_imag * s.pulses};
}

// One thread calls this. `known` is at the samples' own scale, and gets the powers that are used.
DEVICE Noise prefer_given(Noise n, int sender, int shift, double* known) {
    const double h = ldexp(known[0], 2 * shift), v = ldexp(known[1], 2 * shift);
    if (h == h || v == v) n.cross_real = n.cross_imag = 0;
    if (h == h) n.h = h;
    if (v == v) n.v = v;
    if (const double third = sender ? h : v; third == third) n.vh = third;
    known[0] = ldexp(double(n.h), -2 * shift), known[1] = ldexp(double(n.v), -2 * shift);
    return n;
}
