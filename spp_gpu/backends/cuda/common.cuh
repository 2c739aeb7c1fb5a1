// Types and helpers of all kernels. Most give a warp to each gate, with its lanes along Doppler or time.
//
//   series   (ray, channel, gate, pulse)   samples, and after the FFT spectra with zero Doppler first
//   picture  (ray, gate, bin)              zero Doppler in the middle
//   mask     (ray, gate, word)             bit b of word w is bin 32 w + b

#define KERNEL extern "C" __global__ void __launch_bounds__(512, 2)  // at most 64 registers
#define DEVICE static __device__ __forceinline__

using Index = long long;  // batches may hold more than 2^31 cells
using Address = unsigned long long;

constexpr int WARP = 32, BLOCK = 128, WARPS = BLOCK / WARP, MOST_WARPS = 16;
constexpr unsigned ALL = 0xffffffffu;
constexpr float PI = 3.14159265358979f;

struct Shape {
    int rays, channels, gates, pulses;
};

struct Noise {  // of one ray: mean powers of a sample, at the ray's scale
    float h, v, vh, cross_real, cross_imag;
};

struct Sums {  // of one gate; the cross term is conj(hh) vv
    float h, v, vh, cross_real, cross_imag, lag_real, lag_imag;
};

struct Covariance {  // of one gate's H and V, summed over some polynomial orders
    float h, v, cross_real, cross_imag;
    float floor;  // what noise adds to h, and to v
};

struct Products {  // of one gate; see cpu_reference/products.py
    float h, v, vh, cross_real, cross_imag, lag_real, lag_imag, swing_real, swing_imag;
    float total, noise, kept, flags, folds;
};

struct Source {  // one channel of a series; see `Source` in launch.py
    Address samples, pulses;  // the second is that of the table of packed samples
    Index ray_step, gate_step, pulse_step;  // bytes, in the table if there is one
    int form, first_gate, mirrored, unused;
};

struct Gate {  // what the adaptive filter's stages tell each other; 1 and 0 stand for yes and no
    float calm;  // its group needs no search for bursts or clutter
    float still, reference;  // an echo at zero Doppler dominates; and it is a clutter reference gate
    float turn, hit, bridged;  // the dominant echo's phase step; the share of pulses in bursts, in this pass and in any
    float peak_end, steady;  // the band where a peak at zero Doppler ends, or 0; it is too steady for weather
    float strongest, mean_order;  // of the slow echo's polynomial orders: the highest energy, and the mean by energy
    float coherent_pool, slow_weather;  // the slow echoes around it are as coherent as weather; its own is weather
    float band, kept, clutter;  // polynomial bands removed, the share of the orders left, and the hh power removed
    float emptied;  // nothing is left of its samples
    float end_correction;  // of R1, for the first and last pulses
    float multilag_lag_one, multilag_rhohv;  // correlation coefficients found without lag 0
    float misfit;  // of the first to the pulse pairs, in standard errors
    float white;  // it is uncorrelated from pulse to pulse
    float quiet_tiles, quiet_level, quiet_coherence;  // of a long dwell's spectrum
    float coherence, profile, taper;  // the profile is the gate's noise over the ray's
    float phase_real, phase_imag, balance, power, tolerance;  // the signature of the whole echo, then of what is left
    float trusted_power;  // that power, unless it may be a residue of clutter
    float striped, hidden_below;  // the ray's stripes matter here; the SNR up to which they may hide clutter
    float turbine, signal, shared_real, shared_imag, flatness, severe;
    float flags, cut;  // the field REMOVED so far, and whether lines or non-meteorological echo were cut
    float excess, cells;  // over the noise, in the mask
    float high_ldr, low_ldr;
    float plain, growth;  // whether the sums began as pulse pairs, and what their lags have grown by since
};

DEVICE int lane() { return threadIdx.x % WARP; }
DEVICE int warp() { return threadIdx.x / WARP; }
DEVICE Index thread_number() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }
DEVICE Index all_gates(Shape s) { return Index(s.rays) * s.gates; }
DEVICE int words(Shape s) { return (s.pulses + WARP - 1) / WARP; }
DEVICE float infinity() { return __int_as_float(0x7f800000); }
DEVICE float missing() { return __int_as_float(0x7fc00000); }

// The launches that give several warps to one thing: which thing, and which of its warps this is.
struct Share {
    Index thing;
    int part;
};
DEVICE Share warp_share(int parts) { return {thread_number() / WARP / parts, int(thread_number() / WARP % parts)}; }

struct Place {
    Index id;  // ray * gates + gate
    int ray, gate;
};

DEVICE Place place(Shape s, Index id) { return {id, int(id / s.gates), int(id % s.gates)}; }
DEVICE Place place(Shape s, int ray, int gate) { return {Index(ray) * s.gates + gate, ray, gate}; }
DEVICE Place warp_place(Shape s) { return place(s, thread_number() / WARP); }
DEVICE bool has_gate(Shape s, Place at, int offset) { return at.gate + offset >= 0 && at.gate + offset < s.gates; }

// Where one channel of a gate starts in a series, or in an array of that form with another last axis.
DEVICE Index row(Shape s, Place at, int channel, int length) {
    return ((Index(at.ray) * s.channels + channel) * s.gates + at.gate) * length;
}
DEVICE Index row(Shape s, Place at, int channel) { return row(s, at, channel, s.pulses); }

DEVICE float2 operator+(float2 a, float2 b) { return make_float2(a.x + b.x, a.y + b.y); }
DEVICE float2 operator-(float2 a, float2 b) { return make_float2(a.x - b.x, a.y - b.y); }
DEVICE float2 operator*(float2 a, float b) { return make_float2(a.x * b, a.y * b); }
DEVICE float2 operator*(float2 a, float2 b) { return make_float2(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x); }
DEVICE float2 conjugate(float2 a) { return make_float2(a.x, -a.y); }
DEVICE float2 nothing() { return make_float2(0, 0); }
DEVICE float power(float2 a) { return a.x * a.x + a.y * a.y; }
DEVICE float magnitude(float2 a) { return hypotf(a.x, a.y); }
DEVICE float angle(float2 a) { return atan2f(a.y, a.x); }
DEVICE float ratio(float top, float bottom) { return bottom > 0 ? top / bottom : 0; }
DEVICE float clip(float value, float low, float high) { return fminf(fmaxf(value, low), high); }
DEVICE float cube_root(float x) { return expf(logf(x) / 3); }  // of a number that is not negative
DEVICE float2 unit(float2 a) { return a * ratio(1, magnitude(a)); }

template <class Record>
DEVICE float2 lag_of(const Record& own) { return make_float2(own.lag_real, own.lag_imag); }
template <class Record>
DEVICE float2 cross_of(const Record& own) { return make_float2(own.cross_real, own.cross_imag); }

// √(h v), with the roots taken first, as the product of two powers may overflow.
template <class Record>
DEVICE float geometric_mean(const Record& powers) { return sqrtf(powers.h) * sqrtf(powers.v); }

DEVICE float2 phasor(float radians) {
    float sine, cosine;
    sincospif(radians / PI, &sine, &cosine);
    return make_float2(cosine, sine);
}

DEVICE int wrap(int k, int bins) { return (k %= bins) < 0 ? k + bins : k; }
DEVICE int around(int k, int bins) { return k < 0 ? k + bins : k >= bins ? k - bins : k; }  // within one turn
DEVICE float bin_phase(int k, int bins) { return 2 * PI * (k - bins / 2) / bins; }
DEVICE bool is_set(const unsigned* gate_words, int k) { return gate_words[k / WARP] >> (k % WARP) & 1; }

// The bits of a word that stand for bins.
DEVICE unsigned used_bits(Shape s, int word) { return ALL >> max(WARP * (word + 1) - s.pulses, 0); }

// 32 bins of a gate from bin `start` on, around the Doppler circle.
DEVICE unsigned bits_from(const unsigned* gate_words, int start, int bins) {
    unsigned bits = 0;
    for (int have = 0, k = wrap(start, bins); have < WARP;) {
        const int count = min(WARP - k % WARP, bins - k);
        bits |= gate_words[k / WARP] >> (k % WARP) << have;
        have += count, k = around(k + count, bins);
    }
    return bits;
}

// Reductions leave the result in every thread, and all threads of the warp or block must call them.
template <class T>
DEVICE T warp_sum(T value) {
    for (int step = WARP / 2; step; step /= 2) value += __shfl_xor_sync(ALL, value, step);
    return value;
}
DEVICE float2 warp_sum(float2 value) { return make_float2(warp_sum(value.x), warp_sum(value.y)); }

template <class T>
DEVICE T warp_max(T value) {
    for (int step = WARP / 2; step; step /= 2) {
        T other = __shfl_xor_sync(ALL, value, step);
        value = other > value ? other : value;
    }
    return value;
}

template <class T>
DEVICE T block_sum(T value) {
    __shared__ T partial[WARP];
    value = warp_sum(value);
    if (lane() == 0) partial[warp()] = value;
    __syncthreads();
    value = lane() < blockDim.x / WARP ? partial[lane()] : 0;
    __syncthreads();
    return warp_sum(value);
}

// The sum over a block of MOST_WARPS warps, lane by lane.
DEVICE float column_sum(float value) {
    __shared__ float partial[MOST_WARPS][WARP];
    partial[warp()][lane()] = value;
    __syncthreads();
    value = 0;
#pragma unroll
    for (int each = 0; each < MOST_WARPS; ++each) value += partial[each][lane()];
    __syncthreads();
    return value;
}

// Each lane gives one bit of a mask word.
DEVICE void put_word(unsigned* word, bool bit) {
    unsigned bits = __ballot_sync(ALL, bit);
    if (lane() == 0) *word = bits;
}

// How a gate's transformed series is read: as it is, or with 1/n and a window applied afterwards.
enum Taper { WINDOWED, RECT, HANN };

DEVICE float2 amplitude(Shape s, const float2* series, Place at, int channel, int k, int taper) {
    const float2* spectrum = series + row(s, at, channel);
    const int n = s.pulses, own = around(k - n / 2, n);
    if (taper != HANN || n == 1) return spectrum[own] * (taper == WINDOWED ? 1.0f : 1.0f / n);
    // The Hann window is the taps (-1/2, 1, -1/2) along Doppler.
    const float2 beside = spectrum[around(own - 1, n)] + spectrum[around(own + 1, n)];
    return (spectrum[own] - beside * 0.5f) * ((n == 2 ? 0.70710678f : 0.81649658f) / n);
}

struct Cell {
    float h, v, vh;
    float2 cross;
};

DEVICE Cell cell(Shape s, const float2* series, Place at, int k, int taper) {
    const float2 hh = amplitude(s, series, at, 0, k, taper), vv = amplitude(s, series, at, 1, k, taper);
    const float vh = s.channels > 2 ? power(amplitude(s, series, at, 2, k, taper)) : 0;
    return {power(hh), power(vv), vh, conjugate(hh) * vv};
}
