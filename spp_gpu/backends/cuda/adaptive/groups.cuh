// Kernels that decide for a group of gates together have a block for each group, and a warp for each of its gates.

struct Member {
    Place at;
    bool exists;  // a ray's last group may be short; its spare warps stand at the last gate, and stay for the barriers
};

DEVICE Member group_member(Shape s) {
    const int groups = (s.gates + design::GROUP - 1) / design::GROUP;
    const int gate = blockIdx.x % groups * design::GROUP + warp();
    return {place(s, blockIdx.x / groups, min(gate, s.gates - 1)), gate < s.gates};
}
