// Vector types, and the one place where an instruction set is chosen at run time.
#pragma once

#include <cstddef>
#include <cstdint>

#include "aarbcd/base.hpp"

namespace aarbcd {

template <class Value, std::size_t Bytes>
struct VectorOf {
  using Type [[gnu::vector_size(Bytes)]] = Value;
};
template <class Value, std::size_t Bytes>
using Lanes = typename VectorOf<Value, Bytes>::Type;
using Double2 = double __attribute__((vector_size(16)));
using Double4 = double __attribute__((vector_size(32)));

// Functions on Double4 are always inlined, so no vector crosses between instruction sets.
#define AARBCD_INLINE [[gnu::always_inline]] inline

// The next loop's iterations do not depend on each other. Unlike `omp simd`, it leaves GCC free to
// keep a struct in registers.
#ifdef __clang__
#define AARBCD_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define AARBCD_INDEPENDENT _Pragma("GCC ivdep")
#endif

/// Four numbers that may lie anywhere in an array of doubles.
struct [[gnu::packed, gnu::may_alias]] Loose4 {
  Double4 lanes;
};

AARBCD_INLINE Double4 four_at(const double* place) {
  return reinterpret_cast<const Loose4*>(place)->lanes;
}

AARBCD_INLINE Double4 four_at(const float* place) {
  return Double4{place[0], place[1], place[2], place[3]};
}
AARBCD_INLINE void set_four_at(double* place, const Double4& lanes) {
  reinterpret_cast<Loose4*>(place)->lanes = lanes;
}

AARBCD_INLINE void add_four_at(double* place, const Double4& lanes) {
  reinterpret_cast<Loose4*>(place)->lanes += lanes;
}

AARBCD_INLINE double sum_lanes(const Double4& lanes) {
  return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
}

/// The baseline, AVX2 with FMA, and AVX-512.
enum class Vectors { baseline, wide, widest };

#if defined(__x86_64__)
inline Vectors widest_vectors() {
  if (!static_cast<bool>(__builtin_cpu_supports("avx2")) ||
      !static_cast<bool>(__builtin_cpu_supports("fma"))) {
    return Vectors::baseline;
  }
  return static_cast<bool>(__builtin_cpu_supports("avx512dq")) &&
                 static_cast<bool>(__builtin_cpu_supports("avx512vl"))
             ? Vectors::widest
             : Vectors::wide;
}
inline constexpr bool kHasWideVectors = true;
#define AARBCD_TARGET(features) gnu::target(features),
#else
inline Vectors widest_vectors() {
  return Vectors::baseline;
}
inline constexpr bool kHasWideVectors = false;  // so the first kernel is the baseline
#define AARBCD_TARGET(features)
#endif

// GCC compiles the library at -O2, which takes a third less time, and only these kernels at -O3.
// Before version 12 the attribute would discard the command line's other flags.
#if defined(__OPTIMIZE__) && !defined(__clang__) && __GNUC__ >= 12
#define AARBCD_KERNEL gnu::optimize("O3"), gnu::flatten
#else
#define AARBCD_KERNEL gnu::flatten
#endif

template <class Kernel>
[[AARBCD_TARGET("avx2,fma") AARBCD_KERNEL]] auto run_wide(const Kernel& kernel) {
  return kernel();
}

template <class Kernel>
[[AARBCD_TARGET("avx2,fma,avx512f,avx512dq,avx512vl") AARBCD_KERNEL]] auto run_widest(
    const Kernel& kernel) {
  return kernel();
}

/// Few x86 processors lack AVX2, so their copy is compiled for size, which saves a tenth of a
/// build.
template <class Kernel>
[[gnu::cold, gnu::noinline, gnu::flatten]] auto run_baseline(const Kernel& kernel) {
  return kernel();
}

/// Runs the kernel, which is compiled twice: for AVX2 with FMA, and for the baseline. Kernels that
/// wait for memory gain nothing from AVX-512, whose gathers are slower than single loads.
template <class Kernel>
auto vectorised(Vectors vectors, const Kernel& kernel) {
  return vectors != Vectors::baseline || !kHasWideVectors ? run_wide(kernel) : run_baseline(kernel);
}

/// For a kernel that is all arithmetic: it is compiled for AVX-512 as well.
template <class Kernel>
auto fully_vectorised(Vectors vectors, const Kernel& kernel) {
  return vectors == Vectors::widest ? run_widest(kernel) : vectorised(vectors, kernel);
}

/// This many bytes of a stream cover the memory's delay, also across the end of a page.
inline constexpr Index kBytesAhead = 4096;

/// The place may lie beyond the array's end, which a prefetch allows and a pointer does not.
template <Index Ahead = kBytesAhead>
AARBCD_INLINE void fetch_ahead(const void* place) {
  const std::uintptr_t later = reinterpret_cast<std::uintptr_t>(place) + Ahead;
  __builtin_prefetch(reinterpret_cast<const void*>(later));  // NOLINT(performance-no-int-to-ptr)
}

/// y += factor * x
template <class Value>
AARBCD_INLINE void add_scaled(Index size, double factor, const Value* x, double* y) {
#pragma omp simd
  for (Index i = 0; i < size; ++i) y[i] += factor * x[i];
}

/// The sum of term(i) for i below size, in eight independent chains.
template <class Term>
AARBCD_INLINE double sum_terms(Index size, const Term& term) {
  Index i = 0;
  double sum = 0;
  if (size >= 8) {
    Double4 low{};
    Double4 high{};
    for (; i + 8 <= size; i += 8) {
      low += Double4{term(i), term(i + 1), term(i + 2), term(i + 3)};
      high += Double4{term(i + 4), term(i + 5), term(i + 6), term(i + 7)};
    }
    sum = sum_lanes(low + high);
  }
  for (; i < size; ++i) sum += term(i);
  return sum;
}

/// The same for terms that are pairs.
template <class Term>
AARBCD_INLINE Double2 sum_pairs(Index size, const Term& term) {
  Double2 first{};
  Double2 second{};
  Double2 third{};
  Double2 fourth{};
  Index i = 0;
  for (; i + 4 <= size; i += 4) {
    first += term(i);
    second += term(i + 1);
    third += term(i + 2);
    fourth += term(i + 3);
  }
  for (; i < size; ++i) first += term(i);
  return (first + second) + (third + fourth);
}

/// With `Ahead`, x is part of a long array in memory, which is fetched that many bytes in advance.
template <Index Ahead = 0, class Left, class Right>
AARBCD_INLINE double dot(Index size, const Left* x, const Right* y) {
  Index i = 0;
  Double4 low{};
  Double4 high{};
  for (; i + 8 <= size; i += 8) {
    if constexpr (Ahead > 0) fetch_ahead<Ahead>(x + i);
    low += four_at(x + i) * four_at(y + i);
    high += four_at(x + i + 4) * four_at(y + i + 4);
  }
  double sum = sum_lanes(low + high);
  for (; i < size; ++i) sum += static_cast<double>(x[i]) * y[i];
  return sum;
}

}  // namespace aarbcd
