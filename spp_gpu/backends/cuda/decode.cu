// From samples in any encoding and memory order to a windowed series at a safe scale.
#include "common.cuh"

enum Encoding { LINEAR, DBM_PHASE, HIGH_SNR, COMPLEX64, COMPLEX128 };
constexpr float LARGEST_POWER = 1e30f;  // of a gate, at the ray's scale; more would overflow later

DEVICE float high_snr(int code) {
    const int exponent = code >> 12 & 15, negative = code >> 11 & 1, mantissa = code & 0x7ff;
    return exponent ? ldexpf(mantissa + (negative ? -4096 : 2048), exponent - 25)
                    : ldexpf(mantissa - 2048 * negative, -24);
}

// One sample times 2^shift. `scaling` is the pulse's scale and offset, for 16-bit codes.
DEVICE float2 read_sample(Address at, int encoding, const float2* scaling, int shift) {
    if (encoding == COMPLEX128) {
        const double* parts = reinterpret_cast<const double*>(at);
        return make_float2(ldexp(parts[0], shift), ldexp(parts[1], shift));
    }
    float2 value;
    if (encoding == COMPLEX64) {
        value = *reinterpret_cast<const float2*>(at);
    } else {
        const int codes = *reinterpret_cast<const int*>(at), first = short(codes), second = codes >> 16;
        const float2 by = *scaling;
        if (encoding == DBM_PHASE)
            value = phasor(second * (PI / 32767)) * exp10f((first * by.x + by.y) / 20);
        else if (encoding == HIGH_SNR)
            value = make_float2(high_snr(first), high_snr(second)) * by.x;
        else
            value = make_float2(first * by.x + by.y, second * by.x + by.y);
    }
    return make_float2(ldexpf(value.x, shift), ldexpf(value.y, shift));
}

// A block for each ray: the power of two that brings its typical sample near 1. Steps are in bytes.
KERNEL find_scale(Shape s, Address samples, Index ray_step, Index gate_step, Index pulse_step, int encoding,
                  const float2* scaling, int* shifts) {
    const Index ray = blockIdx.x, cells = Index(s.gates) * s.pulses;
    Index exponents = 0, found = 0;
    for (int round = 0; round < 2 && !found; ++round) {  // the second is for rays that are nearly blank
        const Index probes = round || cells < BLOCK ? cells : BLOCK;
        for (Index probe = threadIdx.x; probe < probes; probe += BLOCK) {
            const Index cell = probe * cells / probes, pulse = cell % s.pulses;
            const Address at = samples + ray * ray_step + cell / s.pulses * gate_step + pulse * pulse_step;
            const float2 value = read_sample(at, encoding, scaling + ray * s.pulses + pulse, 0);
            const double size = encoding == COMPLEX128 ? fabs(*reinterpret_cast<const double*>(at))
                                                       : double(fmaxf(fabsf(value.x), fabsf(value.y)));
            if (size > 0 && size < 1e300) exponents += ilogb(size), ++found;
        }
        exponents = block_sum(exponents), found = block_sum(found);
    }
    if (threadIdx.x == 0) shifts[ray] = found ? int(-exponents / found) : 0;
}

// A block for each square of 32 gates and 32 pulses of one channel. It is read along whichever
// axis is closer in memory and written along time, so both sides are coalesced.
KERNEL gather(Shape s, Address samples, Index ray_step, Index gate_step, Index pulse_step, int encoding,
              const float2* scaling, bool mirrored, const int* shifts, const float* window, int channel,
              float2* series) {
    __shared__ float real[WARP][WARP + 1], imag[WARP][WARP + 1];  // the odd length spreads columns over the banks
    const int across = words(s), down = (s.gates + WARP - 1) / WARP;
    const int first_pulse = blockIdx.x % across * WARP, first_gate = blockIdx.x / across % down * WARP;
    const int ray = blockIdx.x / across / down;
    const bool along_range = llabs(gate_step) < llabs(pulse_step);
    for (int line = warp(); line < WARP; line += WARPS) {
        const int g = along_range ? lane() : line, p = along_range ? line : lane();
        const int gate = first_gate + g, pulse = first_pulse + p;
        if (gate < s.gates && pulse < s.pulses) {
            const Address at = samples + ray * ray_step + gate * gate_step + pulse * pulse_step;
            const float2 value = read_sample(at, encoding, scaling + Index(ray) * s.pulses + pulse, shifts[ray]);
            real[g][p] = value.x, imag[g][p] = mirrored ? -value.y : value.y;
        }
    }
    __syncthreads();
    const int pulse = first_pulse + lane();
    for (int g = warp(); g < WARP && first_gate + g < s.gates && pulse < s.pulses; g += WARPS) {
        const Place at = place(s, Index(ray) * s.gates + first_gate + g);
        series[row(s, at, channel) + pulse] = make_float2(real[g][lane()], imag[g][lane()]) * window[pulse];
    }
}

// A warp for each gate: its hh and vv powers, times `gain`. A gate with a sample that is not finite becomes zeros.
KERNEL screen(Shape s, float2* series, float gain, float2* totals) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    float h = 0, v = 0, rest = 0;
    for (int pulse = lane(); pulse < s.pulses; pulse += WARP) {
        h += power(series[row(s, at, 0) + pulse]), v += power(series[row(s, at, 1) + pulse]);
        for (int channel = 2; channel < s.channels; ++channel) rest += power(series[row(s, at, channel) + pulse]);
    }
    h = warp_sum(h), v = warp_sum(v);
    const bool whole = h + v + warp_sum(rest) < LARGEST_POWER;
    for (int channel = 0; channel < s.channels && !whole; ++channel)
        for (int pulse = lane(); pulse < s.pulses; pulse += WARP) series[row(s, at, channel) + pulse] = nothing();
    if (lane() == 0) totals[at.id] = whole ? make_float2(h, v) * gain : nothing();
}
