// Stripes: narrow spectral lines that run along the ray at one velocity. See cpu_reference/adaptive/stripes.py.
#include "../common.cuh"
#include "gain.cuh"

// The planes of `evidence` (ray, Kind, bin): sums over the gates that show a line in each bin.
enum Kind {
    LINES,
    LOG_POWER,    // the logarithms of their SNRs
    THIN_LINES,   // lines as narrow as the window, if that is narrower than any weather
    SHARP,        // lines that are narrower than weather
    CROSS_POLAR,  // lines that are depolarised
    PAIRS,        // of lines that lie LONGEST_PULSE gates apart
    LIKENESS,     // the cosines between the H-V phases of those pairs
    KINDS
};

// Of a bin: its lines are too few or like weather; they are unlike weather; they are no insects either.
enum Verdict { NO_STRIPE, FOREIGN, FOREIGN_PEAK };

// The cells `distance` bins below and above bin k of one gate.
DEVICE float2 shoulders(const float* cells, int k, int distance, int bins) {
    return make_float2(cells[around(k - distance, bins)], cells[around(k + distance, bins)]);
}

DEVICE bool is_line(const float* snr, int k, int bins, int shoulder, float contrast) {
    const float2 sides = shoulders(snr, k, shoulder, bins);
    return snr[k] > contrast * fmaxf(fmaxf(sides.x, sides.y), 1);
}

// A line in this cell is not just ground clutter, or the edge of the notch. `gain` is that of the gate's ground filter.
DEVICE bool may_testify(Shape s, const float* gain, int gate, int k, int shoulder) {
    const float2 sides = shoulders(gain, k, shoulder, s.pulses);
    const bool is_untouched = gain[k] > stripes::NOTCH_SKIRT && fminf(sides.x, sides.y) > stripes::SHOULDER_GAIN;
    const bool is_moving = abs(k - s.pulses / 2) > shoulder / 2;
    const bool is_far = 2 * gate >= s.gates;
    return is_untouched && (is_moving || is_far);
}

// The spectrum falls off as fast as a stripe's.
DEVICE bool is_sharp(const float* snr, int k, int bins, int inner_shoulder, float contrast) {
    const float2 sides = shoulders(snr, k, inner_shoulder, bins);
    const float below = fmaxf(sides.x - 1, stripes::LEAST_SHOULDER);
    const float above = fmaxf(sides.y - 1, stripes::LEAST_SHOULDER);
    return snr[k] > stripes::SHARPNESS * contrast * sqrtf(below) * sqrtf(above);
}

// Counts the lines in each bin, and sums their polarimetry. See `gather`; `judge_stripes` pools over the flanks.
// A block for each 32 bins of a ray: lanes are bins, and warps share out the gates.
KERNEL gather_lines(
    Shape s,
    const float2* series,  // the spectra
    const float* snr,      // (ray, gate, bin) their powers in units of the noise
    const Gate* gates,     // (ray, gate) in: taper, band
    const Noise* noises,   // (ray,)
    const float* gains,    // (window, band + 1, bin) of the ground filter
    int bands,             // see `gains`
    int shoulder,          // bins from the middle of a stripe to where it has ended
    int inner_shoulder,    // the same, to where its sharpness is read
    float contrast,        // of a line, over its shoulders and the noise
    bool lines_resolved,   // count the thin lines too
    int fewest_in_bin,     // lines that a bin needs before their polarimetry can matter
    float* evidence        // (ray, Kind, bin) out
) {
    const int ray = blockIdx.x / words(s);
    const int k = blockIdx.x % words(s) * WARP + lane();
    snr += Index(ray) * s.gates * s.pulses;
    gates += Index(ray) * s.gates;
    const auto snr_of = [=](int gate) { return snr + Index(gate) * s.pulses; };
    const auto shows_line = [=](int gate, int distance, float least_contrast) {
        if (!is_line(snr_of(gate), k, s.pulses, distance, least_contrast)) return false;
        return may_testify(s, gain_row(s, gains, bands, gates[gate].taper, gates[gate].band), gate, k, shoulder);
    };
    const auto enter_sum = [=](Kind kind, float share) {  // the whole block calls this
        const float total = column_sum(share);
        if (warp() == 0 && k < s.pulses) evidence[(Index(ray) * KINDS + kind) * s.pulses + k] = total;
        return total;
    };

    float line_count = 0, log_power = 0, thin_lines = 0;
#pragma unroll 1
    for (int gate = warp(); gate < s.gates && k < s.pulses; gate += MOST_WARPS) {
        if (shows_line(gate, shoulder, contrast)) {
            ++line_count;
            log_power += logf(snr_of(gate)[k]);
        }
        thin_lines += lines_resolved && shows_line(gate, design::SHOULDER, design::LINE_CONTRAST);
    }
    const bool has_enough = enter_sum(LINES, line_count) >= fewest_in_bin;
    enter_sum(LOG_POWER, log_power);
    enter_sum(THIN_LINES, thin_lines);

    float sharp = 0, cross_polar = 0, pair_count = 0, likeness = 0;
#pragma unroll 1
    for (int gate = warp(); gate < s.gates && has_enough; gate += MOST_WARPS) {
        if (!shows_line(gate, shoulder, contrast)) continue;
        sharp += is_sharp(snr_of(gate), k, s.pulses, inner_shoulder, contrast);
        const Cell line = cell(s, series, place(s, ray, gate), k, gates[gate].taper);
        cross_polar += s.channels > 2 && line.vh - noises[ray].vh / s.pulses > stripes::DEPOLARISED * line.h;

        const int partner = gate + design::LONGEST_PULSE;
        if (partner >= s.gates || !shows_line(partner, shoulder, contrast)) continue;
        const float2 partner_cross = cell(s, series, place(s, ray, partner), k, gates[partner].taper).cross;
        likeness += (unit(line.cross) * conjugate(unit(partner_cross))).x;
        ++pair_count;
    }
    enter_sum(SHARP, sharp);
    enter_sum(CROSS_POLAR, cross_polar);
    enter_sum(PAIRS, pair_count);
    enter_sum(LIKENESS, likeness);
}

// The verdict on bin k, from one ray's `evidence`.
DEVICE Verdict judge_bin(const float* evidence, int k, int bins, int shoulder, int flank, int fewest_lines,
                         bool has_emitter) {
    const auto pooled = [=](Kind kind, int middle) {
        float total = 0;
#pragma unroll 1
        for (int bin = middle - flank; bin <= middle + flank; ++bin) total += evidence[kind * bins + around(bin, bins)];
        return total;
    };
    const float line_count = pooled(LINES, k);
    const float by_chance = flank ? fminf(pooled(LINES, k - shoulder), pooled(LINES, k + shoulder)) : 0;
    const float excess_lines = line_count - by_chance;
    if (excess_lines < fmaxf(fewest_lines, stripes::SPECKLE_MARGIN * by_chance)) return NO_STRIPE;

    const float pair_count = pooled(PAIRS, k);
    const float most_likeness = pooled(LIKENESS, k) + stripes::SIGMAS * sqrtf(pair_count / 2);
    const bool is_incoherent = !has_emitter && most_likeness < stripes::WEATHER_LIKENESS * pair_count;
    const bool is_depolarised = pooled(CROSS_POLAR, k) > stripes::DEPOLARISED_SHARE * excess_lines;
    if (!is_incoherent && !is_depolarised) return NO_STRIPE;

    const bool is_mostly_sharp = pooled(SHARP, k) > line_count / 2 + sqrtf(line_count);
    const bool is_unrelated = !has_emitter && most_likeness < stripes::INSECT_LIKENESS * pair_count;
    const bool is_mostly_depolarised = pooled(CROSS_POLAR, k) > line_count / 2;
    return is_mostly_sharp || is_unrelated || is_mostly_depolarised ? FOREIGN_PEAK : FOREIGN;
}

// Within `flank` of bin k lies a foreign bin that is a peak, or is beside one.
DEVICE bool is_in_stripe(const int* verdicts, int k, int bins, int flank) {
    const auto verdict = [=](int bin) { return verdicts[around(bin, bins)]; };
    bool is_inside = false;
#pragma unroll 1
    for (int bin = k - flank; bin <= k + flank; ++bin) {
        if (verdict(bin) == NO_STRIPE) continue;
        for (int step = -1; step <= 1; ++step) is_inside |= verdict(bin + step) == FOREIGN_PEAK;
    }
    return is_inside;
}

// The bins of each ray's stripes, and their usual power in a gate. See `judge` and `usual_power`.
// A block for each ray.
KERNEL judge_stripes(
    Shape s,
    const float* evidence,  // (ray, Kind, bin)
    const Noise* noises,    // (ray,)
    int shoulder,           // bins from the middle of a stripe to where it has ended
    int flank,              // bins each way that the evidence is pooled over
    int fewest_lines,       // that show a stripe
    int fewest_thin_lines,  // that show one whatever their polarimetry
    int* verdicts,          // (ray, bin) scratch
    unsigned* stripe_bins,  // (ray, word) out: a mask
    float* usual_powers     // (ray,) out, in units of the noise
) {
    const Index ray = blockIdx.x;
    evidence += ray * KINDS * s.pulses;
    verdicts += ray * s.pulses;
    stripe_bins += ray * words(s);
    const bool has_emitter = noises[ray].cross_real != 0 || noises[ray].cross_imag != 0;
    for (int k = threadIdx.x; k < s.pulses; k += blockDim.x)
        verdicts[k] = judge_bin(evidence, k, s.pulses, shoulder, flank, fewest_lines, has_emitter);
    __syncthreads();

    for (int k = threadIdx.x; k - lane() < s.pulses; k += blockDim.x) {
        const bool is_thin = k < s.pulses && evidence[THIN_LINES * s.pulses + k] >= fewest_thin_lines;
        put_word(stripe_bins + k / WARP, is_thin || (k < s.pulses && is_in_stripe(verdicts, k, s.pulses, flank)));
    }
    __syncthreads();
    if (warp()) return;

    float log_power = 0, all_lines = 0, most_lines = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        if (!is_set(stripe_bins, k)) continue;
        log_power += evidence[LOG_POWER * s.pulses + k];
        all_lines += evidence[LINES * s.pulses + k];
        most_lines = fmaxf(most_lines, evidence[LINES * s.pulses + k]);
    }
    all_lines = warp_sum(all_lines);
    const float bins = ratio(all_lines, warp_max(most_lines));
    const float usual_power = bins * expf(ratio(warp_sum(log_power), all_lines));
    if (lane() == 0) usual_powers[ray] = usual_power;
}

// The whole warp calls this: the ground filter was at work within PATCH gates.
DEVICE bool is_near_clutter(Shape s, const Gate* gates, Place at) {
    bool is_near = false;
    for (int offset = lane() - likeness::PATCH; offset <= likeness::PATCH; offset += WARP)
        is_near |= has_gate(s, at, offset) && gates[at.id + offset].band > 0;
    return __any_sync(ALL, is_near);
}

// Whether the ray's stripes matter in each gate, and how strong the clutter may be that they hide there.
// See `find` and `hidden_clutter`. A warp for each gate.
KERNEL weigh_stripes(
    Shape s,
    const float* snr,             // (ray, gate, bin) powers in units of the noise
    const unsigned* stripe_bins,  // (ray, word) a mask
    const float* usual_powers,    // (ray,) of the stripes in a gate
    Gate* gates                   // (ray, gate) in: band; out: striped, hidden_below
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    stripe_bins += Index(at.ray) * words(s);
    bool ray_has_stripe = false;
    for (int word = lane(); word < words(s); word += WARP) ray_has_stripe |= stripe_bins[word] != 0;
    if (!__any_sync(ALL, ray_has_stripe)) {
        if (lane() == 0) gate.striped = gate.hidden_below = 0;
        return;
    }

    snr += at.id * s.pulses;
    float echo_power = 0, in_stripe_bins = 0, stripe_peak = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        if (!is_set(stripe_bins, k)) {
            echo_power += snr[k] - 1;
            continue;
        }
        in_stripe_bins += snr[k];
        stripe_peak = fmaxf(stripe_peak, snr[k]);
    }
    const float stripe_power = fminf(warp_sum(in_stripe_bins), usual_powers[at.ray]);
    const bool matters = stripe_power > stripes::MATTERS * warp_sum(echo_power);
    const float hidden_below = matters && is_near_clutter(s, gates, at) ? warp_max(stripe_peak) : 0;
    if (lane()) return;
    gate.striped = matters;
    gate.hidden_below = hidden_below;
}
