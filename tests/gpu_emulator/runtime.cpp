// Runs a kernel: each CUDA thread is a fiber, blocks run one at a time, and both orders are shuffled.
// It also holds the race checker, as the hooks that g++ -fsanitize=thread calls on every access.
#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <numeric>
#include <random>
#include <unordered_map>
#include <vector>

struct Dim { unsigned x; };
extern "C" {
Dim threadIdx, blockIdx, blockDim;
void emu_switch(void** from, void* to);
}

// Saves the x86-64 callee-saved registers and changes stacks; twenty times faster than ucontext.
asm(R"(.text
.hidden emu_switch
.globl emu_switch
emu_switch:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi); mov %rsi, %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret)");

namespace {
constexpr int WARP = 32, MOST_THREADS = 1024, STACK = 1 << 16;

struct Group {  // a warp or a block, as something to wait for
    std::vector<int> waiting;
    int alive = 0, site = 0;
    unsigned barriers = 0;  // how many it has passed that order memory
    unsigned exchanges = 0;
    unsigned long long offers[2][WARP];  // two, as fast lanes offer again while slow ones still read
};

alignas(64) char stacks[MOST_THREADS][STACK];
void *saved[MOST_THREADS], *scheduler;
std::vector<int> ready;
Group block, warps[MOST_THREADS / WARP];
std::minstd_rand chance;
void (*kernel)(void**);
void** arguments;
const char* kernel_name;
bool running;

[[noreturn]] void fail(const char* what) {
    fprintf(stderr, "gpu_emulator: %s in %s, block %u, thread %u\n", what, kernel_name, blockIdx.x, threadIdx.x);
    _Exit(70);
}

// Leaves the current fiber for a random ready one, or for the launcher when there is none.
void run_another(void** from) {
    if (ready.empty()) return emu_switch(from, scheduler);
    std::swap(ready[chance() * ready.size() >> 31], ready.back());
    threadIdx.x = ready.back();
    ready.pop_back();
    if (from != &saved[threadIdx.x]) emu_switch(from, saved[threadIdx.x]);
}

void release_if_complete(Group& group, bool orders_memory) {
    if (group.waiting.empty() || int(group.waiting.size()) < group.alive) return;
    ready.insert(ready.end(), group.waiting.begin(), group.waiting.end());
    group.waiting.clear();
    group.barriers += orders_memory, group.exchanges += !orders_memory;
}

void wait_for(Group& group, int size, int site, bool orders_memory) {
    if (group.alive != size) fail("a barrier or warp operation after some of its threads returned");
    if (!group.waiting.empty() && group.site != site) fail("the lanes of a warp are at different warp operations");
    group.site = site;
    group.waiting.push_back(threadIdx.x);
    release_if_complete(group, orders_memory);
    run_another(&saved[threadIdx.x]);
}

void fiber() {
    kernel(arguments);
    --block.alive, --warps[threadIdx.x / WARP].alive;
    run_another(&saved[threadIdx.x]);
}

// ---- The race checker

struct Access {
    unsigned block, thread, block_barriers, warp_barriers;
    bool atomic, happened = false;
};
struct History { Access write, reads[2]; };  // two readers, as far apart as any, stand for all

std::map<uintptr_t, size_t> allocations;
std::unordered_map<uintptr_t, History> in_device, in_shared;

bool is_device(uintptr_t address) {
    auto after = allocations.upper_bound(address);
    return after != allocations.begin() && (--after, address < after->first + after->second);
}

bool is_ordered(const Access& before, const Access& now) {
    if (before.block != now.block) return false;
    if (before.thread == now.thread || before.block_barriers != now.block_barriers) return true;
    return before.thread / WARP == now.thread / WARP && before.warp_barriers != now.warp_barriers;
}

void check(const Access& before, const Access& now) {
    if (before.happened && !(before.atomic && now.atomic) && !is_ordered(before, now)) fail("a data race");
}

void note(const void* pointer, size_t size, bool writes, bool atomic = false) {
    const uintptr_t address = uintptr_t(pointer);
    const bool is_private = address - uintptr_t(stacks) < sizeof stacks;
    if (!running || is_private || pointer == &threadIdx || pointer == &blockIdx || pointer == &blockDim) return;
    const Access now = {blockIdx.x, threadIdx.x, block.barriers, warps[threadIdx.x / WARP].barriers, atomic, true};
    auto& shadow = is_device(address) ? in_device : in_shared;
    for (size_t offset = 0; offset < size; offset += 4) {
        History& history = shadow[address + offset];
        check(history.write, now);
        if (writes) {
            for (const Access& read : history.reads) check(read, now);
            history.write = now;
        } else {
            Access &first = history.reads[0], &second = history.reads[1];
            const auto distance = [&](const Access& a) { return a.block != first.block ? 2 : a.thread / WARP != first.thread / WARP; };
            if (!first.happened || is_ordered(first, now)) first = now;
            else if (!second.happened || distance(now) >= distance(second)) second = now;
        }
    }
}
}  // namespace

extern "C" {
void emu_seed(unsigned seed) { chance.seed(seed + 1); }
void emu_yield() { ready.push_back(threadIdx.x), run_another(&saved[threadIdx.x]); }
void emu_block_barrier() { wait_for(block, blockDim.x, 0, true); }
void emu_warp_barrier() { wait_for(warps[threadIdx.x / WARP], WARP, -1, true); }

const unsigned long long* emu_exchange(unsigned mask, unsigned long long value, int site) {
    if (mask != 0xffffffffu) fail("a warp operation on part of a warp, which is not emulated");
    Group& warp = warps[threadIdx.x / WARP];
    unsigned long long* offers = warp.offers[warp.exchanges % 2];
    offers[threadIdx.x % WARP] = value;
    wait_for(warp, WARP, site, false);
    return offers;
}

// The second is what g++ -fsanitize=alignment calls.
[[noreturn]] void emu_misaligned() { fail("a misaligned access"); }
void __ubsan_handle_type_mismatch_v1(void*, void*) { emu_misaligned(); }

bool emu_checks_races;
void emu_atomic_access(void* address) {
    emu_yield();
    if (emu_checks_races) note(address, 4, true, true);
}

// Fresh memory holds garbage, as on a device: these bytes are a NaN, and a huge index.
void* emu_allocate(size_t size) {
    void* memory;
    if (posix_memalign(&memory, 512, size)) return nullptr;
    allocations[uintptr_t(memory)] = size;
    return memset(memory, 0xff, size);
}
void emu_free(void* memory) { allocations.erase(uintptr_t(memory)), free(memory); }

void emu_launch(const char* name, void (*entry)(void**), unsigned blocks, unsigned threads, void** packed) {
    kernel_name = name, kernel = entry, arguments = packed, blockDim.x = threads;
    std::vector<unsigned> order(blocks);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), chance);
    in_device.clear();
    for (unsigned number : order) {
        blockIdx.x = number, block.alive = threads;
        in_shared.clear();
        for (unsigned thread = 0; thread < threads; ++thread) {
            void** top = reinterpret_cast<void**>(stacks[thread] + STACK - thread % 64 * 64) - 2;  // staggered for the cache
            *top = reinterpret_cast<void*>(fiber);
            saved[thread] = top - 6;  // as if emu_switch had saved its six registers
            warps[thread / WARP].alive = WARP;
            ready.push_back(thread);
        }
        running = true;
        run_another(&scheduler);
        running = false;
        if (block.alive) fail("threads wait at a barrier that the others never reach");
    }
}

#define HOOKS(size)                                                       \
    void __tsan_read##size(void* at) { note(at, size, false); }           \
    void __tsan_write##size(void* at) { note(at, size, true); }           \
    void __tsan_volatile_read##size(void* at) { note(at, size, false, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* at, size_t size) { note(at, size, false); }
void __tsan_write_range(void* at, size_t size) { note(at, size, true); }
void __tsan_init() {}
}
