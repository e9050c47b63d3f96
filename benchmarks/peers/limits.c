/* The most that one core can do: multiply-adds in registers, and loads from the first-level cache.
 * Each function returns how many float64 values it has handled, and leaves a result in `out` so that
 * the compiler must do the work. */

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vector __attribute__((vector_size(8 * LANES)));

/* Enough independent sums to fill the pipelines, and few enough for 16 registers. */
#define CHAINS 12

long multiply_adds(long rounds, double factor, double offset, double *out)
{
    vector sums[CHAINS], scale = factor + (vector){0}, shift = offset + (vector){0};
    for (int c = 0; c < CHAINS; c++)
        sums[c] = scale * (double)c;
    for (long r = 0; r < rounds; r++)
#pragma GCC unroll 12
        for (int c = 0; c < CHAINS; c++)
            sums[c] = sums[c] * scale + shift;
    for (int c = 0; c < CHAINS; c++)
        for (int lane = 0; lane < LANES; lane++)
            *out += sums[c][lane];
    return rounds * CHAINS * LANES;
}

/* 16 kB at the widest: well inside any first-level cache. */
#define VECTORS 256
static volatile vector cached[VECTORS];

long loads(long rounds, double *out)
{
    vector last = {0};
    /* Pages never written are all one page of zeros, and its aliases evict each other from the cache. */
    for (int v = 0; v < VECTORS; v++)
        cached[v] = last;
    /* Through a pointer whose value the compiler cannot know: it then needs no arithmetic per address. */
    volatile vector *volatile start = cached;
    for (long r = 0; r < rounds; r++) {
        volatile vector *next = start;
#pragma GCC unroll 256
        for (int v = 0; v < VECTORS; v++)
            last = next[v];
    }
    *out = last[0];
    return rounds * VECTORS * LANES;
}
