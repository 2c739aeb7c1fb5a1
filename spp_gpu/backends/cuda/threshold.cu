// Step 1: smoothed spectral rhohv or LDR against its threshold.
#include "common.cuh"

// The four values that the test smooths. For rhohv each gate is scaled to unit power, as it multiplies powers,
// and the `lag` of vv is undone.
DEVICE float4 terms(Shape s, const float2* series, Place at, int k, bool uses_ldr, int sender, float2 per_total, float2 lag) {
    const Cell c = cell(s, series, at, k, WINDOWED);
    if (uses_ldr && s.channels == 3) return make_float4(sender ? c.v : c.h, sender ? c.v : c.h, c.vh, c.vh);
    if (uses_ldr) return make_float4(c.h, c.v, c.vh, power(amplitude(s, series, at, 3, k, WINDOWED)));
    const float2 cross = c.cross * (sqrtf(per_total.x) * sqrtf(per_total.y)) * conjugate(lag);
    return make_float4(c.h * per_total.x, c.v * per_total.y, cross.x, cross.y);
}

// A warp for each gate. Each word's bins and their neighbours are staged in shared memory, 32 taps at a time.
KERNEL threshold(Shape s, const float2* series, const float2* totals, const float2* lags, const float* taps,
                 int tap_count, bool uses_ldr, int sender, float limit, const unsigned* passband, unsigned* mask) {
    __shared__ float4 staged[WARPS][2 * WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const float2 per_total = make_float2(ratio(1, totals[at.id].x), ratio(1, totals[at.id].y));
    for (int word = 0; word < words(s); ++word) {
        float4 sum = make_float4(0, 0, 0, 0);
        for (int first = 0; first < tap_count; first += WARP) {
            const int count = min(tap_count - first, WARP);
            for (int i = lane(); i < WARP + count - 1; i += WARP) {
                const int k = wrap(word * WARP + first - tap_count / 2 + i, s.pulses);
                staged[warp()][i] = terms(s, series, at, k, uses_ldr, sender, per_total, lags[k]);
            }
            __syncwarp();
            for (int i = 0; i < count; ++i) {
                const float4 value = staged[warp()][lane() + i];
                const float tap = taps[first + i];
                sum.x += tap * value.x, sum.y += tap * value.y, sum.z += tap * value.z, sum.w += tap * value.w;
            }
            __syncwarp();
        }
        const bool passes = uses_ldr ? sum.z < limit * sum.x && sum.w < limit * sum.y
                                     : sum.z * sum.z + sum.w * sum.w > limit * sum.x * sum.y;
        put_word(mask + at.id * words(s) + word, passes && is_set(passband, word * WARP + lane()));
    }
}
