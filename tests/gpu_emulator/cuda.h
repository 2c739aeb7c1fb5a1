// The part of CUDA that the kernels use, for g++. Barriers, warp operations and atomics hand control
// to the scheduler in runtime.cpp, which picks the next thread at random.
#include <cmath>
#include <cstdlib>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // blocks run one at a time

struct Dim { unsigned x; };
struct alignas(8) float2 { float x, y; };
struct alignas(16) float4 { float x, y, z, w; };

extern "C" {
extern Dim threadIdx, blockIdx, blockDim;
void emu_block_barrier();
void emu_warp_barrier();
// Waits for the whole warp, and returns what its 32 lanes offered. `site` must be the same in all.
const unsigned long long* emu_exchange(unsigned mask, unsigned long long value, int site);
void emu_atomic_access(void* address);
[[noreturn]] void emu_misaligned();
}

#define UNCHECKED static __attribute__((no_sanitize("thread"), noinline))

inline float2 make_float2(float x, float y) { return {x, y}; }
inline float4 make_float4(float x, float y, float z, float w) { return {x, y, z, w}; }
inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }
inline int __clz(unsigned bits) { return bits ? __builtin_clz(bits) : 32; }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned by) { return (1ull * high << 32 | low) << by % 32 >> 32; }
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned by) { return (1ull * high << 32 | low) >> by % 32; }
inline void sincospif(float turns, float* sine, float* cosine) { *sine = sin(M_PI * turns), *cosine = cos(M_PI * turns); }
inline void __syncthreads() { emu_block_barrier(); }
inline void __syncwarp() { emu_warp_barrier(); }

template <class T>
UNCHECKED T emu_shuffle(unsigned mask, T value, unsigned from, int site) {
    union { unsigned long long bits; T value; } box = {0};
    box.value = value;
    box.bits = emu_exchange(mask, box.bits, site)[from < 32 ? from : threadIdx.x % 32];
    return box.value;
}
template <class T>
inline T __shfl_xor_sync(unsigned mask, T value, int by) { return emu_shuffle(mask, value, threadIdx.x % 32 ^ by, by); }
template <class T>
inline T __shfl_down_sync(unsigned mask, T value, int by) { return emu_shuffle(mask, value, threadIdx.x % 32 + by, 32 + by); }

UNCHECKED unsigned __ballot_sync(unsigned mask, bool vote) {
    const unsigned long long* votes = emu_exchange(mask, vote, 64);
    unsigned bits = 0;
    for (int lane = 0; lane < 32; ++lane) bits |= unsigned(votes[lane]) << lane;
    return bits;
}
inline bool __any_sync(unsigned mask, bool vote) { return __ballot_sync(mask, vote) != 0; }

UNCHECKED int atomicAdd(int* address, int value) {
    emu_atomic_access(address);
    return (*address += value) - value;
}
UNCHECKED int atomicMin(int* address, int value) {
    emu_atomic_access(address);
    const int old = *address;
    *address = value < old ? value : old;
    return old;
}
UNCHECKED int atomicCAS(int* address, int expected, int value) {
    emu_atomic_access(address);
    const int old = *address;
    if (old == expected) *address = value;
    return old;
}

// Calls a kernel with the argument pointers that CuPy packed for the driver.
template <class... Types, std::size_t... I>
void emu_call(void (*kernel)(Types...), void** arguments, std::index_sequence<I...>) {
    kernel(*static_cast<Types*>(arguments[I])...);
}
template <class... Types>
void emu_call(void (*kernel)(Types...), void** arguments) { emu_call(kernel, arguments, std::index_sequence_for<Types...>()); }

// The bytes of a kernel's parameter, or 0 after the last: a deferred launch keeps a copy of its arguments.
template <class... Types>
int emu_size(void (*)(Types...), int parameter) {
    const int sizes[] = {sizeof(Types)..., 0};
    return sizes[parameter];
}
