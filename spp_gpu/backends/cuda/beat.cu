// An FMCW radar's beat signal, made ready for its transform to gates. See model/beat.py.
#include "common.cuh"

DEVICE float number(Address part, Index at, bool swapped) {
    const unsigned short code = reinterpret_cast<const unsigned short*>(part)[at];
    return short(swapped ? code << 8 | code >> 8 : code);
}

// A thread for each of one channel's `count` samples. Its Q follows its I at `parts`, and both have 16 bits.
KERNEL weigh_beat(Address parts, Index count, bool swapped, float side, const float* window, int length, Index first,
                  float2* sweeps) {
    const Index at = thread_number();
    if (at >= count) return;
    const float2 sample = make_float2(number(parts, at, swapped), side * number(parts, count + at, swapped));
    sweeps[first + at] = sample * window[at % length];
}
