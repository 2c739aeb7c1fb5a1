// Echoes that depolarise more than any weather. See cpu_reference/adaptive/depolarised.py.
#include "../common.cuh"

// A warp for each gate counts the votes around it.
KERNEL drop_depolarised(Shape s, Gate* gates, unsigned* mask, Sums* sums) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s) || gates[at.id].cells == 0 || gates[at.id].low_ldr > 0) return;
    float highs = 0, lows = 0;
    for (int offset = lane() - depolarised::REACH; offset <= depolarised::REACH; offset += WARP)
        if (has_gate(s, at, offset)) highs += gates[at.id + offset].high_ldr, lows += gates[at.id + offset].low_ldr;
    highs = warp_sum(highs), lows = warp_sum(lows);
    if (highs < depolarised::QUORUM || !(gates[at.id].high_ldr > 0 || highs > lows)) return;
    for (int word = lane(); word < words(s); word += WARP) mask[at.id * words(s) + word] = 0;
    if (lane() == 0) sums[at.id].h = 0, gates[at.id].flags += adaptive::DEPOLARISED;
}
