// H and V on alternate pulses. See cpu_reference/waveforms/alternating.py.
#include "../common.cuh"

// A block for each ray. `guides` is scratch (ray, gate), and `offset` is that of PHIDP in radians.
KERNEL unfold_alternating(Shape s, float offset, float2* guides, Products* products) {
    products += Index(blockIdx.x) * s.gates, guides += Index(blockIdx.x) * s.gates;
    const int groups = (s.gates + alternating::GROUP - 1) / alternating::GROUP;
    for (int group = threadIdx.x; group < groups; group += blockDim.x) {
        float2 doubled = nothing();
        float chance = 0;
#pragma unroll 1
        for (int gate = max(group - 1, 0) * alternating::GROUP; gate < min((group + 2) * alternating::GROUP, s.gates); ++gate) {
            const Products& own = products[gate];
            if (!(own.h > 0 && own.v > 0)) continue;
            const float rho = fminf(magnitude(cross_of(own)) / (sqrtf(own.h) * sqrtf(own.v)), 1);
            const float weight = rho * rho * rho * rho * own.h / fmaxf(own.h, own.noise);
            const float2 phase = unit(cross_of(own));
            doubled = doubled + phase * phase * weight, chance += weight * weight;
        }
        guides[group] = power(doubled) > alternating::AGREEING * chance ? phasor(angle(doubled) / 2) : nothing();
    }
    __syncthreads();
    float2 guide = phasor(-offset);
    for (int group = 0; group < groups && threadIdx.x == 0; ++group) {  // each sign depends on the one before
        const float2 mean = guides[group];
        if (power(mean) > 0) guide = (mean * conjugate(guide)).x < 0 ? mean * -1.0f : mean;
        guides[group] = guide;
    }
    __syncthreads();
    for (int gate = threadIdx.x; gate < s.gates; gate += blockDim.x) {
        Products& own = products[gate];
        if ((cross_of(own) * conjugate(guides[gate / alternating::GROUP])).x >= 0) continue;
        own.cross_real *= -1, own.cross_imag *= -1, own.folds = own.lag_imag < 0 ? 1 : -1;
    }
}
