// What ptx.py translates to. Every register is 64 raw bits, and each instruction reads them as its own type.
#include <cstdint>
#include <cstring>
#include <type_traits>

using Bits = unsigned long long;
using u8 = uint8_t; using u16 = uint16_t; using u32 = uint32_t; using u64 = uint64_t;
using s8 = int8_t; using s16 = int16_t; using s32 = int32_t; using s64 = int64_t;
using b8 = u8; using b16 = u16; using b32 = u32; using b64 = u64;
using f32 = float; using f64 = double; using pred = bool;

#define INLINE inline __attribute__((always_inline))

template <class T>
INLINE T read(Bits bits) {
    if constexpr (std::is_same_v<T, f32>) return __builtin_bit_cast(f32, u32(bits));
    else if constexpr (std::is_same_v<T, f64>) return __builtin_bit_cast(f64, bits);
    else return T(bits);
}

// A narrow signed value fills its register with its sign, as loads and conversions do.
template <class T>
INLINE Bits write(T value) {
    if constexpr (std::is_same_v<T, f32>) return value != value ? 0x7fffffff : __builtin_bit_cast(u32, value);
    else if constexpr (std::is_same_v<T, f64>) return __builtin_bit_cast(Bits, value);
    else return Bits(value);
}

INLINE Bits flushed(Bits single) { return single & 0x7f800000 ? single : single & 0x80000000; }

template <class T> constexpr unsigned WIDTH = 8 * sizeof(T);
template <class T> INLINE T lesser(T a, T b) { return a != a || b < a ? b : a; }
template <class T> INLINE T greater(T a, T b) { return a != a || b > a ? b : a; }
template <class T> INLINE T quotient(T a, T b) { return std::is_integral_v<T> && b == 0 ? T(-1) : a / b; }
template <class T> INLINE T shifted_left(T a, u32 by) { return by < WIDTH<T> ? T(Bits(a) << by) : 0; }
template <class T> INLINE T shifted_right(T a, u32 by) { return by < WIDTH<T> ? a >> by : a < 0 ? -1 : 0; }
template <class T> INLINE int leading_zeros(T a) { return a ? __builtin_clzll(a) - (64 - WIDTH<T>) : WIDTH<T>; }

INLINE u32 reversed(u32 bits) {
    u32 result = 0;
    for (int bit = 0; bit < 32; ++bit) result = result << 1 | (bits >> bit & 1);
    return result;
}

INLINE Bits inserted(Bits field, Bits into, u32 at, u32 length) {
    const Bits place = shifted_left<Bits>(shifted_left<Bits>(1, length) - 1, at);
    return (into & ~place) | (shifted_left(field, at) & place);
}

INLINE f32 rounded_down(f64 exact) { return f32(exact) > exact ? nextafterf(f32(exact), -INFINITY) : f32(exact); }

// Whole numbers saturate, and a NaN becomes 0.
template <class To, class From>
INLINE To converted(From value) {
    if constexpr (std::is_integral_v<To> && !std::is_integral_v<From>) {
        constexpr To least = std::numeric_limits<To>::min(), most = std::numeric_limits<To>::max();
        return value != value ? 0 : value <= least ? least : value >= most ? most : To(value);
    }
    return To(value);
}

// A device faults unless an access of `count` values is aligned to their whole size.
template <class T>
INLINE volatile T* at(Bits address, int count) {
    if (address % (count * sizeof(T))) emu_misaligned();
    return reinterpret_cast<volatile T*>(address);
}
