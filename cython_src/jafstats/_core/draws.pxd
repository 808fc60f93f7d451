# Random numbers by SplitMix64. Each tree has its own state, so threads cannot change the draws.

from libc.stdint cimport uint64_t


cdef inline uint64_t next_bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = state[0]
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return <long long>(next_bits(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline bint take_next(uint64_t* state, int wanted, int remaining) noexcept nogil:
    """Selection sampling: asked of every item in turn, it takes a uniform subset."""
    return ((next_bits(state) >> 32) * <uint64_t>remaining) >> 32 < <uint64_t>wanted
