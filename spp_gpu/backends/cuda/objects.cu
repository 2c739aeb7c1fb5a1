// Steps 3 and 4, by union-find over the runs of cells within each mask word.
//
// A run that starts at bit b of a ray's word w is node 16 w + b / 2, so nodes are ordered as cells are,
// and an object's lowest node, its root, holds its first cell.
#include "common.cuh"
#include "held.cuh"

constexpr int NODES = WARP / 2;  // the most runs in a word

DEVICE unsigned starts(unsigned bits) { return bits & ~(bits << 1); }
DEVICE unsigned first_run(unsigned bits) { return bits & ~(bits + (bits & (0u - bits))); }
DEVICE int node_of_run(int word, unsigned run) { return word * NODES + (__ffs(run) - 1) / 2; }

DEVICE int node_at(const unsigned* ray_words, int word, int bit) {
    return word * NODES + (WARP - 1 - __clz(starts(ray_words[word]) & ALL >> (WARP - 1 - bit))) / 2;
}

// Other threads lower parents meanwhile. Any value read is an ancestor, so the walk ends at a root of some moment.
DEVICE int find(int* parents, int node) {
    const volatile int* live = parents;
    for (int parent = live[node]; parent != node; parent = live[node]) {
        const int above = live[parent];
        if (above != parent) atomicMin(parents + node, above);  // halve the path, or rays would form long chains
        node = above;
    }
    return node;
}

DEVICE void unite(int* parents, int one, int other) {
    for (one = find(parents, one), other = find(parents, other); one != other;) {
        const int low = min(one, other), high = max(one, other);
        const int before = atomicCAS(parents + high, high, low);
        if (before == high) return;
        one = find(parents, before), other = find(parents, low);
    }
}

struct Word {  // a thread's word
    Index ray, first;  // `first` is where the ray starts, counted in words
    int index;  // within the ray
};

DEVICE Word thread_word(Shape s) {
    const int per_ray = s.gates * words(s);
    const Index ray = thread_number() / per_ray;
    return {ray, ray * per_ray, int(thread_number() % per_ray)};
}

KERNEL plant(Shape s, const unsigned* mask, int* parents, int* sizes, int* root_counts) {
    const Word w = thread_word(s);
    if (w.ray >= s.rays) return;
    if (w.index == 0) root_counts[w.ray] = 0;
    for (unsigned bits = starts(mask[w.first + w.index]); bits; bits &= bits - 1) {
        const int node = node_of_run(w.index, bits);
        parents[w.first * NODES + node] = node, sizes[w.first * NODES + node] = 0;
    }
}

DEVICE void unite_with_cell(Shape s, const unsigned* ray_words, int* parents, int node, int gate, int k) {
    k = around(k, s.pulses);
    const int word = gate * words(s) + k / WARP;
    if (ray_words[word] >> (k % WARP) & 1) unite(parents, node, node_at(ray_words, word, k % WARP));
}

// Each run joins the cell before it along Doppler, and the runs that it touches in the gate before.
KERNEL link(Shape s, const unsigned* mask, int* parents) {
    const Word w = thread_word(s);
    if (w.ray >= s.rays) return;
    mask += w.first, parents += w.first * NODES;
    const int gate = w.index / words(s), base = w.index % words(s) * WARP;
    for (unsigned bits = mask[w.index], run; (run = first_run(bits)); bits ^= run) {
        const int node = node_of_run(w.index, run), start = base + __ffs(run) - 1;
        if (start == base) unite_with_cell(s, mask, parents, node, gate, start - 1);
        if (gate == 0) continue;
        unite_with_cell(s, mask, parents, node, gate - 1, start - 1);
        unite_with_cell(s, mask, parents, node, gate - 1, start + __popc(run));
        for (unsigned touching = starts(mask[w.index - words(s)] & run); touching; touching &= touching - 1)
            unite(parents, node, node_at(mask, w.index - words(s), __ffs(touching) - 1));
    }
}

// Point each run at its root, add its cells in `counted` to the root's size, and list each ray's roots.
KERNEL weigh(Shape s, const unsigned* mask, const unsigned* counted, int* parents, int* sizes, int* roots,
             int* root_counts) {
    const Word w = thread_word(s);
    if (w.ray >= s.rays) return;
    parents += w.first * NODES, sizes += w.first * NODES, roots += w.first * NODES;
    for (unsigned bits = mask[w.first + w.index], run; (run = first_run(bits)); bits ^= run) {
        const int node = node_of_run(w.index, run), root = find(parents, node);
        atomicMin(parents + node, root);
        if (const int cells = __popc(run & counted[w.first + w.index])) atomicAdd(sizes + root, cells);
        if (root == node) roots[atomicAdd(root_counts + w.ray, 1)] = node;
    }
}

// A block for each ray. Bisection finds the last object kept, by area and then by first cell; the sizes of
// all later ones become 0. A negative `coverage` means that `objects` decides.
KERNEL keep_largest(Shape s, const int* roots, const int* root_counts, int objects, double coverage, int* sizes) {
    const int nodes = s.gates * words(s) * NODES, count = root_counts[blockIdx.x];
    roots += Index(blockIdx.x) * nodes, sizes += Index(blockIdx.x) * nodes;
    if (coverage < 0 && count <= objects) return;
    const auto rank = [=](int i) { return Index(sizes[roots[i]]) << 32 | (nodes - roots[i]); };
    const auto ranks = hold<6>(count, Index(0), rank);
    const int cells = ranks.sum([](Index own) { return int(own >> 32); });
    const double need = coverage < 0 ? objects : coverage * cells;
    Index last = 0;
    for (int bit = 63 - __clz(cells); bit >= 0; --bit) {
        if (bit < 32 && nodes >> bit == 0) continue;
        const Index tried = last | Index(1) << bit;
        if (ranks.sum([=](Index own) { return own < tried ? 0 : coverage < 0 ? 1 : int(own >> 32); }) >= need) last = tried;
    }
    for (int i = threadIdx.x; i < count; i += blockDim.x)
        if (rank(i) < last) sizes[roots[i]] = 0;
}

// The cells of one word whose root is `root`, and the lowest kept root after it.
DEVICE unsigned cells_of(unsigned bits, int word, int root, const int* parents, const int* sizes, int& next) {
    unsigned cells = 0;
    for (unsigned run; (run = first_run(bits)); bits ^= run) {
        const int own = parents[node_of_run(word, run)];
        if (own == root) cells |= run;
        if (own > root && own < next && sizes[own]) next = own;
    }
    return cells;
}

// A warp for each gate takes its kept objects in turn, and writes those with `min_width` cells there.
KERNEL paint(Shape s, const unsigned* mask, const int* parents, const int* sizes, int min_width,
             const unsigned* passband, unsigned* kept) {
    const Place at = warp_place(s);
    if (at.id >= all_gates(s)) return;
    const Index first = Index(at.ray) * s.gates * words(s);
    mask += first, kept += first, parents += first * NODES, sizes += first * NODES;
    const int begin = at.gate * words(s), end = begin + words(s), none = 0x7fffffff;
    for (int word = begin + lane(); word < end; word += WARP) kept[word] = 0;
    for (int root = -1, next; root != none; root = -warp_max(-next)) {
        int width = 0;
        next = none;
        for (int word = begin + lane(); word < end; word += WARP)
            width += __popc(cells_of(mask[word], word, root, parents, sizes, next));
        if (root < 0 || warp_sum(width) < min_width) continue;
        for (int word = begin + lane(); word < end; word += WARP)
            kept[word] |= cells_of(mask[word], word, root, parents, sizes, next) & passband[word - begin];
    }
}

// A thread for each cell.
KERNEL unpack(Shape s, const unsigned* mask, bool* cells) {
    const Index number = thread_number();
    if (number < all_gates(s) * s.pulses) cells[number] = is_set(mask + number / s.pulses * words(s), number % s.pulses);
}

// A thread for each gate: those that went to another trip leave the mask. `products` is (ray, `width`).
KERNEL clear_overlaid(Shape s, const Products* products, int width, unsigned* mask) {
    const Place at = place(s, thread_number());
    if (at.id >= all_gates(s)) return;
    const Products& own = products[Index(at.ray) * width + at.gate];
    for (int word = 0; word < words(s) && !(own.h > 0) && (int(own.flags) & flag::SECOND_TRIP); ++word) mask[at.id * words(s) + word] = 0;
}
