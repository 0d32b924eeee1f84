// The exact sums of the shift search. Shifts count from 0, and a pointer to a shifted plane is that of the
// region's first sample at shift 0. Results are added to buffers that start at zero.

// A warp sums one row, then adds it to every shift whose region holds that row.
KERNEL region_sums(const Sample* __restrict__ plane, int pitch, int width, int height, int shifts_x,
                   int shifts_y, u64* __restrict__ out) {
    const int lane = threadIdx.x % WARP, shifts = shifts_x * shifts_y;
    for (int y = blockIdx.x * WARPS + threadIdx.x / WARP; y < height + shifts_y - 1; y += gridDim.x * WARPS) {
        const Sample* row = plane + offset_of(0, y, pitch);
        u64 values = 0, squares = 0;
        for (int x = lane; x < width; x += WARP) {
            const u32 value = row[x];
            values += value;
            squares += value * value;
        }
        values = warp_sum(values);
        squares = warp_sum(squares);

        int reached = 0;
        for (int shift = lane; shift < shifts_x; shift += WARP) {
            for (; reached < shift; ++reached) {
                const u64 leaving = row[reached], entering = row[reached + width];
                values += entering - leaving;
                squares += entering * entering - leaving * leaving;
            }
            for (int shift_y = max(0, y - height + 1); shift_y <= min(y, shifts_y - 1); ++shift_y) {
                atomicAdd(&out[shift_y * shifts_x + shift], values);
                atomicAdd(&out[shifts + shift_y * shifts_x + shift], squares);
            }
        }
    }
}

struct Reference {
    const Sample* plane;
    long long pitch;
};

// blockIdx.y picks the reference, and blockIdx.z a square of GROUP x GROUP shifts that share one tile.
KERNEL cross_sums(const Sample* __restrict__ clip, int pitch, int width, int height,
                  const Reference* __restrict__ references, int shifts_x, int shifts_y, u64* __restrict__ out) {
    constexpr int RUN = 8;  // rows of one column that a thread takes
    constexpr int TILE_HEIGHT = WARPS * RUN, ROWS = TILE_HEIGHT + GROUP - 1, COLUMNS = WARP + GROUP - 1;
    __shared__ u32 tile[ROWS][COLUMNS];
    const Reference reference = references[blockIdx.y];
    const int groups_across = tiles_over(shifts_x, GROUP);
    const int first_x = blockIdx.z % groups_across * GROUP, first_y = blockIdx.z / groups_across * GROUP;
    const int across = tiles_over(width, WARP), tiles = across * tiles_over(height, TILE_HEIGHT);
    u64 sums[GROUP * GROUP] = {};

    for (int index = blockIdx.x; index < tiles; index += gridDim.x) {
        const int left = index % across * WARP, top = index / across * TILE_HEIGHT;
        for (int cell = threadIdx.x; cell < ROWS * COLUMNS; cell += THREADS) {
            const int r = cell / COLUMNS, c = cell % COLUMNS;
            const int x = left + first_x + c, y = top + first_y + r;
            const bool inside = x < width + shifts_x - 1 && y < height + shifts_y - 1;
            tile[r][c] = inside ? reference.plane[offset_of(x, y, reference.pitch)] : 0;
        }
        __syncthreads();  // the tile is full

        const int c = threadIdx.x % WARP;
#pragma unroll
        for (int step = 0; step < RUN; ++step) {
            const int r = threadIdx.x / WARP * RUN + step;
            const u32 value = left + c < width && top + r < height ? clip[offset_of(left + c, top + r, pitch)] : 0;
#pragma unroll
            for (int k = 0; k < GROUP * GROUP; ++k) sums[k] += (u64)value * tile[r + k / GROUP][c + k % GROUP];
        }
        __syncthreads();  // the tile may be overwritten
    }

    const u64 total = block_sums_of(sums);
    const int shift_x = first_x + threadIdx.x % GROUP, shift_y = first_y + threadIdx.x / GROUP;
    if (threadIdx.x < GROUP * GROUP && shift_x < shifts_x && shift_y < shifts_y) {
        atomicAdd(&out[((u64)blockIdx.y * shifts_y + shift_y) * shifts_x + shift_x], total);
    }
}

// A thread sums one row of one block, so that few large blocks still fill the device.
KERNEL block_sums(const Sample* __restrict__ plane, int pitch, int width, int height, int dx, int dy,
                  u64* __restrict__ out) {
    const u32 columns = width / dx;
    for (u32 index = blockIdx.x * THREADS + threadIdx.x; index < columns * height; index += gridDim.x * THREADS) {
        const int column = index % columns, y = index / columns;
        u64 sum = 0;
        for (int k = 0; k < dx; ++k) sum += plane[offset_of(column * dx + k, y, pitch)];
        atomicAdd(&out[offset_of(column, y / dy, columns)], sum);
    }
}
