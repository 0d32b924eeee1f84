// The second step of a floating-point sum. Block k adds up row k of the partial sums.
KERNEL add_partials(const double* __restrict__ partials, int count, double* __restrict__ sums) {
    double sum[1] = {0};
    for (int index = threadIdx.x; index < count; index += THREADS) {
        sum[0] += partials[blockIdx.x * count + index];
    }
    const double total = block_sums_of(sum);
    if (threadIdx.x == 0) sums[blockIdx.x] = total;
}
