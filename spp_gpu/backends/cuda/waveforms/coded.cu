// Random and SZ phase coding. See cpu_reference/waveforms/coded.py, and separation.cu for its arrays.
//
//   scores  (ray, gate, trip)   of the sweep's gates
#include "../common.cuh"
#include "trips.cuh"

// The pooled score of a gate, and the squared sigmas that speak for it. `is_lit` and `score` take a gate.
template <class Lit, class Score>
DEVICE float proof_of(int gates, int gate, Lit is_lit, Score score, float2& around) {
    const float lit = along_range(gates, gate, coded::REACH, [=](int other) { return float(is_lit(other)); });
    around = along_range(gates, gate, coded::REACH, score) * (1 / sqrtf(fmaxf(lit, 1)));
    const bool agrees = (score(gate) * conjugate(unit(around))).x > coded::OWN_SIGMAS;
    return fmaxf(power(score(gate)), agrees ? power(around) : 0);
}

// A thread for each of the sweep's gates, which are those of the Shape. The first half of `lags` gets each trip's.
KERNEL score_trips(Shape s, const Products* first, int width, const int* strong, const Sums* sums, const float* sigmas,
                   int count, float2* lags, float2* scores) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Products& own = first[Index(at.ray) * width + at.gate];
    const float whole = sums[2 * at.id].h, rest = sums[2 * at.id + 1].h;
    lags += 2 * at.id * count;
    if (strong[at.id] > 0) lags[0].x += (1 - own.kept) * whole;
    for (int trip = 0; trip < count; ++trip) {
        const bool is_direct = trip == strong[at.id] || (trip == 0 && own.kept < 1);
        if (!is_direct) lags[trip] = lags[count + trip];
        const float per_sigma = ratio(sigmas[at.ray * count + trip], is_direct ? whole : rest);
        scores[at.id * count + trip] = own.h > 0 ? lags[trip] * per_sigma : nothing();
    }
}

// A thread for each of the sweep's gates. `verdicts` (ray, gate, 3) gets the strong and the weak trip, each -1 if it
// is not there, and whether the gate is overlaid. The second half of `lags` gets the pooled scores.
// `surveillance` is (ray, `surveyed`), which may be 0.
KERNEL judge_trips(Shape s, const Products* first, int width, const int* strongest, const Sums* sums,
                   const float2* scores, const float* surveillance, int surveyed, const int* seen, int count,
                   float2* lags, int* verdicts) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Trips t = {seen, nullptr, count, s.gates};
    first += Index(at.ray) * width, scores += (at.id - at.gate) * count, surveillance += Index(at.ray) * surveyed;
    const float near = surveyed ? power_of(surveillance, t, 0, at.gate) : 0;
    const float total = surveyed ? near + later_powers(surveillance, t, at.gate) : 0;
    int strong = strongest[at.id], weak = -1;
    float strong_proof = 0, weak_proof = 0;
#pragma unroll 1
    for (int trip = 0; trip < count; ++trip) {
        float2 around;
        float proof = proof_of(s.gates, at.gate, [=](int gate) { return first[gate].h > 0; },
                               [=](int gate) { return scores[gate * count + trip]; }, around);
        lags[(2 * at.id + 1) * count + trip] = around;
        if (surveyed) {
            const float power = power_of(surveillance, t, trip, at.gate), expected = sums[2 * at.id].h * ratio(power, total);
            proof *= power > 0 || (total == 0 && trip == 0);
            proof *= trip == strong || sums[2 * at.id + 1].h - first[at.gate].noise < coded::SCATTER * expected;
        }
        if (trip == 0 && strong > 0)
            proof *= around.x < coded::SLOW * magnitude(around) && !(int(first[at.gate].flags) & flag::BURST);
        if (trip == strong) strong_proof = proof;
        else if (proof > weak_proof) weak = trip, weak_proof = proof;
    }
    const float needed = surveyed ? coded::EXPECTED : coded::SURE;
    if (!(strong_proof > needed)) strong = -1;
    if (!(weak_proof > coded::SKIRTS * needed)) weak = -1;
    verdicts += 3 * at.id;
    verdicts[0] = strong, verdicts[1] = weak;
    verdicts[2] = strong < 0 && weak < 0 ? total > 2 * near && first[at.gate].h > 0 : strong > 0 || weak > 0;
}

// Add `sums`, less the `noise` of H and V, times `factor`.
DEVICE void add(Products& own, const Sums& sums, float2 noise, float factor) {
    own.h += factor * (sums.h - noise.x), own.v += factor * (sums.v - noise.y);
    own.cross_real += factor * sums.cross_real, own.cross_imag += factor * sums.cross_imag;
}

// A thread for each of the sweep's gates. `out` starts blank.
KERNEL place_trips(Shape s, const Products* first, int width, const int* verdicts, const Sums* sums, const float2* lags,
                   const Noise* noises, const float* surveillance, int surveyed, const int* seen, const int* lands,
                   int count, Products* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Trips t = {seen, lands, count, s.gates};
    first += Index(at.ray) * width, out += Index(at.ray) * width, surveillance += Index(at.ray) * surveyed;
    const Products& own = first[at.gate];
    const int strong = verdicts[3 * at.id], weak = verdicts[3 * at.id + 1];
    const bool is_overlaid = verdicts[3 * at.id + 2], is_shared = strong >= 0 && weak >= 0;
    const float2 noise = make_float2(own.noise, own.noise * ratio(noises[at.ray].v, noises[at.ray].h));
    sums += 2 * at.id, lags += 2 * at.id * count;
#pragma unroll 1
    for (int trip = 0; trip < count && own.total > 0; ++trip) {
        const int gate = landing(first, t, trip, at.gate);
        if (gate < 0) continue;
        Products result = own;
        if (trip || (is_overlaid && strong != 0)) scale(result, 0);
        if (is_overlaid && trip == weak) {
            add(result, sums[is_shared], noise * (is_shared ? 1 : own.kept), 1);
            put_lag(result, lags[count + trip]), add_flags(result, flag::NO_WIDTH | flag::NO_SQI);
        } else if (is_overlaid && trip == strong) {
            const float growth = trip ? 1 / own.kept : 1;
            if (trip) add(result, sums[0], noise * own.kept, growth), put_lag(result, lags[trip] * (growth * growth));
            if (is_shared) add(result, sums[1], noise, -growth);
            if (result.h <= coded::LEAST_SHARE * (sums[1].h - noise.x) * is_shared) scale(result, 0);
        }
        if (trip) {
            const bool is_lost = surveyed && result.h <= 0 && power_of(surveillance, t, trip, at.gate) > 0;
            result.total = result.h > 0 ? result.h + noise.x : 0;
            result.flags = (int(result.flags) & ~flag::REMOVALS) | is_lost * flag::SECOND_TRIP;
        } else {
            add_flags(result, is_overlaid ? flag::SECOND_TRIP : is_guess(own.h, lag_of(own), s.pulses - count + 1) * flag::NO_VELOCITY);
        }
        out[gate] = result;
    }
}

// A block for each ray, whose Shape has the result's gates. `white` is scratch (ray, gate).
KERNEL drop_white(Shape s, float2* white, Products* products) {
    products += Index(blockIdx.x) * s.gates, white += Index(blockIdx.x) * s.gates;
    const auto is_judged = [=](int gate) { return products[gate].h > coded::LEAST_SNR * products[gate].noise; };
    const auto score = [=](int gate) {
        const Products& own = products[gate];
        return is_judged(gate) ? (lag_of(own) * (1 / own.h) + make_float2(1 - own.kept, 0)) * sqrtf(s.pulses) : nothing();
    };
    float2 around;
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x)
        white[gate].x = is_judged(gate) && proof_of(s.gates, gate, is_judged, score, around) < coded::SURE;
    __syncthreads();
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x)
        if (white[gate].x > 0) scale(products[gate], 0), add_flags(products[gate], flag::SECOND_TRIP);
}
