// Gates whose echo is no weather. See depolarised.py and residue.py in cpu_reference/adaptive.
#include "../common.cuh"
#include "likeness.cuh"

// A thread for each gate enters the signature of what is left, and whether that may be clutter.
KERNEL find_suspects(Shape s, const Sums* sums, const Noise* noises, Gate* gates) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const Sums own = sums[at.id];
    const Noise noise = noises[at.ray];
    enter(gate, signature(own.h, own.v, make_float2(own.cross_real, own.cross_imag), (noise.h + noise.v) / s.pulses));
    gate.firm = own.h < residue::SUSPECT * gate.clutter ? 0 : gate.power;
}

DEVICE bool is_depolarised(Shape s, const Gate* gates, Place at) {
    if (s.channels < 3 || gates[at.id].cells == 0 || gates[at.id].low_ldr > 0) return false;
    float highs = 0, lows = 0;
    for (int offset = lane() - depolarised::PATCH; offset <= depolarised::PATCH; offset += WARP)
        if (has_gate(s, at, offset)) highs += gates[at.id + offset].high_ldr, lows += gates[at.id + offset].low_ldr;
    highs = warp_sum(highs), lows = warp_sum(lows);
    return highs >= depolarised::QUORUM && (gates[at.id].high_ldr > 0 || highs > lows);
}

DEVICE bool is_residue(Shape s, const Gate* gates, Place at) {
    const Signature own = entered(gates[at.id]);
    if (!(gates[at.id].firm < own.power)) return false;
    const bool is_alike = (votes(s, own, gates, at, 1, false) + 1) * likeness::LIKENESS > residue::QUORUM * own.tolerance;
    return !is_alike && peers(s, own.power, gates, at, 1, true) < residue::QUORUM;
}

// A warp for each gate.
KERNEL drop_gates(Shape s, Gate* gates, unsigned* mask, Sums* sums) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const bool surface = is_depolarised(s, gates, at);
    if (!surface && !is_residue(s, gates, at)) return;
    for (int word = lane(); word < words(s); word += WARP) mask[at.id * words(s) + word] = 0;
    if (lane() == 0) sums[at.id] = {}, gates[at.id].flags += surface * flag::DEPOLARISED;
}
