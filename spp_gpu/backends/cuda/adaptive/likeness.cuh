// Whether an echo belongs to the weather around it. See cpu_reference/adaptive/likeness.py.

struct Signature {
    float2 phase;
    float balance, power, tolerance;
};

DEVICE Signature signature(float h, float v, float2 cross, float floor) {
    h = fmaxf(h, 0), v = fmaxf(v, 0);
    const float tolerance = likeness::LIKENESS + likeness::NOISE_ALLOWANCE * ratio(floor, h + v);
    return {unit(cross), 0.5f * logf(fmaxf(ratio(h, v), 1e-30f)), h + v, tolerance};
}

DEVICE void enter(Gate& gate, Signature own) {
    gate.phase_real = own.phase.x, gate.phase_imag = own.phase.y;
    gate.balance = own.balance, gate.power = own.power, gate.tolerance = own.tolerance;
}

DEVICE Signature entered(const Gate& gate) {
    return {make_float2(gate.phase_real, gate.phase_imag), gate.balance, gate.power, gate.tolerance};
}

// The gate that a lane asks, or none.
DEVICE const Gate* voter(Shape s, const Gate* gates, Place at, int stride) {
    const int offset = stride * (lane() - likeness::REACH);
    return offset && lane() <= 2 * likeness::REACH && has_gate(s, at, offset) ? gates + at.id + offset : nullptr;
}

DEVICE bool is_within(float own, float other, float span) { return other < span * own && own < span * other; }

// The whole warp calls these two. `firm` says which of the voters' powers counts.
// With `shapes` (gate, probe), copies of the gate's slow series do not vote.
DEVICE int votes(Shape s, Signature own, const Gate* gates, Place at, int stride, bool firm, const float2* shapes = nullptr) {
    const Gate* other = voter(s, gates, at, stride);
    bool like = other && is_within(own.power, firm ? other->firm : other->power, likeness::POWER_SPAN);
    if (like) {
        const float balance = own.balance - other->balance;
        like = power(own.phase - make_float2(other->phase_real, other->phase_imag)) + balance * balance < own.tolerance;
    }
    if (like && shapes) {
        float2 shared = nothing();
        for (int probe = 0; probe < design::PROBES; ++probe)
            shared = shared + conjugate(shapes[at.id * design::PROBES + probe]) * shapes[(other - gates) * design::PROBES + probe];
        like = power(shared) < likeness::COPY;
    }
    return __popc(__ballot_sync(ALL, like));
}

DEVICE int peers(Shape s, float own, const Gate* gates, Place at, int stride, bool firm) {
    const Gate* other = voter(s, gates, at, stride);
    return __popc(__ballot_sync(ALL, other && is_within(own, firm ? other->firm : other->power, likeness::PEER_SPAN)));
}
