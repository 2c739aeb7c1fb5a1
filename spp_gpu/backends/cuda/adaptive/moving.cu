// Echoes that move and are not weather. See cpu_reference/adaptive/moving.py.
//
//   phases  (ray, gate, bin)   the H-V phasor of each cell that shows one; else 0
#include "../common.cuh"

// A warp for each gate enters its evidence.
KERNEL enter_phases(Shape s, const float2* series, const float* level, const Sums* sums, const Noise* noises,
                    const int* shifts, const float* to_dbz, float constant, float zdr_gain, Gate* gates, float2* phases) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    for (int k = lane(); k < s.pulses; k += WARP) {
        float2 cross = nothing();
        float total = 0;
#pragma unroll 1
        for (int step = -1; step <= 1; ++step) {
            const int other = around(k + step, s.pulses);
            cross = cross + cell(s, series, at, other, gate.taper).cross, total += level[at.id * s.pulses + other];
        }
        phases[at.id * s.pulses + k] = total > 3 * moving::LEAST_SNR && gate.turbine == 0 ? unit(cross) : nothing();
    }
    if (lane()) return;
    const Noise n = noises[at.ray];
    const float h = fmaxf(sums[at.id].h, 0), v = fmaxf(sums[at.id].v, 0), scale = 6.02059991f * shifts[at.ray];
    const float per_size = ratio(1, sqrtf(h + n.h) * sqrtf(v + n.v));
    const float error = n.h > 0 ? 10 * log10f(n.h) - scale + constant - moving::TYPICAL_NOISE : 0;
    gate.signal = gate.turbine > 0 ? 0 : sqrtf(h) * sqrtf(v) * per_size;
    gate.shared_real = gate.signal * per_size * sums[at.id].cross_real;
    gate.shared_imag = gate.signal * per_size * sums[at.id].cross_imag;
    gate.flatness = gate.signal * gate.signal * ratio(h * zdr_gain - v, h * zdr_gain + v);
    gate.severe = 10 * log10f(h) - scale + to_dbz[at.gate] > moving::SEVERE + (fabsf(error) > moving::PLAUSIBLE_NOISE ? error : 0);
}

// A warp for each gate adds its alien cells to the holes. The box is at most 65 bins.
KERNEL cut_moving(Shape s, const float2* phases, int box, Gate* gates, unsigned* holes, float* level) {
    __shared__ float2 staged[WARPS][3 * WARP];
    __shared__ float counted[WARPS][3 * WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const bool asks = lane() <= 2 * moving::REACH && has_gate(s, at, lane() - moving::REACH);
    const Gate& other = gates[at.id + (asks ? lane() - moving::REACH : 0)];
    if (warp_sum(asks * other.severe) > moving::SEVERE_QUORUM) return;
    const float expected = asks * other.signal * other.signal;
    const float found = magnitude(warp_sum(make_float2(other.shared_real, other.shared_imag) * asks));
    const float doubt = sqrtf(warp_sum(expected * fmaxf(1 - other.signal, 0)) / s.pulses);
    const float pooled = warp_sum(expected);
    const bool is_flat = warp_sum(asks * other.flatness) > moving::FLAT * pooled + moving::DOUBT * doubt;
    const bool impure = found < (is_flat ? moving::BIG_DROPS : moving::PURE) * pooled - moving::DOUBT * doubt;
    bool anything = false, echo = false;
    for (int first = 0; first < s.pulses; first += WARP) {
        for (int i = lane(); i < WARP + box - 1; i += WARP) {
            float2 sum = nothing();
            float count = 0;
#pragma unroll 1
            for (int offset = -moving::REACH; offset <= moving::REACH; ++offset) {
                if (!has_gate(s, at, offset)) continue;
                const float2 phase = phases[(at.id + offset) * s.pulses + wrap(first - box / 2 + i, s.pulses)];
                sum = sum + phase, count += power(phase) > 0;
            }
            staged[warp()][i] = sum, counted[warp()][i] = count;
        }
        __syncwarp();
        float2 sum = nothing();
        float count = 0;
        for (int i = lane(); i < lane() + box; ++i) sum = sum + staged[warp()][i], count += counted[warp()][i];
        __syncwarp();
        const float limit = count * (impure ? moving::SURELY_WEATHER : moving::SURELY_NOT);
        const bool scattered = count > moving::QUORUM * box ? power(sum) < limit * limit : impure;
        const bool alien = first + lane() < s.pulses && (scattered || (impure && is_flat) || gates[at.id].turbine > 0);
        if (alien) {
            float& own = level[at.id * s.pulses + first + lane()];
            anything = true, echo |= own > moving::LEAST_SNR, own = 1;
        }
        const unsigned bits = __ballot_sync(ALL, alien);
        if (lane() == 0) holes[at.id * words(s) + first / WARP] |= bits;
    }
    anything = __any_sync(ALL, anything), echo = __any_sync(ALL, echo);
    if (lane() == 0 && anything) gates[at.id].cut = 1, gates[at.id].flags += echo * flag::NON_WEATHER;
}
