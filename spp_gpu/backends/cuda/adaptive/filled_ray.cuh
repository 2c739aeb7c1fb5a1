// The noise of a ray that has too few dry gates. See cpu_reference/adaptive/filled_ray.py.
// The whole block calls each function, and all of its threads get the same result.

struct RayGates {  // what is known of each gate of one ray
    int count;
    const Sums* raw;            // with the noise in them
    const Gate* gates;          // for `kept` and `white`
    const float* noise_levels;  // finite in the gates of pure noise
};

DEVICE bool is_pure_noise(RayGates ray, int gate) { return ray.noise_levels[gate] < infinity(); }

DEVICE int count_white(RayGates ray) {
    int white_gates = 0;
#pragma unroll 1
    for (int gate = threadIdx.x; gate < ray.count; gate += blockDim.x) white_gates += ray.gates[gate].white > 0;
    return block_sum(white_gates);
}

// Whether the `floor` is polarised alike all along the ray, and the gates confirm that it is not their weather.
DEVICE bool is_emitter(Noise floor, float shared, RayGates ray) {
    const float floor_level = geometric_mean(floor);
    const float least_cross = fmaxf(filled_ray::COHERENT * floor_level, filled_ray::SAME_PHASE * shared);
    if (magnitude(cross_of(floor)) <= least_cross) return false;

    const float2 floor_phase = unit(cross_of(floor));
    int at_floor = 0, in_phase = 0;
#pragma unroll 1
    for (int gate = threadIdx.x; gate < ray.count; gate += blockDim.x) {
        const bool is_white = ray.gates[gate].white > 0;
        const bool is_low = geometric_mean(ray.raw[gate]) < filled_ray::AT_FLOOR * floor_level;
        const bool is_at_floor = is_white && is_low && !is_pure_noise(ray, gate);
        const bool is_like_floor = (floor_phase * conjugate(unit(cross_of(ray.raw[gate])))).x > filled_ray::SAME_PHASE;
        at_floor += is_at_floor;
        in_phase += is_like_floor && !is_at_floor;
    }
    const int white_gates = count_white(ray);
    at_floor = block_sum(at_floor);
    in_phase = block_sum(in_phase);
    const float pile = fmaxf(filled_ray::EMITTER_SHARE * ray.count, filled_ray::EMITTER_MAJORITY * white_gates);
    return at_floor >= pile || in_phase < filled_ray::STRAY_SHARE * ray.count;
}

// The mean of the few gates of pure noise. It is infinite if they have too few samples.
DEVICE Noise of_dry_gates(RayGates ray, int pulses) {
    float h = 0, v = 0, vh = 0, kept = 0;
#pragma unroll 1
    for (int gate = threadIdx.x; gate < ray.count; gate += blockDim.x) {
        if (!is_pure_noise(ray, gate)) continue;
        h += ray.raw[gate].h;
        v += ray.raw[gate].v;
        vh += ray.raw[gate].vh;
        kept += ray.gates[gate].kept;
    }
    kept = block_sum(kept);
    if (rintf(kept * pulses) < filled_ray::FEWEST_DRY_SAMPLES) return {infinity(), infinity(), infinity(), 0, 0};
    return {block_sum(h) / kept, block_sum(v) / kept, block_sum(vh) / kept, 0, 0};
}

// Where H and V alternate: the gates near the floor hold too little incoherent power for it to be noise.
DEVICE bool is_alternating_rain(float floor_level, RayGates ray, float delay) {
    float incoherent_power = 0, near_gates = 0;
#pragma unroll 1
    for (int gate = threadIdx.x; gate < ray.count; gate += blockDim.x) {
        const Sums& raw = ray.raw[gate];
        const float level = geometric_mean(raw);
        const bool is_near = level > 0 && level < filled_ray::NEAR_FLOOR * floor_level && ray.gates[gate].kept == 1;
        if (!is_near) continue;
        const float over_delay = powf(clip(magnitude(in_time(raw)), 0.05f, 1), delay * delay);
        incoherent_power += level * (1 - magnitude(across(raw)) / over_delay);
        ++near_gates;
    }
    incoherent_power = block_sum(incoherent_power);
    near_gates = block_sum(near_gates);
    if (near_gates < filled_ray::FEWEST_NEAR) return false;
    return incoherent_power / near_gates < filled_ray::INCOHERENT * floor_level;
}

// The ρhv of the rain in the whole ray.
DEVICE float rain_rhohv(RayGates ray) {
    float cross_sum = 0, level_sum = 0;
#pragma unroll 1
    for (int gate = threadIdx.x; gate < ray.count; gate += blockDim.x) {
        cross_sum += magnitude(cross_of(ray.raw[gate]));
        level_sum += geometric_mean(ray.raw[gate]);
    }
    return fmaxf(ratio(block_sum(cross_sum), block_sum(level_sum)), filled_ray::LEAST_RHOHV);
}

// How much of the `floor` is noise.
DEVICE float noise_share(Noise floor, float shared, RayGates ray, float delay) {
    const float floor_level = geometric_mean(floor);
    if (delay != 0 && is_alternating_rain(floor_level, ray, delay)) return filled_ray::LEAST_SHARE;
    float rain_level = 0;  // an emitter that is too faint to show counts as noise
    if (shared > filled_ray::COHERENT * floor_level) rain_level = delay != 0 ? shared : shared / rain_rhohv(ray);
    else if (count_white(ray) < filled_ray::EMITTER_SHARE * ray.count) rain_level = magnitude(cross_of(floor));
    return fmaxf(1 - ratio(rain_level, floor_level), filled_ray::LEAST_SHARE);
}

// The ray's noise, from the `floor` of its spectra, of which H and V have the power `shared` in common. See `estimate`.
// `recorded` is the radar's own record of the noise in H and V, or NaN.
DEVICE Noise of_filled_ray(Noise floor, float shared, RayGates ray, int pulses, float delay, float2 recorded) {
    if (delay == 0 && is_emitter(floor, shared, ray)) return floor;

    const float floor_level = geometric_mean(floor);
    const float coherence = delay != 0 ? 1 : ratio(shared, floor_level);
    const bool is_recorded_lower = 0 < recorded.x && recorded.x < floor.h && 0 < recorded.y && recorded.y < floor.v;
    if (coherence > filled_ray::DOUBTFUL && is_recorded_lower)
        return {recorded.x, recorded.y, fminf(recorded.y, floor.vh), 0, 0};
    if (coherence > filled_ray::COHERENT) {
        const Noise dry = of_dry_gates(ray, pulses);
        if (geometric_mean(dry) < floor_level) return dry;
    }
    const float share = noise_share(floor, shared, ray, delay);
    return {share * floor.h, share * floor.v, floor.vh, 0, 0};
}
