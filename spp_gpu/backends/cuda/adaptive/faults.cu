// Removes the receivers' DC offsets, and the transmitter's jitter and hum. See cpu_reference/adaptive/faults.py.
#include "../common.cuh"
#include "../sums.cuh"
#include "polynomials.cuh"

constexpr int RECEIVERS = 2;  // H and V are fitted apart
constexpr int SLOTS = faults::TRIAL_GROUPS * design::GROUP;  // blocks that share out one receiver's reference gates
enum Tally { AGREEMENT, FIRST_ENERGY, SECOND_ENERGY, TALLIES };  // of the two halves of the reference gates

// The whole block calls this: Rayleigh's test, of whether one channel's `means` (gate,) point one way.
DEVICE bool has_offset(Shape s, const float2* means) {
    float2 resultant = nothing();
    float energy = 0, total_size = 0, squared_sizes = 0;
    for (int block = threadIdx.x; block * design::LONGEST_PULSE < s.gates; block += blockDim.x) {
        const int start = block * design::LONGEST_PULSE;
        float2 sum = nothing();
        float size = 0;
#pragma unroll 1
        for (int gate = start; gate < min(start + design::LONGEST_PULSE, s.gates); ++gate) {
            const int last = min(gate + faults::OFFSET_REACH, s.gates - 1);
            float power_around = 0;
#pragma unroll 1
            for (int other = max(gate - faults::OFFSET_REACH, 0); other <= last; ++other)
                power_around += power(means[other]);
            const float2 weighted = means[gate] * ratio(1, power_around);
            sum = sum + weighted;
            size += magnitude(weighted);
        }
        resultant = resultant + sum;
        energy += power(sum);
        total_size += size;
        squared_sizes += size * size;
    }
    resultant = make_float2(block_sum(resultant.x), block_sum(resultant.y));
    energy = block_sum(energy);
    total_size = block_sum(total_size);
    const float independent_sums = total_size * ratio(total_size, block_sum(squared_sizes));
    if (independent_sums < 2) return false;
    const float by_chance = -independent_sums * expm1f(logf(faults::OFFSET_CHANCE) / (independent_sums - 1));
    return power(resultant) > by_chance * energy;
}

// The whole block calls this: the mean of one channel's `means`, in which the gates with echoes count little.
DEVICE float2 dc_offset(Shape s, const float2* means, const Sums* sums, int channel) {
    float2 offset = nothing();
#pragma unroll 1
    for (int pass = 0; pass < faults::PASSES; ++pass) {
        float2 sum = nothing();
        float weights = 0;
        for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
            const float total = channel == 0 ? sums[gate].h : channel == 1 ? sums[gate].v : sums[gate].vh;
            const float varying = fmaxf(total - power(means[gate]), faults::LEAST_VARYING * total);
            const float weight = ratio(total > 0, varying + power(means[gate] - offset));
            sum = sum + means[gate] * weight;
            weights += weight;
        }
        sum = make_float2(block_sum(sum.x), block_sum(sum.y));
        offset = sum * ratio(1, block_sum(weights));
    }
    return offset;
}

// Tests each channel for a DC offset, and measures it. See `dc_offset`. A block for each ray.
KERNEL find_offsets(
    Shape s,
    const Sums* sums,     // (ray, gate) covariances, with the noise in them
    const float2* means,  // (ray, channel, gate) the mean sample
    float2* offsets,      // (ray, channel) out: 0 where there is none
    int* changed          // (ray,) out: some channel has one
) {
    const Place first = place(s, blockIdx.x, 0);
    bool any_offset = false;
#pragma unroll 1
    for (int channel = 0; channel < s.channels; ++channel) {
        const float2* channel_means = means + row(s, first, channel, 1);
        float2 offset = nothing();
        if (has_offset(s, channel_means)) {
            offset = dc_offset(s, channel_means, sums + first.id, channel);
            any_offset = true;
        }
        if (threadIdx.x == 0) offsets[Index(first.ray) * s.channels + channel] = offset;
    }
    if (threadIdx.x == 0) changed[first.ray] = any_offset;
}

// Subtracts the offsets from the gates that were recorded. See `undo`. A warp for each gate.
KERNEL remove_offsets(
    Shape s,
    const int* changed,     // (ray,) it has an offset
    const float2* offsets,  // (ray, channel)
    const Sums* sums,       // (ray, gate) covariances; a gate without power was not recorded
    float2* series          // the samples, in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || !changed[at.ray]) return;
    const bool is_recorded = sums[at.id].h + sums[at.id].v + sums[at.id].vh > 0;
    if (!is_recorded) return;
    for (int channel = 0; channel < s.channels; ++channel) {
        const float2 offset = offsets[Index(at.ray) * s.channels + channel];
        float2* samples = series + row(s, at, channel);
        for (int t = lane(); t < s.pulses; t += WARP) samples[t] = samples[t] - offset;
    }
}

// H and V are well correlated, with the same phase as in a gate that shares no scatterers with this one.
DEVICE bool is_like_weather(Shape s, const Sums* sums, Place at) {
    const float2 rhohv = across(sums[at.id]);
    bool is_alike = false;
#pragma unroll 1
    for (int offset = -design::LONGEST_PULSE; offset <= design::LONGEST_PULSE; offset += 2 * design::LONGEST_PULSE)
        if (has_gate(s, at, offset))
            is_alike |= (rhohv * conjugate(across(sums[at.id + offset]))).x > faults::LIKE_WEATHER;
    return is_alike;
}

// Marks the clutter reference gates, and starts the fit of the jitter. See `undo`. A block for each ray.
KERNEL choose_references(
    Shape s,
    const Sums* sums,       // (ray, gate) covariances, without the DC offset
    Gate* gates,            // (ray, gate) in: still; out: reference
    int* reference_groups,  // (ray,) out: how many groups of gates hold a reference gate
    float2* factors         // (ray, receiver, pulse) out: all 1
) {
    int groups = 0;
    for (int gate = threadIdx.x; gate - lane() < s.gates; gate += blockDim.x) {
        const Place at = place(s, blockIdx.x, gate);
        bool is_reference = false;
        if (gate < s.gates) {
            is_reference = gates[at.id].still > 0 && !is_like_weather(s, sums, at);
            gates[at.id].reference = is_reference;
        }
        // The first lane of each group looks at the bits of that group.
        const unsigned in_group = __ballot_sync(ALL, is_reference) >> lane() << (WARP - design::GROUP);
        groups += lane() % design::GROUP == 0 && in_group;
    }
    groups = block_sum(groups);
    if (threadIdx.x == 0) reference_groups[blockIdx.x] = groups;

    factors += Index(blockIdx.x) * RECEIVERS * s.pulses;
    for (int t = threadIdx.x; t < RECEIVERS * s.pulses; t += blockDim.x) factors[t] = make_float2(1, 0);
}

// A block's share of the fit. The trial tests H on a few reference gates. Only if that confirms jitter do more of them
// measure it in both receivers.
struct Fit {
    int ray, receiver;
    int part;    // which of the receiver's blocks this is
    int stride;  // gates from one group that is used to the next, or 0 if none is; see `some_of`
    Index row;   // ray * RECEIVERS + receiver
};

DEVICE Fit share_of_fit(bool is_trial, int parts, const int* reference_groups, const int* changed) {
    const int receivers = is_trial ? 1 : RECEIVERS;
    const int ray = blockIdx.x / parts / receivers;
    const int receiver = blockIdx.x / parts % receivers;
    const int most_groups = is_trial ? faults::TRIAL_GROUPS : faults::REFERENCE_GROUPS;
    const int group_stride = is_trial || changed[ray] ? (reference_groups[ray] + most_groups - 1) / most_groups : 0;
    return {ray, receiver, int(blockIdx.x % parts), group_stride * design::GROUP, Index(ray) * RECEIVERS + receiver};
}

// Fits a polynomial to the corrected samples of each reference gate. See `fit_jitter`. SLOTS blocks for each receiver.
KERNEL fit_references(
    Shape s,
    bool is_trial,                // see `Fit`
    bool is_first_pass,           // only that one sets the `weights`
    const int* reference_groups,  // (ray,) how many groups of gates hold a reference gate
    const int* changed,           // (ray,) the trial has confirmed jitter
    const Gate* gates,            // (ray, gate) in: reference
    const float2* series,         // the samples
    const float2* factors,        // (ray, receiver, pulse) that undo the jitter found so far
    const float* table,           // the polynomials, in chunks; see polynomials.cuh
    const float* basis,           // (order, pulse) the same
    int orders,                   // that hold usual clutter
    float2* slow,                 // (ray, receiver, gate, pulse) out: the fitted series
    float* weights                // (ray, receiver, gate) out: each gate's weight in the least squares
) {
    __shared__ float2 coefficients[design::MAX_ORDERS];
    const Fit fit = share_of_fit(is_trial, SLOTS, reference_groups, changed);
    const int first_gate = fit.part / design::GROUP * fit.stride + fit.part % design::GROUP;
    factors += fit.row * s.pulses;
#pragma unroll 1
    for (int gate = first_gate; gate < s.gates && fit.stride; gate += faults::TRIAL_GROUPS * fit.stride) {
        const Place at = place(s, fit.ray, gate);
        if (gates[at.id].reference == 0) continue;
        const float2* samples = series + row(s, at, fit.receiver);
        const auto corrected = [=](int, int t) { return samples[t] * factors[t]; };

        float slow_energy = 0;
#pragma unroll 1
        for (int chunk = warp(); chunk * WARP < orders; chunk += blockDim.x / WARP) {
            float2 coefficient[1] = {};
            analyse_chunk(s, corrected, table, chunk, coefficient);
            if (const int order = chunk * WARP + lane(); order < orders) {
                coefficients[order] = coefficient[0];
                slow_energy += power(coefficient[0]);
            }
        }
        slow_energy = block_sum(slow_energy);  // its barrier also completes the coefficients

        float fast_energy = 0;
#pragma unroll 1
        for (int t = threadIdx.x; t < s.pulses; t += blockDim.x) {
            float2 fitted[1] = {};
            synthesise(s, coefficients, 0, basis, orders, t, fitted);
            slow[(fit.row * s.gates + gate) * s.pulses + t] = fitted[0];
            fast_energy += power(corrected(0, t) - fitted[0]);
        }
        fast_energy = block_sum(fast_energy);

        const bool is_clutter_alone = fast_energy < faults::MOST_FAST * slow_energy;
        const float weight = ratio(is_clutter_alone, fast_energy + faults::PRECISION * slow_energy);
        if (is_first_pass && threadIdx.x == 0) weights[fit.row * s.gates + gate] = weight;
    }
}

// Sums over some reference gates at one pulse, with the weight w, the fitted series s and its residual f.
struct Evidence {
    float2 sum;    // of w · conj(s) · f
    float energy;  // of the same terms
    float norm;    // the sum of w · |s|²
};

// At pulse `t`, of the reference gates that have this warp's place in their groups.
DEVICE Evidence gather_evidence(Shape s, Fit fit, int t, const Gate* gates, const float2* series, const float2* slow,
                                const float* weights, float2 factor) {
    Evidence evidence = {};
#pragma unroll 1
    for (int gate = warp(); gate < s.gates && t < s.pulses && fit.stride; gate += fit.stride) {
        const Place at = place(s, fit.ray, gate);
        if (gates[at.id].reference == 0) continue;
        const float weight = weights[fit.row * s.gates + gate];
        const float2 fitted = slow[(fit.row * s.gates + gate) * s.pulses + t];
        const float2 residual = series[row(s, at, fit.receiver) + t] * factor - fitted;
        const float2 term = conjugate(fitted) * residual * weight;
        evidence.sum = evidence.sum + term;
        evidence.energy += power(term);
        evidence.norm += weight * power(fitted);
    }
    return evidence;
}

DEVICE float2 column_sum(float2 value) { return make_float2(column_sum(value.x), column_sum(value.y)); }

// How far the jitter that one half of the reference gates suggests is in the other half too. See `is_confirmed`.
// A block for each 32 pulses of a ray, and a warp for each gate of a group.
KERNEL compare_halves(
    Shape s,
    const int* reference_groups,  // (ray,) how many groups of gates hold a reference gate
    const Gate* gates,            // (ray, gate) in: reference
    const float2* series,         // the samples
    const float2* slow,           // (ray, receiver, gate, pulse) the fitted series
    const float* weights,         // (ray, receiver, gate)
    float* tallies                // (ray, word, Tally) out
) {
    static_assert(design::GROUP % (2 * design::LONGEST_PULSE) == 0, "all gates of a warp must lie in one half");
    const Fit fit = share_of_fit(true, words(s), reference_groups, nullptr);
    const int t = fit.part * WARP + lane();
    const Evidence evidence = gather_evidence(s, fit, t, gates, series, slow, weights, make_float2(1, 0));

    const bool is_first_half = warp() / design::LONGEST_PULSE % 2 == 0;
    const float2 first = column_sum(is_first_half ? evidence.sum : nothing());
    const float2 second = column_sum(is_first_half ? nothing() : evidence.sum);
    const float agreement = warp_sum((first * conjugate(second)).x);
    const float first_energy = block_sum(is_first_half ? evidence.energy : 0);
    const float second_energy = block_sum(is_first_half ? 0 : evidence.energy);
    if (threadIdx.x) return;
    tallies += Index(blockIdx.x) * TALLIES;
    tallies[AGREEMENT] = agreement;
    tallies[FIRST_ENERGY] = first_energy;
    tallies[SECOND_ENERGY] = second_energy;
}

// The verdict of `is_confirmed`. A thread for each ray.
KERNEL confirm_jitter(
    Shape s,
    const float* tallies,  // (ray, word, Tally)
    int* changed           // (ray,) out: it has jitter
) {
    const Index ray = thread_number();
    if (ray >= s.rays) return;
    float agreement = 0, first_energy = 0, second_energy = 0;
    for (int word = 0; word < words(s); ++word) {
        const float* tally = tallies + (ray * words(s) + word) * TALLIES;
        agreement += tally[AGREEMENT];
        first_energy += tally[FIRST_ENERGY];
        second_energy += tally[SECOND_ENERGY];
    }
    changed[ray] = agreement > faults::HALVES_AGREE * sqrtf(first_energy) * sqrtf(second_energy);
}

// One step of the weighted least squares in `fit_jitter`.
// A block for each 32 pulses of a receiver, and a warp for each gate of a group.
KERNEL update_factors(
    Shape s,
    const int* reference_groups,  // (ray,) how many groups of gates hold a reference gate
    const int* changed,           // (ray,) it has jitter
    const Gate* gates,            // (ray, gate) in: reference
    const float2* series,         // the samples
    const float2* slow,           // (ray, receiver, gate, pulse) the fitted series
    const float* weights,         // (ray, receiver, gate)
    float2* factors               // (ray, receiver, pulse) that undo the jitter, in and out
) {
    const Fit fit = share_of_fit(false, words(s), reference_groups, changed);
    if (!fit.stride) return;
    const int t = fit.part * WARP + lane();
    factors += fit.row * s.pulses;
    const float2 factor = t < s.pulses ? factors[t] : nothing();
    const Evidence evidence = gather_evidence(s, fit, t, gates, series, slow, weights, factor);
    const float2 error = column_sum(evidence.sum) * ratio(1, column_sum(evidence.norm));
    if (warp() == 0 && t < s.pulses) factors[t] = factor * (make_float2(1, 0) - error);
}

// Undoes the jitter in the still gates. See `undo`. A warp for each gate.
KERNEL remove_jitter(
    Shape s,
    const int* changed,     // (ray,) it has jitter
    const Gate* gates,      // (ray, gate) in: still
    const float2* factors,  // (ray, receiver, pulse) that undo it
    int sender,             // the channel whose pulses a third one hears
    float2* series          // the samples, in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || !changed[at.ray] || gates[at.id].still == 0) return;
    for (int channel = 0; channel < s.channels; ++channel) {
        const int receiver = channel < RECEIVERS ? channel : sender;
        const float2* factor = factors + (Index(at.ray) * RECEIVERS + receiver) * s.pulses;
        float2* samples = series + row(s, at, channel);
        for (int t = lane(); t < s.pulses; t += WARP) samples[t] = samples[t] * factor[t];
    }
}
