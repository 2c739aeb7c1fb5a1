// Batch PRT. See cpu_reference/waveforms/batch.py.
//
//   rows  (ray, ROWS, gate)   scratch
#include "../common.cuh"
#include "trips.cuh"

enum Row { LEVEL, HIDDEN, FOUND, ROWS };

template <class Level>
DEVICE float mean_echo(int gates, int gate, Level level, float noise, int pulses, int reach = batch::REACH,
                       float sigmas = batch::SIGMAS) {
    const float mean = along_range(gates, gate, reach, level) / (2 * reach + 1);
    return mean > sigmas * noise / sqrtf((2 * reach + 1) * pulses) ? mean : 0;
}

// A block for each ray adds the first long pulse to the others, where it heard nothing else.
KERNEL add_first_pulse(Shape s, const Products* first, int pulses, const int* seen, const int* lands, int count,
                       int gates, float* rows, Products* rest) {
    const Trips t = {seen, lands, count, gates};
    first += Index(blockIdx.x) * s.gates, rest += Index(blockIdx.x) * s.gates;
    float* found = rows + (Index(blockIdx.x) * ROWS + FOUND) * s.gates;
    for (int gate = threadIdx.x; gate < gates; gate += blockDim.x)
        found[gate] = mean_echo(gates, gate, [=](int other) { return rest[other].h; }, rest[gate].noise, pulses);
    __syncthreads();
    for (int gate = threadIdx.x; gate < gates; gate += blockDim.x) {
        if (later_powers(found, t, gate) > 0 || !(first[gate].total > 0)) continue;
        const auto mix = [=](float& own, float other) { own += (other - own) / (pulses + 1); };
        Products& own = rest[gate];
        const Products& other = first[gate];
        mix(own.h, other.h), mix(own.v, other.v), mix(own.vh, other.vh), mix(own.total, other.total);
        mix(own.cross_real, other.cross_real), mix(own.cross_imag, other.cross_imag);
    }
}

DEVICE bool is_like_around(int gates, int gate, const Products* own) {
    const auto phase = [=](int other) { return unit(cross_of(own[other])); };
    const float2 others = along_range(gates, gate, batch::LIKE_REACH, phase) - phase(gate);
    return (conjugate(phase(gate)) * others).x > batch::ALIKE * 2 * batch::LIKE_REACH;
}

// A block for each ray fills `powers` (ray, gate). Long pulses that were not filtered keep only their echoes.
KERNEL find_powers(Shape s, const Products* heard, bool is_filtered, int pulses, const int* seen, const int* lands,
                   int count, int gates, float* rows, Products* far, float* powers) {
    const Trips t = {seen, lands, count, gates};
    const Index start = Index(blockIdx.x) * s.gates;
    heard += start, far += start, powers += start, rows += start * ROWS;
    float *level = rows + LEVEL * s.gates, *hidden = rows + HIDDEN * s.gates, *found = rows + FOUND * s.gates;
    for (int gate = threadIdx.x; gate < gates; gate += blockDim.x) {
        const Products& own = far[gate];
        bool is_hidden = heard[gate].total > 0;
        if (is_filtered) {
            is_hidden &= own.h <= 0 && own.flags > 0;
            level[gate] = own.h <= 0 && own.flags == 0 ? own.total - own.noise : fmaxf(own.h, 0);
        } else {
            is_hidden = is_hidden && ((int(heard[gate].flags) & flag::GROUND) || !is_like_around(gates, gate, far)) &&
                        mean_echo(gates, gate, [=](int other) { return far[other].h; }, own.noise, pulses) > 0;
            level[gate] = is_hidden ? 0 : own.h;
        }
        hidden[gate] = is_hidden;
    }
    __syncthreads();
    for (int gate = threadIdx.x; gate < gates; gate += blockDim.x) {
        const float noise = far[gate].noise, power = mean_echo(gates, gate, [=](int other) { return level[other]; }, noise, pulses);
        const auto capped = [=](int other) { return fminf(level[other], batch::FAINT * far[other].noise); };
        const float least = fminf(batch::OWN_SHARE * power, batch::OWN_SIGMAS * noise / sqrtf(pulses));
        if (!is_filtered && !(power > 0 && level[gate] > least)) scale(far[gate], 0);
        add_flags(far[gate], flag::NO_DOPPLER);
        found[gate] = power > 0 ? power : mean_echo(gates, gate, capped, noise, pulses, batch::FAINT_REACH, batch::FAINT_SIGMAS);
    }
    __syncthreads();
    for (int gate = threadIdx.x; gate < gates; gate += blockDim.x) {
        const float near = along_range(gates, gate, batch::REACH, [=](int other) { return fmaxf(heard[other].h, 0); });
        const float unexplained = near / ((2 * batch::REACH + 1) * batch::SCATTER) - later_powers(found, t, gate);
        powers[gate] = hidden[gate] > 0 ? fmaxf(unexplained, 0) : found[gate];
    }
}
