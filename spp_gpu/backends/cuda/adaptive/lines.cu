// Stripes and point targets, and the holes that they leave. See cpu_reference/adaptive/lines.py.
#include "../common.cuh"
#include "gain.cuh"
#include "likeness.cuh"

enum { THIN, LINES, PAIRS, LIKENESS, CROSS_POLAR, KINDS };  // of `evidence` (ray, kind, bin)

DEVICE bool is_line(Shape s, const float* snr, Index id, int k, int shoulder, float contrast) {
    const float* own = snr + id * s.pulses;
    return own[k] > contrast * fmaxf(fmaxf(own[around(k - shoulder, s.pulses)], own[around(k + shoulder, s.pulses)]), 1);
}

// A block for each word of a ray: lanes are bins, and warps share out the gates. Bins with `fewest` lines are weighed.
KERNEL weigh_lines(Shape s, const float2* series, const float* snr, const Gate* gates, const Noise* noises,
                   int shoulder, float contrast, float fewest, bool resolved, float* evidence) {
    const int ray = blockIdx.x / words(s), k = blockIdx.x % words(s) * WARP + lane(), step = blockDim.x / WARP;
    const Index first = Index(ray) * s.gates;
    float thin = 0, count = 0, pairs = 0, likeness = 0, depolarised = 0;
    for (int gate = warp(); gate < s.gates && k < s.pulses; gate += step) {
        count += is_line(s, snr, first + gate, k, shoulder, contrast);
        thin += resolved && is_line(s, snr, first + gate, k, design::SHOULDER, design::LINE_CONTRAST);
    }
    count = column_sum(count), thin = column_sum(thin);
    for (int gate = warp(); gate < s.gates && count >= fewest; gate += step) {
        const Index id = first + gate, other = id + lines::STRIPE_LAG;
        if (!is_line(s, snr, id, k, shoulder, contrast)) continue;
        const Cell own = cell(s, series, place(s, ray, gate), k, gates[id].taper);
        depolarised += s.channels > 2 && own.vh - noises[ray].vh / s.pulses > lines::DEPOLARISED * own.h;
        if (gate + lines::STRIPE_LAG < s.gates && is_line(s, snr, other, k, shoulder, contrast)) {
            const float2 theirs = cell(s, series, place(s, ray, gate + lines::STRIPE_LAG), k, gates[other].taper).cross;
            likeness += (unit(own.cross) * conjugate(unit(theirs))).x, ++pairs;
        }
    }
    const float found[KINDS] = {thin, count, column_sum(pairs), column_sum(likeness), column_sum(depolarised)};
#pragma unroll
    for (int kind = 0; kind < KINDS; ++kind)
        if (warp() == 0 && k < s.pulses) evidence[(Index(ray) * KINDS + kind) * s.pulses + k] = found[kind];
}

// A block for each word of a ray: lanes are bins, and warps share out the flank. `stripes` is (ray, word).
KERNEL find_stripes(Shape s, const float* evidence, const Noise* noises, int shoulder, int flank, float least, unsigned* stripes) {
    const int ray = blockIdx.x / words(s), k = blockIdx.x % words(s) * WARP + lane();
    const bool emitter = noises[ray].cross_real != 0 || noises[ray].cross_imag != 0;
    evidence += Index(ray) * KINDS * s.pulses;
    const auto pooled = [=](int kind, int middle) {
        float total = 0;
        for (int other = middle - flank; other <= middle + flank; ++other) total += evidence[kind * s.pulses + around(other, s.pulses)];
        return total;
    };
    bool stripe = k < s.pulses && evidence[THIN * s.pulses + k] >= least;
#pragma unroll 1
    for (int middle = k - flank + warp(); middle <= k + flank && k < s.pulses; middle += MOST_WARPS) {
        const float by_chance = flank ? fminf(pooled(LINES, middle - shoulder), pooled(LINES, middle + shoulder)) : 0;
        const float excess = pooled(LINES, middle) - by_chance;
        if (excess < least) continue;
        const float pairs = pooled(PAIRS, middle), doubt = flank ? sqrtf(2 * pairs) : 0;
        stripe |= pooled(LIKENESS, middle) + doubt < lines::WEATHER_LIKENESS * pairs && !emitter;
        stripe |= 2 * pooled(CROSS_POLAR, middle) > excess;
    }
    stripe = column_sum(stripe) > 0;
    if (warp() == 0) put_word(stripes + blockIdx.x, stripe);
}

// The whole warp calls this: the peak of the gate's stripes if it is near clutter, else 0. `stripes` are the ray's.
DEVICE float hidden_below(Shape s, const float* snr, const unsigned* stripes, const Gate* gates, Place at) {
    float peak = 0;
    for (int k = lane(); k < s.pulses; k += WARP) peak = fmaxf(peak, is_set(stripes, k) ? snr[k] : 0);
    bool is_near = false;
    for (int step = lane() - lines::PATCH; step <= lines::PATCH; step += WARP)
        is_near |= has_gate(s, at, step) && gates[at.id + step].band > 0;
    return warp_max(peak) * bool(__any_sync(ALL, is_near));
}

DEVICE float smoothed(Shape s, const float* snr, Index id, int k) {
    const float* own = snr + id * s.pulses;
    return (own[around(k - 1, s.pulses)] + own[k] + own[around(k + 1, s.pulses)]) / 3;
}

// The second highest of a cell's neighbours along range, and at least the noise.
DEVICE float surroundings(Shape s, const float* snr, Place at, int k, int stride, bool resolved) {
    float first = 0, second = 1;
    for (int offset = -3 - stride; offset <= 3 + stride; ++offset) {
        if (abs(offset) <= stride || !has_gate(s, at, offset)) continue;
        const float value = smoothed(s, snr, at.id + offset, k);
        second = fmaxf(second, fminf(first, value)), first = fmaxf(first, value);
    }
    if (resolved || !has_gate(s, at, -1) || !has_gate(s, at, 1)) return second;
    return fmaxf(second, fminf(smoothed(s, snr, at.id - 1, k), smoothed(s, snr, at.id + 1, k)));
}

// A warp for each gate. `sources` becomes the mask of the cells that leak: point targets and stripes.
KERNEL find_points(Shape s, const float2* series, const float* snr, const Noise* noises, const float2* phasors,
                   float delay, float coherence, bool resolved, const float* correlations, const unsigned* stripes,
                   Gate* gates, unsigned* sources) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    sources += at.id * words(s);
    const int stride = 1 + (resolved && correlations[at.ray] > lines::OVERSAMPLED);
    float peak = 0, total = 0;
    bool towering = false;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        const float level = k < s.pulses ? smoothed(s, snr, at.id, k) : 0;
        const float beside = level > lines::PEER_SPAN ? surroundings(s, snr, at, k, stride, resolved) : 1;
        const bool body = level > lines::PEER_SPAN * beside;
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
        const int as_strong = peers(s, own.power, gates, at, stride, false), from_end = min(at.gate, s.gates - 1 - at.gate);
        own.power = gates[at.id].power, own.tolerance *= lines::POINT_TOLERANCE;
        foreign = max(votes(s, own, gates, at, stride, false), as_strong) < lines::POINT_QUORUM - (from_end < lines::POINT_QUORUM);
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
    stripes += Index(at.ray) * words(s);
    const float hidden = leaks ? hidden_below(s, snr, stripes, gates, at) : 0;
    unsigned cut = 0, striped = 0;
    for (int word = 0; word < words(s); ++word) {
        const int k = word * WARP + lane();
        bool covered = false, hole = false;
        if (k < s.pulses) {
            float leak = 0;
#pragma unroll 1
            for (int first = -reach; first <= reach && leaks; first += WARP)
                for (unsigned bits = bits_from(sources, k + first, s.pulses); bits; bits &= bits - 1)
                    if (const int step = first + __ffs(bits) - 1; step <= reach)
                        leak = fmaxf(leak, snr[around(k + step, s.pulses)] * skirt[abs(step)]);
            covered = leak > lines::LEAK_MATTERS && snr[k] < lines::LEAK_MARGIN * leak;
            covered |= snr[k] < hidden && (gain[k] < lines::NOTCH_SKIRT || abs(k - s.pulses / 2) <= 1);
            hole = covered || gain[k] < adaptive::NOTCH_GAIN;
            level[k] = hole ? 1 : snr[k] + (1 - gain[k]);
        }
        const unsigned bits = __ballot_sync(ALL, covered);
        cut |= bits, striped |= bits & stripes[word];
        put_word(holes + at.id * words(s) + word, hole);
    }
    if (lane()) return;
    const bool spoke = noises[at.ray].cross_real != 0 || noises[at.ray].cross_imag != 0;
    gate.cut = cut != 0;
    gate.flags += (gate.band > 0) * flag::GROUND + (striped != 0) * flag::STRIPE +
                  (gate.bridged > 0) * flag::BURST + spoke * flag::SPOKE;
}
