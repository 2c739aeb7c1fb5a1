// Values that a block reads again and again. Each thread keeps its first few in registers.

template <int FEW, class Value, class Read>
struct Held {
    Read read;
    int count;
    Value own[FEW];

    // `absent` stands in where a thread has too few values, and must count for nothing.
    __device__ Held(Read read, int count, Value absent) : read(read), count(count) {
#pragma unroll
        for (int i = 0; i < FEW; ++i) {
            const int at = threadIdx.x + i * blockDim.x;
            own[i] = at < count ? read(at) : absent;
        }
    }

    // The block's sum of `term(value)`.
    template <class Term>
    __device__ auto sum(Term term) const {
        decltype(term(own[0])) total = 0;
#pragma unroll
        for (int i = 0; i < FEW; ++i) total += term(own[i]);
        for (int at = threadIdx.x + FEW * blockDim.x; at < count; at += blockDim.x) total += term(read(at));
        return block_sum(total);
    }
};

template <int FEW, class Value, class Read>
DEVICE Held<FEW, Value, Read> hold(int count, Value absent, Read read) { return {read, count, absent}; }
