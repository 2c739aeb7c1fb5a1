// Each gate's window, its cells in units of the noise, and its pedestal. See cpu_reference/adaptive/whiten.py.
#include "../common.cuh"
#include "gain.cuh"

// Fills a gate's row of the picture, and returns its highest cell.
DEVICE float fill_snr(Shape s, const float2* series, Place at, int taper, Noise n, float* snr) {
    const float per_h = ratio(1, n.h), per_v = ratio(1, n.v);
    const float2 shared = make_float2(n.cross_real * per_h, n.cross_imag * per_h);
    const float likeness = (shared.x * n.cross_real + shared.y * n.cross_imag) * per_v;
    const float gain = s.pulses / (2 * fmaxf(1 - likeness, 1e-4f));
    float highest = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        const Cell c = cell(s, series, at, k, taper);
        snr[k] = gain * fmaxf(c.h * per_h + (c.v - 2 * (c.cross.x * shared.x + c.cross.y * shared.y)) * per_v, 0);
        highest = fmaxf(highest, snr[k]);
    }
    return warp_max(highest);
}

DEVICE float pedestal(Shape s, const float* snr, const float* gain, const float2* phasors, float cnr, float bridged) {
    float total = 0, left = 0;
    float2 echo = nothing(), gap = nothing();
    for (int k = lane(); k < s.pulses; k += WARP) {
        total += snr[k], left += gain[k], echo = echo + phasors[k] * snr[k], gap = gap + phasors[k] * (1 - gain[k]);
    }
    const float mean = ratio(warp_sum(total), warp_sum(left));
    const float2 direction = unit(warp_sum(echo + gap * mean));
    total = left = 0;
    for (int k = lane(); k < s.pulses; k += WARP) {
        const float away = fminf(direction.x * phasors[k].x + direction.y * phasors[k].y, 0);
        total += away * away * snr[k], left += away * away * gain[k];
    }
    const float excess = ratio(warp_sum(total), warp_sum(left)) - 1;
    const float limit = whiten::PHASE_NOISE_LIMIT * cnr + (bridged > 0) + whiten::REPAIR_LIMIT * bridged * mean;
    return excess > whiten::PEDESTAL_SIGMAS / sqrtf(s.pulses) ? fminf(excess, limit) : 0;
}

// A warp for each gate.
KERNEL whiten_cells(Shape s, const float2* series, const Noise* noises, const float* gains, int bands,
                    const float2* phasors, Gate* gates, float* snr) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    Gate& gate = gates[at.id];
    snr += at.id * s.pulses;
    const int taper = fill_snr(s, series, at, HANN, noises[at.ray], snr) > whiten::TAPER_ABOVE ? HANN : RECT;
    if (taper == RECT) fill_snr(s, series, at, RECT, noises[at.ray], snr);
    const float cnr = ratio(gate.clutter, noises[at.ray].h), *gain = gain_row(s, gains, bands, taper, gate.band);
    const float raised = cnr > 0 || gate.bridged > 0 ? pedestal(s, snr, gain, phasors, cnr, gate.bridged) : 0;
    if (lane() == 0) gate.taper = taper, gate.pedestal = raised;
}
