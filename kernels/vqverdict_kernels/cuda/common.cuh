// Put in front of every kernel file. The host defines SAMPLE as u8, u16 or float, and THREADS.
//
// Planes have no padding. Blocks stride over the tiles of a picture, so any grid covers it.
// Integers are summed with atomics, whose order cannot matter. Floating-point sums go through one
// partial sum for each block and are added in a fixed order, so a score never changes between runs.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef SAMPLE Sample;

constexpr int WARP = 32;
constexpr int WARPS = THREADS / WARP;

// Asking for only two resident blocks keeps the assembler from spilling registers to fit more.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 2)

__device__ inline int tiles_over(int length, int tile) { return (length + tile - 1) / tile; }

__device__ inline u64 offset_of(int x, int y, int width) { return (u64)y * width + x; }

// Every lane gets the sum.
template <typename T>
__device__ inline T warp_sum(T value) {
#pragma unroll
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
        value += __shfl_xor_sync(0xffffffffu, value, distance);
    }
    return value;
}

// Thread k gets the block's sum of values[k]. All threads call it, once in a kernel.
template <typename T, int N>
__device__ inline T block_sums_of(const T (&values)[N]) {
    __shared__ T of_warp[N][WARPS];
#pragma unroll
    for (int k = 0; k < N; ++k) {
        const T sum = warp_sum(values[k]);
        if (threadIdx.x % WARP == 0) of_warp[k][threadIdx.x / WARP] = sum;
    }
    __syncthreads();  // every warp's sums are written
    T total = 0;
    if (threadIdx.x < N) {
        for (int warp = 0; warp < WARPS; ++warp) total += of_warp[threadIdx.x][warp];
    }
    return total;
}

// Leaves this block's share of N sums at partials[k][block], for add_partials.
template <int N>
__device__ inline void store_partials(const double (&values)[N], double* partials) {
    const double total = block_sums_of(values);
    if (threadIdx.x < N) partials[threadIdx.x * gridDim.x + blockIdx.x] = total;
}
