// Tells slow weather from ground clutter. See cpu_reference/adaptive/slow_weather.py.
//
// Only a peak that is not steady needs a verdict. That takes the pools within REACH of it, and those take the slow
// echoes within REACH again. Gates further off are skipped, and so are calm ones, which count as empty.
#include "../common.cuh"
#include "ground.cuh"
#include "likeness.cuh"

DEVICE bool needs_verdict(const Gate& gate) { return gate.peak_end > 0 && gate.steady == 0; }

// The whole warp calls this: whether a gate within `reach` needs a verdict.
DEVICE bool is_near_peak(Shape s, const Gate* gates, Place at, int reach) {
    bool is_near = false;
    for (int offset = lane() - reach; offset <= reach; offset += WARP)
        is_near |= has_gate(s, at, offset) && needs_verdict(gates[at.id + offset]);
    return __any_sync(ALL, is_near);
}

// 1 − |ρhv|².
DEVICE float incoherence(const Covariance& echo) {
    const float rhohv = ratio(magnitude(cross_of(echo)), geometric_mean(echo));
    return fmaxf(1 - rhohv * rhohv, 0);
}

// What the noise alone would give a pure echo.
DEVICE float noise_incoherence(const Covariance& echo) {
    return fminf(ratio(echo.floor, echo.h) + ratio(echo.floor, echo.v), slow_weather::MOST_FROM_NOISE);
}

DEVICE void add_probe(Covariance& sum, float2 hh, float2 vv, float floor, float weight) {
    const float2 cross = conjugate(hh) * vv;
    sum.h += power(hh) * weight;
    sum.v += power(vv) * weight;
    sum.cross_real += cross.x * weight;
    sum.cross_imag += cross.y * weight;
    sum.floor += floor * weight;
}

DEVICE Covariance warp_sum(Covariance term) {
    const float2 cross = warp_sum(cross_of(term));
    return {warp_sum(term.h), warp_sum(term.v), cross.x, cross.y, warp_sum(term.floor)};
}

// The noise in one probe: the smaller eigenvalue of the mean covariance of the `count` fast ones.
DEVICE float noise_floor(Polarisation fast, int count) {
    const float eigenvalue = (fast.h + fast.v) / 2 - hypotf((fast.h - fast.v) / 2, magnitude(fast.cross));
    return fmaxf(eigenvalue, 0) * count / (count - 1);
}

DEVICE float probe_energy(Probes probes, int probe) { return power(probes.hh[probe]) + power(probes.vv[probe]); }

// The probe's energy, plus the geometric mean of its neighbours'. At either end, the one neighbour stands for both.
DEVICE float expected_energy(Probes probes, int probe) {
    const int below = abs(probe - 1);
    const int above = probe + 1 < probes.count ? probe + 1 : probe - 1;
    return probe_energy(probes, probe) + sqrtf(probe_energy(probes, below)) * sqrtf(probe_energy(probes, above));
}

// What the orders of each gate's peak hold. See `describe`. A warp for each gate, with its lanes along the probes.
KERNEL describe_slow_echoes(
    Shape s,
    const float2* coefficients,  // (ray, channel, gate, probe)
    const int* probe_edges,      // (band + 1,) first probe of each band
    int bands,                   // see `probe_edges`
    int core,                    // probes that hold most of the clutter's power
    Gate* gates,                 // (ray, gate) in: calm, peak_end, steady; out: strongest, mean_order
    Covariance* plain,           // (ray, gate) out: summed over the slow orders
    Covariance* whitened,        // (ray, gate) out: the same, with each order over the floor counting about the same
    float2* shapes               // (ray, gate, PROBES) out: the first whitened coefficients of hh, as a unit vector
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].calm > 0 || !is_near_peak(s, gates, at, 2 * likeness::REACH)) return;
    Gate& gate = gates[at.id];
    const Probes probes = probes_of(s, coefficients, at, probe_edges[bands]);
    const int slow_probes = min(gate.peak_end > 0 ? max(probe_edges[int(gate.peak_end)], 2) : core + 2, probes.count);

    const int first_fast = max(min(slow_probes, probes.count - slow_weather::FEWEST_FAST), 0);
    const int fast_probes = probes.count - first_fast;
    const Polarisation fast = summed_from(probes, first_fast, [=](float) { return 1.0f / fast_probes; });
    const float floor = noise_floor(fast, fast_probes);
    const float half_weight_energy = slow_weather::FLOOR_WEIGHT * (fast.h + fast.v);
    const Polarisation usual = usual_polarisation(probes, core);

    Covariance plain_sum = {}, whitened_sum = {};
    float strongest = 0, damped_sum = 0, order_sum = 0;
    float2 shape = nothing();
#pragma unroll 1
    for (int probe = lane(); probe < slow_probes; probe += WARP) {
        const float whitening = ratio(1, expected_energy(probes, probe) + half_weight_energy);
        add_probe(plain_sum, probes.hh[probe], probes.vv[probe], floor, 1);
        add_probe(whitened_sum, probes.hh[probe], probes.vv[probe], floor, whitening);
        strongest = fmaxf(strongest, probe_energy(probes, probe));
        const float damped = damped_energy(probes, probe, usual);
        damped_sum += damped;
        order_sum += damped * probe;
        if (probe < design::PROBES) shape = probes.hh[probe] * sqrtf(whitening);
    }
    const float shape_length = sqrtf(warp_sum(power(shape)));
    if (lane() < design::PROBES) shapes[at.id * design::PROBES + lane()] = shape * ratio(1, shape_length);
    plain_sum = warp_sum(plain_sum);
    whitened_sum = warp_sum(whitened_sum);
    strongest = warp_max(strongest);
    const float mean_order = ratio(warp_sum(order_sum), warp_sum(damped_sum));
    if (lane()) return;
    plain[at.id] = plain_sum;
    whitened[at.id] = whitened_sum;
    gate.strongest = strongest;
    gate.mean_order = mean_order;
}

// The gate that a lane looks at: one within REACH, the warp's own among them. It is -1 if there is none, or it is calm.
DEVICE Index nearby_gate(Shape s, const Gate* gates, Place at) {
    const int offset = lane() - likeness::REACH;
    const bool is_there = offset <= likeness::REACH && has_gate(s, at, offset) && gates[at.id + offset].calm == 0;
    return is_there ? at.id + offset : -1;
}

// The two slow echoes may be the same weather.
DEVICE bool is_as_strong(const Gate& gate, const Gate& other) {
    return is_within(gate.strongest, other.strongest, likeness::POWER_SPAN);
}

// From 0, if the slow echo of the gate `other` is a copy of that of `id`, to 1, if half of its series is its own.
DEVICE float independence(const Covariance* whitened, const float2* shapes, Index id, Index other) {
    float2 in_common = nothing();
    for (int probe = 0; probe < design::PROBES; ++probe)
        in_common = in_common + shapes[id * design::PROBES + probe] * conjugate(shapes[other * design::PROBES + probe]);
    const auto noise_share = [](const Covariance& echo) { return ratio(2 * echo.floor, echo.h + echo.v); };
    const float own_part = 1 - power(in_common) - noise_share(whitened[id]) - noise_share(whitened[other]);
    return clip(2 * own_part, 0, 1);
}

// Sums each gate's whitened covariance with those around it that are as strong, and tests whether that is as coherent
// as weather. See `pool`. A warp for each gate, and a lane for each gate around it.
KERNEL pool_slow_echoes(
    Shape s,
    const Covariance* whitened,  // (ray, gate)
    const float2* shapes,        // (ray, gate, PROBES)
    float clutter_order,         // the mean order of usual clutter, by energy
    bool meets_ground,           // the main lobe may do so; if not, every echo counts as wide
    Gate* gates,                 // (ray, gate) in: calm, peak_end, steady, strongest, mean_order; out: coherent_pool
    Covariance* pools            // (ray, gate) out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].calm > 0 || !is_near_peak(s, gates, at, likeness::REACH)) return;
    const Index other = nearby_gate(s, gates, at);
    const bool is_neighbour = other >= 0 && other != at.id && is_as_strong(gates[at.id], gates[other]);

    Covariance term = {};
    float weighted_order = 0;
    if (is_neighbour || other == at.id) {
        term = whitened[other];
        weighted_order = gates[other].mean_order * (term.h + term.v);
    }
    const Covariance pooled = warp_sum(term);
    const float mean_order = ratio(warp_sum(weighted_order), pooled.h + pooled.v);
    const float neighbours = warp_sum(is_neighbour ? independence(whitened, shapes, at.id, other) : 0);
    if (lane()) return;

    const float widest_clutter = slow_weather::WIDE_FACTOR * clutter_order + slow_weather::WIDE_ORDERS;
    const bool is_wide = !meets_ground || mean_order > widest_clutter;
    const float most_if_wide = fminf(2 * slow_weather::PER_NEIGHBOUR * neighbours, slow_weather::MOST_IF_WIDE);
    const float most_if_narrow = fminf(slow_weather::PER_NEIGHBOUR * neighbours, slow_weather::MOST_IF_NARROW);
    const float sureness = fminf(neighbours / slow_weather::SURE_NEIGHBOURS, 1);
    const float for_noise = slow_weather::NOISE_MARGIN * noise_incoherence(pooled) * sureness;
    pools[at.id] = pooled;
    gates[at.id].coherent_pool = incoherence(pooled) < (is_wide ? most_if_wide : most_if_narrow) + for_noise;
}

// The `echo` has the polarisation of the `pooled` ones, as closely as they have it themselves.
DEVICE bool belongs(const Covariance& echo, const Covariance& pooled) {
    const float balance = sqrtf(ratio(pooled.h, pooled.v));
    const float in_phase = (cross_of(echo) * conjugate(unit(cross_of(pooled)))).x;
    const float against_pool = 2 * (1 - ratio(2 * in_phase, ratio(echo.h, balance) + echo.v * balance));
    const float expected = fmaxf(incoherence(pooled), noise_incoherence(echo));
    return against_pool < slow_weather::LEAST_TOLERANCE + slow_weather::POOL_TOLERANCE * expected;
}

// Marks the peaks that belong to at least QUORUM pools of weather. See `is_weather`.
// A warp for each gate, and a lane for each pool around it.
KERNEL find_slow_weather(
    Shape s,
    const Covariance* plain,  // (ray, gate) of the slow orders
    const Covariance* pools,  // (ray, gate)
    Gate* gates               // (ray, gate) in: calm, peak_end, steady, strongest, coherent_pool; out: slow_weather
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || !needs_verdict(gates[at.id])) return;
    const Index other = nearby_gate(s, gates, at);
    const bool is_coherent = other >= 0 && gates[other].coherent_pool > 0;
    const bool is_weather_nearby = is_coherent && is_as_strong(gates[at.id], gates[other]);
    const int pool_count = __popc(__ballot_sync(ALL, is_weather_nearby && belongs(plain[at.id], pools[other])));
    if (lane() == 0) gates[at.id].slow_weather = pool_count >= likeness::QUORUM;
}
