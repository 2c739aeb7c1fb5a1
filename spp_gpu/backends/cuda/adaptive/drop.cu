// Drops the gates whose remaining echo is no weather. See depolarised.py and residue.py in cpu_reference/adaptive.
#include "../common.cuh"
#include "likeness.cuh"

// The signature of what is left in each gate, and whether that may be clutter. See `residue`. A thread for each gate.
KERNEL find_suspects(
    Shape s,
    const Sums* sums,     // (ray, gate) the weather's covariances
    const Noise* noises,  // (ray,)
    Gate* gates           // (ray, gate) in: clutter; out: the signature, trusted_power
) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const Sums left = sums[at.id];
    const Noise noise = noises[at.ray];
    enter(gate, signature(left.h, left.v, cross_of(left), (noise.h + noise.v) / s.pulses));
    const bool is_suspect = left.h < residue::SUSPECT * gate.clutter;
    gate.trusted_power = is_suspect ? 0 : gate.power;
}

// The whole warp calls this. A gate too weak to show its own LDR follows the gates around it that do.
DEVICE bool is_depolarised(Shape s, const Gate* gates, Place at) {
    if (s.channels < 3 || gates[at.id].cells == 0 || gates[at.id].low_ldr > 0) return false;
    float highs = 0, lows = 0;
    for (int offset = lane() - depolarised::PATCH; offset <= depolarised::PATCH; offset += WARP) {
        if (!has_gate(s, at, offset)) continue;
        highs += gates[at.id + offset].high_ldr;
        lows += gates[at.id + offset].low_ldr;
    }
    highs = warp_sum(highs);
    lows = warp_sum(lows);
    return highs >= depolarised::QUORUM && (gates[at.id].high_ldr > 0 || highs > lows);
}

// The whole warp calls this: what is left may be clutter, and belongs to no weather around it.
DEVICE bool is_residue(Shape s, const Gate* gates, Place at) {
    const Signature left = entered(gates[at.id]);
    const bool is_suspect = gates[at.id].trusted_power < left.power;
    if (!is_suspect) return false;
    const bool is_alike = (votes(s, left, gates, at, 1) + 1) * likeness::LIKENESS > residue::QUORUM * left.tolerance;
    const auto trusted_power = [](const Gate& other) { return other.trusted_power; };
    return !is_alike && peers(s, left.power, gates, at, 1, trusted_power) < residue::QUORUM;
}

// Empties the gates that `depolarised` or `residue` condemns. A warp for each gate.
KERNEL drop_gates(
    Shape s,
    Gate* gates,     // (ray, gate) in: cells, high_ldr, low_ldr, the signature, trusted_power; out: flags
    unsigned* mask,  // the weather mask, in and out
    Sums* sums       // (ray, gate) the weather's covariances, in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const bool depolarises = is_depolarised(s, gates, at);
    if (!depolarises && !is_residue(s, gates, at)) return;
    for (int word = lane(); word < words(s); word += WARP) mask[at.id * words(s) + word] = 0;
    if (lane()) return;
    sums[at.id] = {};
    gates[at.id].flags += depolarises * flag::DEPOLARISED;
}
