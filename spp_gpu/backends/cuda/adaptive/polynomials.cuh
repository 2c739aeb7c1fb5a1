// A gate's series to the weights of orthonormal polynomials, and back.
//
//   basis  (order, pulse)
//   table  (chunk, pulse / 4, lane, 4)   the same for 32 orders at a time, padded with zeros; see `in_chunks`

constexpr int RUN = 16;  // pulses; the table's are padded to whole runs

// The whole warp calls this, with a lane for each order of the chunk. `sample(channel, pulse)` is the series.
template <int CHANNELS, class Sample>
DEVICE void analyse_chunk(Shape s, Sample sample, const float* table, int chunk, float2 (&sums)[CHANNELS]) {
    __shared__ float4 staged[WARPS][CHANNELS][WARP / 2];  // two pulses in each
    const int runs = (s.pulses + RUN - 1) / RUN;
    const float4* values = reinterpret_cast<const float4*>(table) + chunk * runs * (RUN / 4 * WARP) + lane();
#pragma unroll 1
    for (int first = 0; first < s.pulses; first += WARP) {
#pragma unroll
        for (int channel = 0; channel < CHANNELS; ++channel) {
            const float2 own = sample(channel, min(first + lane(), s.pulses - 1));
            reinterpret_cast<float2*>(staged[warp()][channel])[lane()] = own;
        }
        __syncwarp();
#pragma unroll 1
        for (int run = 0; run < WARP && first + run < s.pulses; run += RUN, values += RUN / 4 * WARP) {
#pragma unroll(4 / CHANNELS)  // with more, it would spill
            for (int four = 0; four < RUN / 4; ++four) {
                const float4 by = values[four * WARP];
#pragma unroll
                for (int channel = 0; channel < CHANNELS; ++channel) {
                    const float4* pairs = staged[warp()][channel] + run / 2 + 2 * four;
                    const float4 a = pairs[0], b = pairs[1];
                    sums[channel].x = sums[channel].x + a.x * by.x + a.z * by.y + b.x * by.z + b.z * by.w;
                    sums[channel].y = sums[channel].y + a.y * by.x + a.w * by.y + b.y * by.z + b.w * by.w;
                }
            }
        }
        __syncwarp();
    }
}

// What the first `orders` make of one pulse. A channel's `weights` lie `step` after those of the one before.
template <int CHANNELS>
DEVICE void synthesise(Shape s, const float2* weights, Index step, const float* basis, int orders, int pulse, float2 (&slow)[CHANNELS]) {
#pragma unroll 4
    for (int order = 0; order < orders; ++order) {
        const float value = basis[order * s.pulses + pulse];
#pragma unroll
        for (int channel = 0; channel < CHANNELS; ++channel) slow[channel] = slow[channel] + weights[channel * step + order] * value;
    }
}
