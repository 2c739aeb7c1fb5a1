// Moments from products. See cpu_reference/moments.py.
#include "common.cuh"

enum Field { DBZH, DBTH, VRADH, WRADH, ZDR, RHOHV, PHIDP, SNRH, CCORH, LDR, SQIH, REMOVED };

constexpr float DOUBLED = 6.02059991f;  // dB

DEVICE float decibels(float linear) { return linear > 0 ? 10 * log10f(linear) : missing(); }

// A thread for each gate of the result. `out` is (field, `all_rays`, gate), and `phidp_offset` is in radians.
KERNEL fields(Shape s, const Products* products, const int* shifts, const float* nyquist, const float* to_dbz,
              float zdr_offset, float ldr_offset, float phidp_offset, int all_rays, int first_ray, float* out) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Products own = products[at.id];
    const float2 lag = lag_of(own), cross = cross_of(own);
    const float level = decibels(own.h), total = decibels(own.total - own.noise), absent = own.h > 0 ? 0 : missing();
    const float offset = to_dbz[at.gate] - DOUBLED * shifts[at.ray], speed = nyquist[at.ray] / PI;
    const auto put = [&](int field, float value) { out[(Index(field) * all_rays + first_ray) * s.gates + at.id] = value; };
    const auto unless = [&](int bit) { return int(own.flags) & bit ? missing() : absent; };
    put(DBZH, level + offset);
    put(DBTH, total + offset);
    put(VRADH, unless(flag::NO_VELOCITY) - speed * (angle(lag) + 2 * PI * own.folds));
    put(WRADH, unless(flag::NO_WIDTH) + speed * sqrtf(2 * fmaxf(logf(own.h / magnitude(lag)), 0)));
    put(ZDR, level - decibels(own.v) + zdr_offset);
    put(RHOHV, own.h > 0 && own.v > 0 ? magnitude(cross) / (sqrtf(own.h) * sqrtf(own.v)) : missing());
    put(PHIDP, absent + 180 / PI * angle(cross * phasor(phidp_offset)));
    put(SNRH, level - 10 * log10f(own.noise));
    put(CCORH, level - total);
    put(LDR, decibels(own.vh) - level + ldr_offset);
    put(SQIH, unless(flag::NO_SQI) + fminf(magnitude(lag) / (own.h + own.noise), 1));
    put(REMOVED, (int(own.flags) & flag::REMOVALS) + (own.total > 0 ? 0 : flag::UNMEASURED));
}

// A warp for each gate: the picture `out` of hh in dBZ, and NaN outside the mask.
KERNEL spectra(Shape s, const float2* series, const unsigned* mask, int taper, bool is_adaptive, const Gate* gates,
               const int* shifts, const float* to_dbz, float* out) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const float offset = to_dbz[at.gate] - DOUBLED * shifts[at.ray] + (is_adaptive ? decibels(gates[at.id].profile) : 0);
    taper = is_adaptive ? int(gates[at.id].taper) : taper;
    for (int k = lane(); k < s.pulses; k += WARP)
        out[at.id * s.pulses + k] =
            is_set(mask + at.id * words(s), k) ? decibels(power(amplitude(s, series, at, 0, k, taper))) + offset : missing();
}

// A thread for each gate. See `Output.compact`.
KERNEL compact(int rays, int gates, int own_gates, const float* removed, const double* known, unsigned char* bytes,
               bool* measured, double* noise) {
    const Place at = place({rays, 0, gates, 0}, thread_number());
    if (at.ray >= rays) return;
    bytes[at.id] = int(removed[at.id]), measured[at.id] = removed[at.id] < flag::UNMEASURED || at.gate >= own_gates;
    if (at.gate == 0) noise[at.ray] = known[4 * at.ray], noise[rays + at.ray] = known[4 * at.ray + 1];
}
