// The noise along a ray. See cpu_reference/adaptive/floor.py.
//
//   levels  (ray, gate)   of the gates of pure noise; infinity for the rest
//   counts  (ray, 2)      of the gates that are white in time, and of those of pure noise
#include "../common.cuh"
#include "../sums.cuh"
#include "../noise.cuh"

constexpr int POOLED = 2 * along::REACH + 1;

DEVICE float level_of(const Sums& own, float kept) { return ratio(sqrtf(own.h) * sqrtf(own.v), kept); }

// A block for each ray.
KERNEL classify(Shape s, const Sums* sums, Gate* gates, float* levels, int* counts) {
    const Index first = Index(blockIdx.x) * s.gates;
    sums += first, gates += first, levels += first;
    const auto whitened = [&](int gate) { return in_time(sums[gate]) + make_float2(1 - gates[gate].kept, 0); };
    int white = 0, pure = 0;
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
        float2 lag = nothing(), cross = nothing();
#pragma unroll 1
        for (int other = max(gate - along::REACH, 0); other <= min(gate + along::REACH, s.gates - 1); ++other)
            lag = lag + whitened(other), cross = cross + across(sums[other]);
        const float kept = gates[gate].kept, looks = s.pulses * kept, level = level_of(sums[gate], kept);
        const bool lit = level > 0 && kept > along::LEAST_KEPT;
        const bool is_noise = lit && looks * (power(lag) + power(cross)) < POOLED * along::BY_CHANCE &&
                              looks * (power(whitened(gate)) + power(across(sums[gate]))) < along::BY_CHANCE;
        white += lit && looks * power(lag) < POOLED * along::BY_CHANCE / 2, pure += is_noise;
        gates[gate].coherence = magnitude(cross) / POOLED, gates[gate].profile = 1;
        levels[gate] = is_noise ? level : infinity();
    }
    white = block_sum(white), pure = block_sum(pure);
    if (threadIdx.x == 0) counts[2 * blockIdx.x] = white, counts[2 * blockIdx.x + 1] = pure;
}

// A warp for each gate. Its row of `tiles` gets each tile's level, then that over the lowest, then its H-V coherence.
KERNEL enter_tiles(Shape s, const float2* series, float* tiles) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const int bins = s.pulses / along::TILES, tile = lane() % along::TILES;  // two lanes share a tile
    float h = 0, v = 0;
    float2 cross = nothing();
#pragma unroll 1
    for (int k = lane() / along::TILES; k < bins; k += WARP / along::TILES) {
        const Cell c = cell(s, series, at, tile * bins + k, HANN);
        h += c.h, v += c.v, cross = cross + c.cross;
    }
    const auto both = [](float own) { return own + __shfl_xor_sync(ALL, own, along::TILES); };
    const float level = sqrtf(both(h)) * sqrtf(both(v)), lowest = -warp_max(-level);
    cross = make_float2(both(cross.x), both(cross.y)) * ratio(1, level);
    tiles += at.id * s.pulses + tile;
    if (lane() == tile) tiles[0] = level, tiles[along::TILES] = ratio(level, lowest), tiles[2 * along::TILES] = power(cross);
}

// A warp for each gate, and a lane for each tile: sums over those that are quiet in the gates around.
KERNEL sum_quiet_tiles(Shape s, const float* tiles, Gate* gates) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    tiles += at.id * s.pulses + lane() % along::TILES;
    float beside = 0;
    for (int offset = -along::REACH - 1; offset <= along::REACH + 1; ++offset)
        if (abs(offset) > 1 && has_gate(s, at, offset)) beside += tiles[offset * s.pulses + along::TILES];
    const float lowest = -warp_max(-beside), quiet = lane() < along::TILES && beside <= along::FLAT * lowest;
    const float count = warp_sum(quiet), level = warp_sum(quiet * tiles[0]), coherence = warp_sum(quiet * tiles[2 * along::TILES]);
    if (lane()) return;
    Gate& gate = gates[at.id];
    gate.quiet_tiles = level > 0 ? count : 0, gate.quiet_coherence = coherence;
    gate.quiet_level = ratio(level, count) * s.pulses / (s.pulses / along::TILES);
}

// For how many gates from the first `level(gate)` stays far above `usual`. Infinity is no level.
template <class Level>
DEVICE int raised_start(Shape s, Level level, float usual) {
    int last = -1 - along::REACH;
#pragma unroll 1
    for (int gate = 0; gate < s.gates && gate - last <= POOLED; ++gate)
        if (level(gate) > 2 * usual && level(gate) < infinity()) last = gate;
    return last + along::REACH + 1;
}

// From here on, the pointers are those of the ray's first gate.
DEVICE void under_echoes(Shape s, float usual, Gate* gates) {
    const auto is_flat = [=](int gate) {
        float coherence = 0, tiles = 0;
#pragma unroll 1
        for (int other = max(gate - along::REACH, 0); other <= min(gate + along::REACH, s.gates - 1); ++other)
            coherence += gates[other].quiet_coherence, tiles += gates[other].quiet_tiles;
        return s.pulses / along::TILES * coherence < 3 * tiles && 3 * gates[gate].quiet_tiles >= along::TILES;
    };
    const bool starts_flat = __any_sync(ALL, lane() <= min(along::REACH, s.gates - 1) && is_flat(lane()));
    const int raised = starts_flat ? raised_start(s, [=](int gate) { return gates[gate].quiet_level; }, usual) : 0;
    for (int gate = threadIdx.x; gate < s.gates && usual > 0; gate += blockDim.x) {
        const float level = gates[gate].quiet_level;
        const bool is_noise = level > 0 && (gate < raised || (level < along::NOISIEST * usual && is_flat(gate)));
        if (is_noise && fmaxf(level, usual) > (1 + along::LEAST_STEP) * fminf(level, usual)) gates[gate].profile = level / usual;
    }
}

DEVICE Noise from_gates(Shape s, const Sums* sums, const float* levels, int pure, bool with_profile, Gate* gates) {
    const float usual = ranked(hold_levels(levels, s.gates), pure / 2);
    const int raised = raised_start(s, [=](int gate) { return levels[gate]; }, usual);
    const auto is_believable = [=](int gate) { return levels[gate] < (gate < raised ? infinity() : along::NOISIEST * usual); };
    float h = 0, v = 0, vh = 0, real = 0, imag = 0, total = 0;
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
        float local = 0, weights = 0;
#pragma unroll 1
        for (int other = max(gate - along::REACH, 0); other <= min(gate + along::REACH, s.gates - 1); ++other)
            if (is_believable(other)) local += gates[other].kept * levels[other], weights += gates[other].kept;
        local = ratio(local, weights);
        const Sums& own = sums[gate];
        const float step = 1 + fmaxf(along::SIGMAS * sqrtf(ratio(0.5f / s.pulses, weights)), along::LEAST_STEP);
        const float kept = gates[gate].kept, level = level_of(own, kept);
        const float unshared = level - ratio(hypotf(own.cross_real, own.cross_imag), kept);
        const bool is_noise = is_believable(gate), plain = is_noise && local <= step * usual && local * step >= usual;
        const bool is_odd = is_noise && !plain && (local < usual || local * (1 - gates[gate].coherence) > step * usual);
        const bool is_quiet = unshared < along::ATTENUATED * usual && unshared > along::PRECISION * level && kept > along::LEAST_KEPT;
        if (plain) h += own.h, v += own.v, vh += own.vh, real += own.cross_real, imag += own.cross_imag, total += kept;
        if (with_profile && (is_odd || is_quiet)) gates[gate].profile = (is_odd ? level : unshared) / usual;
    }
    h = block_sum(h), v = block_sum(v), total = block_sum(total);
    const float shared = ratio(hypotf(block_sum(real), block_sum(imag)), sqrtf(h) * sqrtf(v)), each = ratio(1, total);
    const float left = shared * shared * s.pulses * total > along::SIGMAS * along::SIGMAS ? 1 - shared : 1;
    return {h * each * left, v * each * left, block_sum(vh) * each, 0, 0};
}

DEVICE Noise from_cells(Shape s, Noise found, float shared, const Sums* sums, int white, float delay, float2 recorded) {
    float2 weather = nothing();
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) weather = weather + across(sums[gate]);
    weather = unit(make_float2(block_sum(weather.x), block_sum(weather.y)));
    const float size = sqrtf(found.h) * sqrtf(found.v), steady = hypotf(found.cross_real, found.cross_imag);
    const bool is_like_weather = found.cross_real * weather.x + found.cross_imag * weather.y > along::SAME_PHASE * steady;
    const bool is_steady = steady > fmaxf(along::COHERENT * size, along::SAME_PHASE * shared);
    if (is_steady && delay == 0 && (white >= along::WHITE_SHARE * s.gates || !is_like_weather)) return found;
    const bool is_rain = shared > along::COHERENT * size;
    if ((is_rain || delay != 0) && 0 < recorded.x && recorded.x < found.h && 0 < recorded.y && recorded.y < found.v)
        return {recorded.x, recorded.y, fminf(recorded.y, found.vh), 0, 0};
    if (!is_rain) return {found.h, found.v, found.vh, 0, 0};
    const float share = fmaxf(1 - shared / size, along::PRECISION);
    return {share * found.h, share * found.v, found.vh, 0, 0};
}

// A block for each ray. The tiles are there only if it has too few gates of pure noise.
KERNEL find_floor(Shape s, const float* tiles, int count, int start_percent, const float* cuts, const Sums* sums,
                  const float* levels, const int* counts, float delay, int sender, const int* shifts, double* known, Gate* gates,
                  Noise* noises) {
    const Index ray = blockIdx.x, first = ray * s.gates;
    known += KNOWN * ray;
    const bool is_given = known[0] == known[0] || known[1] == known[1];
    Noise found;
    if (counts[2 * ray + 1] >= along::ENOUGH) {
        found = from_gates(s, sums + first, levels + first, counts[2 * ray + 1], !is_given, gates + first);
    } else {
        float shared;
        found = from_tiles(s, tiles + ray * PLANES * count, count, start_percent, cuts, shared);
        const float2 recorded = make_float2(ldexp(known[2], 2 * shifts[ray]), ldexp(known[3], 2 * shifts[ray]));
        found = from_cells(s, found, shared, sums + first, counts[2 * ray], delay, recorded);
    }
    if (s.pulses >= along::TILES * along::TILES && !is_given && found.cross_real == 0 && found.cross_imag == 0)
        under_echoes(s, sqrtf(found.h) * sqrtf(found.v), gates + first);
    if (threadIdx.x == 0) noises[ray] = prefer_given(found, sender, shifts[ray], known);
}
