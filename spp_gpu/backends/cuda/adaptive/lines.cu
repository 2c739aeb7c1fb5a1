// Stripes and point targets, and the holes that they leave. See cpu_reference/adaptive/lines.py.
#include "../common.cuh"
#include "gain.cuh"
#include "likeness.cuh"

DEVICE bool is_line(Shape s, const float* snr, Index id, int k) {
    const float* own = snr + id * s.pulses;
    const float shoulders = fmaxf(own[around(k - lines::SHOULDER, s.pulses)], own[around(k + lines::SHOULDER, s.pulses)]);
    return own[k] > fmaxf(lines::LINE_CONTRAST * shoulders, lines::LINE_SNR);
}

// A block for each word of a ray: lanes are bins, and warps share out the gates. `stripes` is (ray, word).
KERNEL find_stripes(Shape s, const float2* series, const float* snr, const Gate* gates, const Noise* noises,
                    int least_count, bool resolved, unsigned* stripes) {
    const int ray = blockIdx.x / words(s), k = blockIdx.x % words(s) * WARP + lane(), step = blockDim.x / WARP;
    const Index first = Index(ray) * s.gates;
    float count = 0, pairs = 0, likeness = 0, depolarised = 0;
    for (int gate = warp(); gate < s.gates && k < s.pulses; gate += step) count += is_line(s, snr, first + gate, k);
    count = column_sum(count);
    for (int gate = warp(); gate < s.gates && count >= least_count; gate += step) {
        const Index id = first + gate, other = id + lines::STRIPE_LAG;
        if (!is_line(s, snr, id, k)) continue;
        const Cell own = cell(s, series, place(s, id), k, gates[id].taper);
        depolarised += s.channels > 2 && own.vh - noises[ray].vh / s.pulses > lines::DEPOLARISED * own.h;
        if (gate + lines::STRIPE_LAG < s.gates && is_line(s, snr, other, k)) {
            const float2 theirs = cell(s, series, place(s, other), k, gates[other].taper).cross;
            likeness += (unit(own.cross) * conjugate(unit(theirs))).x, ++pairs;
        }
    }
    pairs = column_sum(pairs), likeness = column_sum(likeness), depolarised = column_sum(depolarised);
    const bool emitter = noises[ray].cross_real != 0 || noises[ray].cross_imag != 0;
    const bool foreign = resolved || (likeness < lines::WEATHER_LIKENESS * pairs && !emitter) || 2 * depolarised > count;
    if (warp() == 0) put_word(stripes + blockIdx.x, count >= least_count && foreign);
}

DEVICE float smoothed(Shape s, const float* snr, Index id, int k) {
    const float* own = snr + id * s.pulses;
    return (own[around(k - 1, s.pulses)] + own[k] + own[around(k + 1, s.pulses)]) / 3;
}

// The second highest of a cell's neighbours along range, and at least the noise.
DEVICE float surroundings(Shape s, const float* snr, Place at, int k, bool resolved) {
    float first = 0, second = 1;
    for (int offset = -4; offset <= 4; ++offset) {
        if (abs(offset) < 2 || !has_gate(s, at, offset)) continue;
        const float value = smoothed(s, snr, at.id + offset, k);
        second = fmaxf(second, fminf(first, value)), first = fmaxf(first, value);
    }
    if (resolved || !has_gate(s, at, -1) || !has_gate(s, at, 1)) return second;
    return fmaxf(second, fminf(smoothed(s, snr, at.id - 1, k), smoothed(s, snr, at.id + 1, k)));
}

// A warp for each gate. `sources` becomes the mask of the cells that leak: point targets and stripes.
KERNEL find_points(Shape s, const float2* series, const float* snr, const Noise* noises, const float2* phasors,
                   float delay, float coherence, bool resolved, const unsigned* stripes, Gate* gates, unsigned* sources) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    sources += at.id * words(s);
    float peak = 0, total = 0;
    bool towering = false;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        const float level = k < s.pulses ? smoothed(s, snr, at.id, k) : 0;
        const float beside = level > lines::POINT_BODY ? surroundings(s, snr, at, k, resolved) : 1;
        const bool body = level > lines::POINT_BODY * beside;
        peak = fmaxf(peak, body ? level : 0), towering |= level > lines::POINT_PEAK * beside;
        put_word(sources + word, body);
    }
    __syncwarp();
    bool foreign = __any_sync(ALL, towering), point = false;
    if (foreign) {
        float2 lag = nothing(), cross = nothing();
        float h = 0, v = 0;
        peak = warp_max(peak);
#pragma unroll 1
        for (int k = lane(); k < s.pulses; k += WARP)
            if (is_set(sources, k) && smoothed(s, snr, at.id, k) > lines::POINT_CORE * peak) {
                const float value = snr[at.id * s.pulses + k];
                const Cell c = cell(s, series, at, k, gates[at.id].taper);
                total += value, lag = lag + phasors[k] * value, h += c.h, v += c.v, cross = cross + c.cross;
            }
        lag = warp_sum(lag), h = warp_sum(h), v = warp_sum(v), cross = warp_sum(cross) * phasor(-angle(lag) * delay);
        Signature own = signature(h, v, cross, (noises[at.ray].h + noises[at.ray].v) / s.pulses);
        const int as_strong = peers(s, own.power, gates, at, false), from_end = min(at.gate, s.gates - 1 - at.gate);
        own.power = gates[at.id].power, own.tolerance *= lines::POINT_TOLERANCE;
        foreign = max(votes(s, own, gates, at, 1, false), as_strong) < lines::POINT_QUORUM - (from_end < lines::POINT_QUORUM);
        point = magnitude(lag) > coherence * warp_sum(total) && foreign;
    }
    __syncwarp();
    for (int word = lane(); word < words(s); word += WARP)
        sources[word] = (point ? sources[word] : 0) | stripes[Index(at.ray) * words(s) + word];
    if (lane() == 0) gates[at.id].flags = point * flag::POINT, gates[at.id].turbine = foreign && !point;
}

// A warp for each gate writes its holes, and the picture `level` that detection reads.
KERNEL cut_holes(Shape s, const float* snr, const unsigned* sources, const unsigned* stripes, const float* skirt,
                 int reach, const float* gains, int bands, const Noise* noises, Gate* gates, unsigned* holes, float* level) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    snr += at.id * s.pulses, level += at.id * s.pulses, sources += at.id * words(s);
    const float* gain = gain_row(s, gains, bands, gate.taper, gate.band);
    bool leaks = false;
    for (int word = lane(); word < words(s); word += WARP) leaks |= sources[word] != 0;
    leaks = __any_sync(ALL, leaks);
    unsigned cut = 0, striped = 0;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        bool hole = false;
        if (k < s.pulses) {
            float leak = 0;
            for (int step = -reach; step <= reach && leaks; ++step)
                if (const int other = around(k + step, s.pulses); is_set(sources, other))
                    leak = fmaxf(leak, snr[other] * skirt[abs(step)]);
            hole = (leak > lines::LEAK_MATTERS && snr[k] < lines::LEAK_MARGIN * leak) || gain[k] < adaptive::NOTCH_GAIN;
            level[k] = hole ? 1 : snr[k] + (1 - gain[k]);
        }
        const unsigned bits = __ballot_sync(ALL, hole);
        cut |= bits, striped |= bits & stripes[Index(at.ray) * words(s) + word];
        if (lane() == 0) holes[at.id * words(s) + word] = bits;
    }
    if (lane()) return;
    const bool spoke = noises[at.ray].cross_real != 0 || noises[at.ray].cross_imag != 0;
    gate.cut = cut != 0;
    gate.flags += (gate.band > 0) * flag::GROUND + (striped != 0) * flag::STRIPE +
                  (gate.bridged > 0) * flag::BURST + spoke * flag::SPOKE;
}
