// A polynomial regression filter for ground clutter, with an order of its own in each gate.
// See cpu_reference/adaptive/ground.py. slow_weather.cu runs between `find_peaks` and `fit_clutter`.
#include "../common.cuh"
#include "ground.cuh"
#include "polynomials.cuh"

// The whole warp calls this: the gate's coefficients of one `chunk` of the `orders` polynomials in `table`.
template <int CHANNELS>
DEVICE void enter_coefficients(Shape s, const float2* series, Place at, const float* table, int chunk, int orders,
                               float2* coefficients) {
    const float2* samples = series + row(s, at, 0);
    const Index channel_step = Index(s.gates) * s.pulses;
    float2 sums[CHANNELS] = {};
    analyse_chunk(s, [=](int channel, int t) { return samples[channel * channel_step + t]; }, table, chunk, sums);
    const int order = chunk * WARP + lane();
#pragma unroll
    for (int channel = 0; channel < CHANNELS; ++channel)
        if (order < orders) coefficients[row(s, at, channel, orders) + order] = sums[channel];
}

// The coefficients of the probes in hh and vv, unless the gate is calm. See `remove`.
// A warp for each gate and each 32 probes.
KERNEL fit_probes(
    Shape s,
    const float2* series,  // the samples
    const float* table,    // the probes, in chunks; see polynomials.cuh
    int probe_count,       // in that table
    const Gate* gates,     // (ray, gate) in: calm
    float2* coefficients   // (ray, channel, gate, probe) out
) {
    const auto [id, chunk] = warp_share((probe_count + WARP - 1) / WARP);
    if (id >= all_gates(s) || gates[id].calm > 0) return;
    enter_coefficients<2>(s, series, place(s, id), table, chunk, probe_count, coefficients);
}

// Where a narrow peak at zero Doppler ends, and whether it is too steady for weather. See `find_peak`.
// A warp for each gate, and a lane for each band.
KERNEL find_peaks(
    Shape s,
    const float2* coefficients,  // (ray, channel, gate, probe)
    const int* probe_edges,      // (band + 1,) first probe of each band
    int bands,                   // see `probe_edges`
    int core,                    // probes that hold most of the clutter's power
    const float* clutter_fall,   // (band b, band c) least fall from b to c that marks clutter
    const float* steady_fall,    // (band c,) the same from band 0, for a peak too narrow for any weather
    Gate* gates                  // (ray, gate) in: calm; out: peak_end, steady, and slow_weather as 0
) {
    __shared__ float band_energies[WARPS][WARP];
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    if (lane() == 0) gate.slow_weather = 0;
    if (gate.calm > 0) {
        if (lane() == 0) gate.peak_end = gate.steady = 0;
        return;
    }

    const Probes probes = probes_of(s, coefficients, at, probe_edges[bands]);
    const Polarisation usual = usual_polarisation(probes, core);
    const int band = min(lane(), bands);
    float band_energy = 0;
    for (int probe = probe_edges[band]; probe < probe_edges[min(band + 1, bands)]; ++probe)
        band_energy += damped_energy(probes, probe, usual);
    float* energies = band_energies[warp()];
    energies[lane()] = band_energy;
    __syncwarp();
    const auto mean_of_bands = [=](int start, int stop) {  // counted from the lane's band
        start = min(band + start, bands);
        stop = min(band + stop, bands);
        float total = 0;
        for (int other = start; other < stop; ++other) total += energies[other];
        return total / max(probe_edges[stop] - probe_edges[start], 1);
    };

    // The falls from each lower band to the floor that starts at the lane's.
    const float rounding = design::PRECISION * warp_sum(band_energy);
    const float floor = mean_of_bands(0, design::LOOK_AHEAD) + rounding;
    int past_steep = 0;
    float energy_below = 0;
    for (int lower = band - 1; lower >= 0 && band < bands; --lower) {
        energy_below += energies[lower];
        const int probes_below = probe_edges[band] - probe_edges[lower];
        if (energy_below > floor * clutter_fall[lower * bands + band] * probes_below)
            past_steep = max(past_steep, lower + 1);
    }
    past_steep = warp_max(past_steep);
    const bool is_steady_fall = band < bands && energy_below > floor * steady_fall[band] * probe_edges[band];
    const bool is_steady = __any_sync(ALL, is_steady_fall);

    const bool is_level = mean_of_bands(0, 2) <= ground::STILL_FALLING * (mean_of_bands(2, 4) + rounding);
    const int first_level = __ffs(__ballot_sync(ALL, is_level && band >= past_steep)) - 1;
    if (lane() != max(first_level, 0)) return;
    const bool is_raised = mean_of_bands(0, 1) > ground::RAISED * mean_of_bands(1, 1 + design::LOOK_AHEAD);
    gate.peak_end = past_steep ? band + is_raised : 0;
    gate.steady = is_steady;
}

// The first band that the gate's filter leaves. Band 0 means no filter.
DEVICE int filter_band(const Gate& gate) {
    const bool is_clutter = gate.peak_end > 0 && gate.slow_weather == 0;
    return is_clutter ? int(gate.peak_end) : 0;
}

// The coefficients of the orders that will be removed, in all channels. See `remove`.
// A warp for each gate and each 32 orders.
KERNEL fit_clutter(
    Shape s,
    const float2* series,  // the samples
    const float* table,    // the polynomials, in chunks; see polynomials.cuh
    int order_count,       // in that table
    const int* edges,      // (band + 1,) first order of each band
    const Gate* gates,     // (ray, gate) in: peak_end, slow_weather
    float2* coefficients   // (ray, channel, gate, order) out
) {
    const auto [id, chunk] = warp_share((order_count + WARP - 1) / WARP);
    if (id >= all_gates(s) || chunk * WARP >= edges[filter_band(gates[id])]) return;
    if (s.channels > 2) enter_coefficients<3>(s, series, place(s, id), table, chunk, order_count, coefficients);
    else enter_coefficients<2>(s, series, place(s, id), table, chunk, order_count, coefficients);
}

template <int CHANNELS>
DEVICE void subtract(Shape s, Place at, const float2* coefficients, int order_count, const float* basis, int orders,
                     float2* series) {
#pragma unroll 1
    for (int t = lane(); t < s.pulses; t += WARP) {
        float2 clutter[CHANNELS] = {};
        synthesise(s, coefficients, Index(s.gates) * order_count, basis, orders, t, clutter);
#pragma unroll
        for (int channel = 0; channel < CHANNELS; ++channel)
            series[row(s, at, channel) + t] = series[row(s, at, channel) + t] - clutter[channel];
    }
}

// The whole warp calls this: it blanks the gate if only rounding errors are left. A lane reads what it wrote itself.
DEVICE void clear_rounding(Shape s, Place at, float removed_energy, float2* series) {
    float energy = 0;
    for (int t = lane(); t < s.pulses; t += WARP) energy += power(series[row(s, at, 0) + t]);
    if (warp_sum(energy) >= ground::ROUNDING * removed_energy) return;
#pragma unroll 1
    for (int channel = 0; channel < s.channels; ++channel)
        for (int t = lane(); t < s.pulses; t += WARP) series[row(s, at, channel) + t] = nothing();
}

// Subtracts the fitted polynomials from the samples. See `remove`. A warp for each gate.
KERNEL subtract_clutter(
    Shape s,
    const float2* coefficients,  // (ray, channel, gate, order)
    const float* basis,          // (order, pulse) the polynomials
    int order_count,             // see `basis`
    const int* edges,            // (band + 1,) first order of each band
    Gate* gates,                 // (ray, gate) in: peak_end, slow_weather; out: band, kept, clutter
    float2* series               // the samples, in and out
) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    const int band = filter_band(gate);
    const int orders = edges[band];
    coefficients += row(s, at, 0, order_count);

    float removed_energy = 0;
    for (int order = lane(); order < orders; order += WARP) removed_energy += power(coefficients[order]);
    removed_energy = warp_sum(removed_energy);
    if (lane() == 0) {
        gate.band = band;
        gate.kept = 1 - float(orders) / s.pulses;
        gate.clutter = removed_energy / s.pulses;
    }
    if (band == 0) return;
    if (s.channels > 2) subtract<3>(s, at, coefficients, order_count, basis, orders, series);
    else subtract<2>(s, at, coefficients, order_count, basis, orders, series);
    clear_rounding(s, at, removed_energy, series);
}
