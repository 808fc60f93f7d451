/* The few routines that need particular instructions. Each gives the same bits on every machine. */
#ifndef JAFSTATS_KERNELS_H
#define JAFSTATS_KERNELS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* Values closer than this, in standard deviations of the outcome, are tied. */
#define TIE 1e-9
/* The line kernels read this many doubles at a time, so their arrays are padded to a multiple. */
#define LANES 4

#ifdef _MSC_VER
#include <intrin.h>
static inline int lowest_bit(uint64_t word) {
    unsigned long position;
    _BitScanForward64(&position, word);
    return (int)position;
}
#else
static inline int lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
#endif

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2")))

AVX2 static inline __m256d line_values(const double *intercept, const double *slope, __m256d at) {
    return _mm256_add_pd(_mm256_loadu_pd(intercept), _mm256_mul_pd(_mm256_loadu_pd(slope), at));
}

AVX2 static inline double largest_lane(__m256d lanes) {
    __m128d pair = _mm_max_pd(_mm256_castpd256_pd128(lanes), _mm256_extractf128_pd(lanes, 1));
    return _mm_cvtsd_f64(_mm_max_sd(pair, _mm_unpackhi_pd(pair, pair)));
}

AVX2 static inline double highest_line_avx2(
    const double *intercept, const double *slope, ptrdiff_t n, double at
) {
    __m256d best = _mm256_set1_pd(-INFINITY), ats = _mm256_set1_pd(at);
    for (ptrdiff_t i = 0; i < n; i += LANES)
        best = _mm256_max_pd(best, line_values(intercept + i, slope + i, ats));
    return largest_lane(best);
}

AVX2 static inline double top_priority_avx2(
    const double *intercept, const double *slope, const double *priority, ptrdiff_t n, double at,
    double floor
) {
    __m256d best = _mm256_setzero_pd(), ats = _mm256_set1_pd(at), floors = _mm256_set1_pd(floor);
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        __m256d high = _mm256_cmp_pd(line_values(intercept + i, slope + i, ats), floors, _CMP_GE_OQ);
        best = _mm256_max_pd(best, _mm256_and_pd(high, _mm256_loadu_pd(priority + i)));
    }
    return largest_lane(best);
}

AVX2 static inline void add_multiple_avx2(
    double *sums, const double *values, double factor, ptrdiff_t n
) {
    ptrdiff_t i = 0;
    for (; i + LANES <= n; i += LANES)
        _mm256_storeu_pd(sums + i, line_values(sums + i, values + i, _mm256_set1_pd(factor)));
    for (; i < n; i++) sums[i] += values[i] * factor;
}

#define USE_IF_AVX2(call) if (__builtin_cpu_supports("avx2")) return call
#else
#define USE_IF_AVX2(call)
#endif

/* The largest of intercept[i] + slope[i] * at. */
static inline double highest_line(
    const double *intercept, const double *slope, ptrdiff_t n, double at
) {
    USE_IF_AVX2(highest_line_avx2(intercept, slope, n, at));
    double best = -INFINITY;
    for (ptrdiff_t i = 0; i < n; i++) {
        double value = intercept[i] + slope[i] * at;
        best = value > best ? value : best;
    }
    return best;
}

/* The largest priority among the lines that reach `floor`, or 0. */
static inline double top_priority(
    const double *intercept, const double *slope, const double *priority, ptrdiff_t n, double at,
    double floor
) {
    USE_IF_AVX2(top_priority_avx2(intercept, slope, priority, n, at, floor));
    double best = 0;
    for (ptrdiff_t i = 0; i < n; i++)
        if (intercept[i] + slope[i] * at >= floor && priority[i] > best) best = priority[i];
    return best;
}

/* sums[i] += values[i] * factor, for arrays without padding. */
static inline void add_multiple(double *sums, const double *values, double factor, ptrdiff_t n) {
    if (n >= 2 * LANES) { USE_IF_AVX2(add_multiple_avx2(sums, values, factor, n)); }
    for (ptrdiff_t i = 0; i < n; i++) sums[i] += values[i] * factor;
}

#endif
