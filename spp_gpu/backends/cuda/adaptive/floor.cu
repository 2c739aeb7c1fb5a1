// The noise along a ray. See cpu_reference/adaptive/floor.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "../noise.cuh"
#include "filled_ray.cuh"

constexpr int POOLED = 2 * along::REACH + 1;

DEVICE float level_of(const Sums& raw, float kept) { return ratio(geometric_mean(raw), kept); }

// Finds the gates that are white in time, and those of pure noise. See `correlations`. A block for each ray.
KERNEL classify(
    Shape s,
    const Sums* sums,     // (ray, gate) covariances, with the noise in them
    Gate* gates,          // (ray, gate) in: kept; out: white, coherence, and profile as 1
    float* noise_levels,  // (ray, gate) out: the level of each gate of pure noise, and infinity for the rest
    int* noise_gates      // (ray,) out: how many there are
) {
    const Index first = Index(blockIdx.x) * s.gates;
    sums += first;
    gates += first;
    noise_levels += first;
    // A notch gives noise a known negative lag-one correlation, which is taken out.
    const auto lag_one = [=](int gate) { return in_time(sums[gate]) + make_float2(1 - gates[gate].kept, 0); };
    int noise_count = 0;
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
        float2 pooled_lag = nothing(), pooled_cross = nothing();
#pragma unroll 1
        for (int other = max(gate - along::REACH, 0); other <= min(gate + along::REACH, s.gates - 1); ++other) {
            pooled_lag = pooled_lag + lag_one(other);
            pooled_cross = pooled_cross + across(sums[other]);
        }
        const float kept = gates[gate].kept;
        const float looks = s.pulses * kept;
        const float level = level_of(sums[gate], kept);
        const bool is_lit = level > 0 && kept > along::LEAST_KEPT;
        const bool is_pool_noise = looks * (power(pooled_lag) + power(pooled_cross)) < POOLED * along::BY_CHANCE;
        const bool is_gate_noise = looks * (power(lag_one(gate)) + power(across(sums[gate]))) < along::BY_CHANCE;
        const bool is_noise = is_lit && is_pool_noise && is_gate_noise;
        gates[gate].white = is_lit && looks * power(pooled_lag) < POOLED * along::BY_CHANCE / 2;
        gates[gate].coherence = magnitude(pooled_cross) / POOLED;
        gates[gate].profile = 1;
        noise_levels[gate] = is_noise ? level : infinity();
        noise_count += is_noise;
    }
    noise_count = block_sum(noise_count);
    if (threadIdx.x == 0) noise_gates[blockIdx.x] = noise_count;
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

// The ray's noise, and each gate's as a multiple of it. See `estimate`. A block for each ray.
KERNEL find_floor(
    Shape s,
    const float* tiles,         // (ray, Plane, tile) see noise.cuh; only made for rays with too few gates of pure noise
    int tile_count,             // of a ray
    int start_percent,          // the quantile of the tiles at which the search starts
    const float* cuts,          // (Cut,) the statistics of a noise tile
    const Sums* sums,           // (ray, gate) covariances, with the noise in them
    const float* noise_levels,  // (ray, gate) of the gates of pure noise, and infinity for the rest
    const int* noise_gates,     // (ray,) how many there are
    float delay,                // of vv after hh, in pulse intervals
    int sender,                 // the channel whose pulses a third one hears
    const int* shifts,          // (ray,) the samples were scaled by 2 to this power
    double* known,              // (ray, KNOWN) in: the given and the recorded noise; out: the noise that is used
    Gate* gates,                // (ray, gate) in: kept, white, coherence, those of the quiet tiles; out: profile
    Noise* noises               // (ray,) out
) {
    const Index ray = blockIdx.x;
    sums += ray * s.gates;
    noise_levels += ray * s.gates;
    gates += ray * s.gates;
    known += ray * KNOWN;
    const bool is_given = known[0] == known[0] || known[1] == known[1];  // NaN stands for none

    Noise estimate;
    if (noise_gates[ray] >= along::ENOUGH) {
        estimate = from_gates(s, sums, noise_levels, noise_gates[ray], !is_given, gates);
    } else {
        float shared;
        const Noise floor = from_tiles(s, tiles + ray * PLANES * tile_count, tile_count, start_percent, cuts, shared);
        const float2 recorded = make_float2(ldexp(known[2], 2 * shifts[ray]), ldexp(known[3], 2 * shifts[ray]));
        estimate = of_filled_ray(floor, shared, {s.gates, sums, gates, noise_levels}, s.pulses, delay, recorded);
    }
    const bool has_emitter = estimate.cross_real != 0 || estimate.cross_imag != 0;
    if (s.pulses >= along::TILES * along::TILES && !is_given && !has_emitter)
        under_echoes(s, geometric_mean(estimate), gates);
    if (threadIdx.x == 0) noises[ray] = prefer_given(estimate, sender, shifts[ray], known);
}
