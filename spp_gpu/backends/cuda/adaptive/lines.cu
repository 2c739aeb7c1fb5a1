// Point targets, and the cells that a spectral line leaks into. See cpu_reference/adaptive/lines.py.
#include "../common.cuh"
#include "gain.cuh"
#include "likeness.cuh"

// The mean of three bins of the gate `id`.
DEVICE float smoothed(Shape s, const float* snr, Index id, int k) {
    const float* cells = snr + id * s.pulses;
    return (cells[around(k - 1, s.pulses)] + cells[k] + cells[around(k + 1, s.pulses)]) / 3;
}

// The second highest of a cell's neighbours along range, and at least the noise.
DEVICE float surroundings(Shape s, const float* snr, Place at, int k, int stride, bool weather_resolved) {
    float highest = 0, second = 1;
    for (int offset = -3 - stride; offset <= 3 + stride; ++offset) {
        if (abs(offset) <= stride || !has_gate(s, at, offset)) continue;
        const float level = smoothed(s, snr, at.id + offset, k);
        second = fmaxf(second, fminf(highest, level));
        highest = fmaxf(highest, level);
    }
    if (weather_resolved || !has_gate(s, at, -1) || !has_gate(s, at, 1)) return second;
    return fmaxf(second, fminf(smoothed(s, snr, at.id - 1, k), smoothed(s, snr, at.id + 1, k)));
}

// The whole warp calls this: too few gates around hold an echo like the `core` of a point, or one as strong.
DEVICE bool lacks_support(Shape s, Signature core, const Gate* gates, Place at, int stride) {
    const int as_strong = peers(s, core.power, gates, at, stride, [](const Gate& other) { return other.power; });
    const Signature lenient = {core.phase, core.balance, gates[at.id].power, lines::POINT_TOLERANCE * core.tolerance};
    const int support = max(votes(s, lenient, gates, at, stride), as_strong);
    const int from_end = min(at.gate, s.gates - 1 - at.gate);
    return support < lines::POINT_QUORUM - (from_end < lines::POINT_QUORUM);
}

// Finds the echoes that tower over the same bins of the gates around, and are unlike the echoes there. See `points`.
// A warp for each gate.
KERNEL find_points(
    Shape s,
    const float2* series,             // the spectra
    const float* snr,                 // (ray, gate, bin) their powers in units of the noise
    const Noise* noises,              // (ray,)
    const float2* phasors,            // (bin,) each bin's phase step from pulse to pulse
    float delay,                      // of vv after hh, in pulse intervals
    float point_coherence,            // least lag-one correlation of a point target's spectrum
    bool weather_resolved,            // usual weather is wider than a bin
    const float* range_correlations,  // (ray,) of the noise; only read if `weather_resolved`
    const unsigned* stripe_bins,      // (ray, word) a mask
    Gate* gates,                      // (ray, gate) in: taper, the signature, striped; out: flags, turbine
    unsigned* line_cells              // out: the mask of the cells that leak, which are point targets and stripes
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    line_cells += at.id * words(s);
    const int stride = 1 + (weather_resolved && range_correlations[at.ray] > lines::OVERSAMPLED);

    // Until the verdict, `line_cells` holds the body of the echo.
    float peak = 0;
    bool towers = false;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        const float level = k < s.pulses ? smoothed(s, snr, at.id, k) : 0;
        const float beside = level > lines::PEER_SPAN ? surroundings(s, snr, at, k, stride, weather_resolved) : 1;
        const bool is_body = level > lines::PEER_SPAN * beside;
        if (is_body) peak = fmaxf(peak, level);
        towers |= level > lines::POINT_PEAK * beside;
        put_word(line_cells + word, is_body);
    }
    __syncwarp();

    bool is_foreign = false, is_narrow = false;
    if (__any_sync(ALL, towers)) {
        peak = warp_max(peak);
        float2 lag_one = nothing(), cross = nothing();
        float h = 0, v = 0, core_snr = 0;
#pragma unroll 1
        for (int k = lane(); k < s.pulses; k += WARP) {
            const bool is_core = is_set(line_cells, k) && smoothed(s, snr, at.id, k) > lines::POINT_CORE * peak;
            if (!is_core) continue;
            const float cell_snr = snr[at.id * s.pulses + k];
            const Cell powers = cell(s, series, at, k, gate.taper);
            core_snr += cell_snr;
            lag_one = lag_one + phasors[k] * cell_snr;
            h += powers.h;
            v += powers.v;
            cross = cross + powers.cross;
        }
        lag_one = warp_sum(lag_one);
        is_narrow = magnitude(lag_one) > point_coherence * warp_sum(core_snr);
        cross = warp_sum(cross) * phasor(-angle(lag_one) * delay);
        const float cell_noise = (noises[at.ray].h + noises[at.ray].v) / s.pulses;
        is_foreign = lacks_support(s, signature(warp_sum(h), warp_sum(v), cross, cell_noise), gates, at, stride);
    }
    __syncwarp();

    const bool is_point = is_foreign && is_narrow;
    for (int word = lane(); word < words(s); word += WARP) {
        const unsigned point = is_point ? line_cells[word] : 0;
        const unsigned stripe = gate.striped > 0 ? stripe_bins[Index(at.ray) * words(s) + word] : 0;
        line_cells[word] = point | stripe;
    }
    if (lane()) return;
    gate.flags = is_point * flag::POINT;
    gate.turbine = is_foreign && !is_narrow;
}

// The most that any of the gate's `line_cells` may leak into bin k.
DEVICE float leakage(const float* snr, const unsigned* line_cells, int k, int bins, const float* skirt, int reach) {
    float leak = 0;
#pragma unroll 1
    for (int first = -reach; first <= reach; first += WARP) {
        for (unsigned bits = bits_from(line_cells, k + first, bins); bits; bits &= bits - 1) {
            const int distance = first + __ffs(bits) - 1;
            if (distance <= reach) leak = fmaxf(leak, snr[around(k + distance, bins)] * skirt[abs(distance)]);
        }
    }
    return leak;
}

// Cuts out the lines, their leakage and the notch. See `covered`, `hidden_clutter` in stripes.py, and `run`.
// A warp for each gate.
KERNEL cut_holes(
    Shape s,
    const float* snr,             // (ray, gate, bin) powers in units of the noise
    const unsigned* line_cells,   // the mask of point targets and stripes
    const unsigned* stripe_bins,  // (ray, word) a mask
    const float* skirt,           // (reach + 1,) bound on a line's leakage, by distance in bins
    int reach,                    // see `skirt`
    const float* gains,           // (window, band + 1, bin) of the ground filter
    int bands,                    // see `gains`
    const Noise* noises,          // (ray,)
    Gate* gates,                  // (ray, gate) in: taper, band, bridged, striped, hidden_below; out: cut, flags
    unsigned* holes,              // out: the mask of the cells that are lost
    float* level                  // (ray, gate, bin) out: what detection reads; 1 in noise and in the holes
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    snr += at.id * s.pulses;
    level += at.id * s.pulses;
    line_cells += at.id * words(s);
    stripe_bins += Index(at.ray) * words(s);
    const float* gain = gain_row(s, gains, bands, gate.taper, gate.band);
    const float hidden_below = gate.hidden_below;
    bool has_lines = false;
    for (int word = lane(); word < words(s); word += WARP) has_lines |= line_cells[word] != 0;
    has_lines = __any_sync(ALL, has_lines);

    bool any_cut = false, stripe_bin_cut = false, point_touches_notch = false;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        bool is_cut = false, is_hole = false;
        if (k < s.pulses) {
            const float leak = has_lines ? leakage(snr, line_cells, k, s.pulses, skirt, reach) : 0;
            const bool is_covered = leak > lines::LEAK_MATTERS && snr[k] < lines::LEAK_MARGIN * leak;
            const bool is_slow = gain[k] < stripes::NOTCH_SKIRT || abs(k - s.pulses / 2) <= 1;
            is_cut = is_covered || (is_slow && snr[k] < hidden_below);
            is_hole = is_cut || gain[k] < adaptive::NOTCH_GAIN;
            const bool is_stripe = gate.striped > 0 && is_set(stripe_bins, k);
            point_touches_notch |= is_set(line_cells, k) && !is_stripe && gain[k] < stripes::NOTCH_SKIRT;
            level[k] = is_hole ? 1 : snr[k] + (1 - gain[k]);
        }
        const unsigned cut_bits = __ballot_sync(ALL, is_cut);
        any_cut |= cut_bits != 0;
        stripe_bin_cut |= (cut_bits & stripe_bins[word]) != 0;
        put_word(holes + at.id * words(s) + word, is_hole);
    }
    point_touches_notch = __any_sync(ALL, point_touches_notch);
    if (lane()) return;
    if (point_touches_notch) gate.flags = 0;  // it was only what the ground filter left; see `is_target`
    const bool has_emitter = noises[at.ray].cross_real != 0 || noises[at.ray].cross_imag != 0;
    gate.cut = any_cut;
    gate.flags += (gate.band > 0) * flag::GROUND + (gate.bridged > 0) * flag::BURST + has_emitter * flag::SPOKE;
    gate.flags += (gate.striped > 0 && stripe_bin_cut) * flag::STRIPE;
}
