// The energy of a gate's probes, less most of that in the rain's polarisation.
// See `damped_energy` in cpu_reference/adaptive/ground.py.

struct Probes {  // one gate's coefficients of the polynomials that the search looks at
    const float2 *hh, *vv;
    int count;
};

DEVICE Probes probes_of(Shape s, const float2* coefficients, Place at, int count) {
    return {coefficients + row(s, at, 0, count), coefficients + row(s, at, 1, count), count};
}

struct Polarisation {  // a covariance matrix of H and V
    float h, v;
    float2 cross;
};

// The whole warp calls this: the sum of the covariance matrices of the probes from `first` on, each times
// `weight(its energy)`.
template <class Weight>
DEVICE Polarisation summed_from(Probes probes, int first, Weight weight) {
    Polarisation sum = {};
#pragma unroll 1
    for (int probe = first + lane(); probe < probes.count; probe += WARP) {
        const float2 hh = probes.hh[probe], vv = probes.vv[probe];
        const float factor = weight(power(hh) + power(vv));
        sum.h += power(hh) * factor;
        sum.v += power(vv) * factor;
        sum.cross = sum.cross + conjugate(hh) * vv * factor;
    }
    return {warp_sum(sum.h), warp_sum(sum.v), warp_sum(sum.cross)};
}

// The whole warp calls this: the mean of the normalised covariance matrices of the probes from `core` on.
DEVICE Polarisation usual_polarisation(Probes probes, int core) {
    return summed_from(probes, core, [=](float energy) { return ratio(1.0f / (probes.count - core), energy); });
}

DEVICE float damped_energy(Probes probes, int probe, Polarisation usual) {
    const float2 hh = probes.hh[probe], vv = probes.vv[probe];
    const float in_cross = 2 * (conjugate(hh) * vv * conjugate(usual.cross)).x;
    const float like_usual = power(hh) * usual.h + power(vv) * usual.v + in_cross;
    return fmaxf(power(hh) + power(vv) - ground::DAMPING * like_usual, 0);
}
