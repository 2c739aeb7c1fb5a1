// From samples in any encoding and memory order to a windowed series at a safe scale.
#include "common.cuh"

enum Form { COMPLEX64, COMPLEX128, PACKED };
enum Encoding { INT16, DBM_PHASE, HIGH_SNR, LEGACY, FLOAT32, INT32 };
constexpr float LARGEST_POWER = 1e30f;  // of a gate, at the ray's scale; more would overflow later

struct Pulse {  // see PULSE in samples.py
    Index start;
    int gates, encoding;
    float scale, offset;
    float2 turn;
};

// Text headers leave a file's samples at any address. The buffer has room for the word after the last.
DEVICE int word_at(Address at) {
    const unsigned* aligned = reinterpret_cast<const unsigned*>(at & ~3ull);
    return at & 3 ? __funnelshift_r(aligned[0], aligned[1], at % 4 * 8) : aligned[0];
}

DEVICE float from_code(int code, int encoding) {
    if (encoding < HIGH_SNR) return short(code);
    const int bits = encoding == HIGH_SNR ? 11 : 10, exponent = (code & 0xffff) >> (bits + 1);
    const int negative = code >> bits & 1, mantissa = (code & ((1 << bits) - 1)) - (negative << bits);
    const bool normal = encoding == HIGH_SNR ? exponent : code & 0xffff;
    return normal ? ldexpf(mantissa + (1 - 2 * negative) * (1 << bits), exponent - (bits == 11 ? 25 : 40)) : ldexpf(mantissa, -24);
}

DEVICE float2 unpack(Address samples, Pulse own, int gate) {
    if (gate >= own.gates) return make_float2(missing(), missing());
    const Address at = samples + own.start + Index(gate) * (own.encoding < FLOAT32 ? 4 : 8);
    const int word = word_at(at);
    float2 value = make_float2(from_code(word, own.encoding), from_code(word >> 16, own.encoding));
    if (own.encoding == FLOAT32) value = make_float2(__int_as_float(word), __int_as_float(word_at(at + 4)));
    if (own.encoding == INT32) value = make_float2(word, word_at(at + 4));
    const float first = value.x * own.scale + own.offset;
    if (own.encoding == DBM_PHASE) return phasor(value.y * (PI / 32767)) * exp10f(first / 20) * own.turn;
    return make_float2(first, value.y * own.scale + own.offset) * own.turn;
}

DEVICE Address address_of(Source from, Index ray, int gate, int pulse) {
    return from.samples + ray * from.ray_step + (from.first_gate + gate) * from.gate_step + pulse * from.pulse_step;
}

DEVICE float2 read_packed(Source from, Index ray, int gate, int pulse) {
    const Address own = from.pulses + ray * from.ray_step + pulse * from.pulse_step;
    return unpack(from.samples, *reinterpret_cast<const Pulse*>(own), from.first_gate + gate);
}

// A view may start anywhere in its array, and a device faults on a load that is not aligned to its size.
template <class Eight>
DEVICE Eight eight_bytes_at(Address at) {
    if (at % 8 == 0) return *reinterpret_cast<const Eight*>(at);
    union { int words[2]; Eight whole; } both = {{word_at(at), word_at(at + 4)}};
    return both.whole;
}

// One sample times 2^shift.
DEVICE float2 read_sample(Source from, Index ray, int gate, int pulse, int shift) {
    const Address at = address_of(from, ray, gate, pulse);
    if (from.form == COMPLEX128) return make_float2(ldexp(eight_bytes_at<double>(at), shift), ldexp(eight_bytes_at<double>(at + 8), shift));
    const float2 value = from.form == PACKED ? read_packed(from, ray, gate, pulse) : eight_bytes_at<float2>(at);
    return make_float2(ldexpf(value.x, shift), ldexpf(value.y, shift));
}

// A block for each ray: the power of two that brings its typical sample near 1. `picked` are the source's rays.
KERNEL find_scale(Shape s, Source from, const int* picked, int* shifts) {
    const Index ray = picked[blockIdx.x], cells = Index(s.gates) * s.pulses;
    Index exponents = 0, found = 0;
    for (int round = 0; round < 2 && !found; ++round) {  // the second is for rays that are nearly blank
        const Index probes = round || cells < BLOCK ? cells : BLOCK;
        for (Index probe = threadIdx.x; probe < probes; probe += BLOCK) {
            const int cell = probe * cells / probes, gate = cell / s.pulses, pulse = cell % s.pulses;
            const float2 value = read_sample(from, ray, gate, pulse, 0);
            const double size = from.form == COMPLEX128 ? fabs(eight_bytes_at<double>(address_of(from, ray, gate, pulse)))
                                                        : double(fmaxf(fabsf(value.x), fabsf(value.y)));
            if (size > 0 && size < 1e300) exponents += ilogb(size), ++found;
        }
        exponents = block_sum(exponents), found = block_sum(found);
    }
    if (threadIdx.x == 0) shifts[blockIdx.x] = found ? int(-exponents / found) : 0;
}

// A block for each square of 32 gates and 32 pulses of one channel. It is read along whichever
// axis is closer in memory and written along time, so both sides are coalesced.
// With `cohere`, `turns` (ray, pulse) are the phasors that do so. With `level`, `gains` (ray, channel, gate) apply.
KERNEL gather(Shape s, Source from, const int* picked, const int* shifts, const float* window, bool cohere,
              const float2* turns, bool level, const float* gains, int channel, float2* series) {
    __shared__ float real[WARP][WARP + 1], imag[WARP][WARP + 1];  // the odd length spreads columns over the banks
    const int across = words(s), down = (s.gates + WARP - 1) / WARP;
    const int first_pulse = blockIdx.x % across * WARP, first_gate = blockIdx.x / across % down * WARP;
    const int ray = blockIdx.x / across / down;
    const bool along_range = from.form == PACKED || llabs(from.gate_step) < llabs(from.pulse_step);
    for (int line = warp(); line < WARP; line += WARPS) {
        const int g = along_range ? lane() : line, p = along_range ? line : lane();
        if (first_gate + g < s.gates && first_pulse + p < s.pulses) {
            const float2 value = read_sample(from, picked[ray], first_gate + g, first_pulse + p, shifts[ray]);
            real[g][p] = value.x, imag[g][p] = from.mirrored ? -value.y : value.y;
        }
    }
    __syncthreads();
    const int pulse = first_pulse + lane();
    for (int g = warp(); g < WARP && first_gate + g < s.gates && pulse < s.pulses; g += WARPS) {
        const Place at = place(s, ray, first_gate + g);
        const float gain = level ? gains[(Index(ray) * s.channels + channel) * s.gates + first_gate + g] : 1;
        const float2 value = make_float2(real[g][lane()], imag[g][lane()]) * (gain * window[pulse]);
        series[row(s, at, channel) + pulse] = cohere ? value * turns[Index(ray) * s.pulses + pulse] : value;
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
