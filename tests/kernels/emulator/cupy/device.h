// CUDA's execution model on one CPU thread: each thread of a block is a fibre with its own stack.
//
// The schedule is as uneven as CUDA allows. A warp runs alone until it reaches a barrier, and its lanes run
// one by one up to each shuffle. Odd blocks run in reverse. So a missing barrier gives a wrong result.
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__ static
#define __launch_bounds__(threads, blocks)
#define __align__(bytes)  // buffers touch their guard page, wherever that makes them start
#define fmaf __builtin_fmaf
#define fmaxf __builtin_fmaxf
#define sqrtf __builtin_sqrtf

static struct { unsigned x, y, z; } threadIdx, blockIdx, gridDim;

inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }

// Deliberately not for floating point, whose result would depend on the order.
inline void atomicAdd(unsigned long long* address, unsigned long long value) { *address += value; }

namespace emulator {

enum State { READY, AT_SHUFFLE, AT_BARRIER, FINISHED };
constexpr int LANES = 32, MAX_THREADS = 1024, STACK = 64 * 1024;

static struct Fibre {
    jmp_buf resume;
    bool started;
    State state;
    int line;
    unsigned long long offered, received;
    int partner;
    alignas(64) char stack[STACK];
} fibres[MAX_THREADS];
static jmp_buf scheduler;
static void (*body)();

// swapcontext would do, but it makes a system call on every switch.
static __attribute__((noinline)) void pause(State state, int line) {
    Fibre& self = fibres[threadIdx.x];
    self.state = state;
    self.line = line;
    if (!_setjmp(self.resume)) _longjmp(scheduler, 1);
}

static void fibre_main() {
    for (;;) {
        body();
        pause(FINISHED, 0);
    }
}

static __attribute__((noinline)) void resume(int thread) {
    threadIdx.x = thread;
    if (_setjmp(scheduler)) return;
    Fibre& fibre = fibres[thread];
    if (fibre.started) _longjmp(fibre.resume, 1);
    fibre.started = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = fibre.stack;
    context.uc_stack.ss_size = STACK;
    makecontext(&context, fibre_main, 0);
    setcontext(&context);
}

static bool together(const Fibre* first, int count) {
    for (int k = 1; k < count; ++k) {
        if (first[k].state != first->state || first[k].line != first->line) return false;
    }
    return true;
}

static bool run_warp(int first, bool reverse) {
    Fibre* warp = fibres + first;
    for (;;) {
        for (int k = 0; k < LANES; ++k) resume(first + (reverse ? LANES - 1 - k : k));
        if (!together(warp, LANES)) return false;
        if (warp->state != AT_SHUFFLE) return true;
        for (int k = 0; k < LANES; ++k) warp[k].received = warp[warp[k].partner].offered;
    }
}

static bool run_block(int threads, bool reverse) {
    do {
        for (int k = 0; k < threads; k += LANES) {
            if (!run_warp(reverse ? threads - LANES - k : k, reverse)) return false;
        }
        if (!together(fibres, threads)) return false;
    } while (fibres->state != FINISHED);
    return true;
}

// NumPy's kind and size of a parameter, as in "i4". A pointer is "u8".
template <typename T>
static bool accepts(const char* given) {
    const char kind = std::is_floating_point_v<T> ? 'f' : std::is_signed_v<T> ? 'i' : 'u';
    return given[0] == kind && given[1] == '0' + sizeof(T);
}

template <typename... Parameters, size_t... K>
static const char* launch(void (*kernel)(Parameters...), const unsigned* grid, int threads, void** values,
                          const char* types, std::index_sequence<K...>) {
    if (strlen(types) != 2 * sizeof...(K) || !(accepts<Parameters>(types + 2 * K) && ...)) {
        return "the arguments do not match the parameters";
    }
    static void (*called)(Parameters...);
    static void** arguments;
    called = kernel, arguments = values;
    body = [] { called(*(Parameters*)arguments[K]...); };
    gridDim = {grid[0], grid[1], grid[2]};
    for (unsigned block = 0; block < grid[0] * grid[1] * grid[2]; ++block) {
        blockIdx = {block % grid[0], block / grid[0] % grid[1], block / grid[0] / grid[1]};
        if (!run_block(threads, block % 2)) {
            for (Fibre& fibre : fibres) fibre.started = false;
            return "threads diverged at a barrier or a shuffle";
        }
    }
    return nullptr;
}

template <typename... Parameters, typename... Rest>
static const char* launch_any(void (*kernel)(Parameters...), Rest... rest) {
    return launch(kernel, rest..., std::index_sequence_for<Parameters...>());
}

template <typename T>
static T shuffle_xor(T value, int distance, int line) {
    Fibre& self = fibres[threadIdx.x];
    memcpy(&self.offered, &value, sizeof value);
    self.partner = threadIdx.x % LANES ^ distance;
    pause(AT_SHUFFLE, line);
    memcpy(&value, &self.received, sizeof value);
    return value;
}

}  // namespace emulator

#define __syncthreads() emulator::pause(emulator::AT_BARRIER, __LINE__)
#define __shfl_xor_sync(all_lanes, value, distance) emulator::shuffle_xor(value, distance, __LINE__)
#define EXPORT(name)                                                                                    \
    extern "C" const char* launch_##name(const unsigned* grid, int threads, void** values, char* types) { \
        return emulator::launch_any(name, grid, threads, values, (const char*)types);                   \
    }
