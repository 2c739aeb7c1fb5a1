// Whether an echo belongs to the weather around it. See cpu_reference/adaptive/likeness.py.

static_assert(2 * likeness::REACH < WARP, "each gate within reach needs a lane");

struct Signature {
    float2 phase;   // from H to V
    float balance;  // nepers of H over V
    float power, tolerance;
};

// From an echo's covariances. `floor` is the noise power of one of the terms that were summed.
DEVICE Signature signature(float h, float v, float2 cross, float floor) {
    h = fmaxf(h, 0);
    v = fmaxf(v, 0);
    const float tolerance = likeness::LIKENESS + likeness::NOISE_ALLOWANCE * ratio(floor, h + v);
    return {unit(cross), 0.5f * logf(fmaxf(ratio(h, v), 1e-30f)), h + v, tolerance};
}

DEVICE void enter(Gate& gate, Signature echo) {
    gate.phase_real = echo.phase.x;
    gate.phase_imag = echo.phase.y;
    gate.balance = echo.balance;
    gate.power = echo.power;
    gate.tolerance = echo.tolerance;
}

DEVICE Signature entered(const Gate& gate) {
    return {make_float2(gate.phase_real, gate.phase_imag), gate.balance, gate.power, gate.tolerance};
}

// The gate that a lane asks, or none.
DEVICE const Gate* voter(Shape s, const Gate* gates, Place at, int stride) {
    const int offset = stride * (lane() - likeness::REACH);
    return offset && lane() <= 2 * likeness::REACH && has_gate(s, at, offset) ? gates + at.id + offset : nullptr;
}

DEVICE bool is_within(float one, float other, float span) { return other < span * one && one < span * other; }

// The whole warp calls this: how many gates nearby have entered a signature like that of `echo`.
DEVICE int votes(Shape s, Signature echo, const Gate* gates, Place at, int stride) {
    const Gate* other = voter(s, gates, at, stride);
    bool is_alike = other && is_within(echo.power, other->power, likeness::POWER_SPAN);
    if (is_alike) {
        const float2 phase_gap = echo.phase - make_float2(other->phase_real, other->phase_imag);
        const float balance_gap = echo.balance - other->balance;
        is_alike = power(phase_gap) + balance_gap * balance_gap < echo.tolerance;
    }
    return __popc(__ballot_sync(ALL, is_alike));
}

// The whole warp calls this: in how many gates nearby `power_of(gate)` is as strong as `echo_power`.
template <class Power>
DEVICE int peers(Shape s, float echo_power, const Gate* gates, Place at, int stride, Power power_of) {
    const Gate* other = voter(s, gates, at, stride);
    return __popc(__ballot_sync(ALL, other && is_within(echo_power, power_of(*other), likeness::PEER_SPAN)));
}
