// A dense row-major block of vectors, one for each output, as in a sparse matrix times dense matrix
// product (SpMM). Each nonzero of the matrix is read once, and is applied to all outputs by one
// SIMD operation. The block is called a panel, and each of its columns a lane.
#pragma once

#include <array>
#include <type_traits>
#include <vector>

#include "support/memory.hpp"
#include "support/team.hpp"

namespace aarbcd {

/// A number for each lane, or several such lists one after another.
using ByLane = std::vector<double>;

/// For each item, which is a row or a variable, a number in each lane. A lane holds one output.
class Panel {
 public:
  /// Widths are multiples of this, which is one vector register.
  static constexpr Index kUnit = 4;
  static Index width_for(Index lanes) { return (lanes + kUnit - 1) / kUnit * kUnit; }

  Panel() = default;
  /// The numbers are not initialised.
  Panel(Index items, Index width, const MemoryBudget& budget)
      : held_(budget, array_bytes(items * width), "a panel of outputs"),
        items_(items),
        width_(width),
        values_(items * width) {}

  [[nodiscard]] Index items() const { return items_; }
  [[nodiscard]] Index width() const { return width_; }
  [[nodiscard]] Index size() const { return items_ * width_; }
  double* operator[](Index item) { return values_.data() + item * width_; }
  const double* operator[](Index item) const { return values_.data() + item * width_; }

  void fill(const Team& team, double value) {
    team.for_each(size(), [value, all = values_.data()](Index k) { all[k] = value; });
  }
  void copy(const Team& team, const Panel& other) {
    team.for_each(size(), [from = other[0], to = values_.data()](Index k) { to[k] = from[k]; });
  }

 private:
  Reservation held_;
  Index items_ = 0;
  Index width_ = 0;
  Buffer<double> values_;
};

/// Calls kernel(item, sums), vectorised, for each of the panel's items. It adds to `count` lists of
/// sums by lane, which are returned.
template <class Kernel>
ByLane sum_items(const Team& team, const Panel& panel, Index count, const Kernel& kernel) {
  std::vector<Buffer<double>> parts(team.size());
  team.run(
      [&](int part) {
        parts[part].assign(count * panel.width(), 0.0);
        const Range local = share({0, panel.items()}, part, team.size());
        vectorised(team.vectors(), [&, sums = parts[part].data()] {
          for (Index item = local.begin; item < local.end; ++item) kernel(item, sums);
        });
      },
      panel.size() / 4);
  ByLane total(count * panel.width());
  for (const Buffer<double>& part : parts)
    add_scaled(std::ssize(part), 1, part.data(), total.data());
  return total;
}

template <class Kernel>
void for_items(const Team& team, const Panel& panel, const Kernel& kernel) {
  sum_items(team, panel, 0, [&](Index item, double* /*sums*/) { kernel(item); });
}

/// Calls visit(lane) for each lane; the calls must be independent.
template <class Visit>
AARBCD_INLINE void for_lanes(Index width, const Visit& visit) {
  AARBCD_INDEPENDENT
#pragma GCC unroll 1  // or a fixed width would be unrolled before it could be vectorised
  for (Index lane = 0; lane < width; ++lane) visit(lane);
}

/// One register of lanes, which may lie anywhere in an array.
template <class Real>
struct [[gnu::packed, gnu::may_alias]] Pack {
  using Register = Lanes<Real, sizeof(Double4)>;
  static constexpr Index kLanes = sizeof(Register) / sizeof(Real);

  static Pack& at(Real * place, Index pack) {
    return reinterpret_cast<Pack*>(place)[pack];
  }
  static const Pack& at(const Real* place, Index pack) {
    return reinterpret_cast<const Pack*>(place)[pack];
  }

  Register lanes;
};

/// The dot product of two items' lanes.
AARBCD_INLINE double dot_lanes(Index width, const double* a, const double* b) {
  Pack<double>::Register sum = {};
  for (Index p = 0; p < width / Panel::kUnit; ++p)
    sum += Pack<double>::at(a, p).lanes * Pack<double>::at(b, p).lanes;
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/// Covers the lanes with calls of kernel(packs, first lane), with as many packs as `Most` allows.
template <Index Most, class Real, class Kernel>
AARBCD_INLINE void for_packs(Index width, const Kernel& kernel, Index first = 0) {
  for (; first + Most * Pack<Real>::kLanes <= width; first += Most * Pack<Real>::kLanes)
    kernel(std::integral_constant<Index, Most>{}, first);
  if constexpr (Most > 1) for_packs<Most - 1, Real>(width, kernel, first);
}

/// How many packs of the given number of lines fill the registers of AVX2, and leave room for the
/// operands.
constexpr Index packs_for(Index lines) {
  return lines == 1 ? 4 : 12 / lines;
}

/// out[line] += sum_k value(line, k) item(k),  for some lines that share their items. item(k) is a
/// pointer to `width` lanes, and so is each line of `out`.
template <Index Count, class Real, class Value, class Item>
AARBCD_INLINE void gather_lanes(Index size, Index width, const Value& value, const Item& item,
                                Real* out) {
  using Own = Pack<Real>;
  for_packs<packs_for(Count), Real>(width, [&]<class Packs>(Packs packs, Index first) {
    // NOLINTNEXTLINE(modernize-avoid-c-arrays): std::array drops the registers' attributes
    typename Own::Register sums[Count][Packs::value] = {};
    for (Index k = 0; k < size; ++k) {
      const Real* source = item(k) + first;
      for (Index line = 0; line < Count; ++line) {
        for (Index p = 0; p < packs; ++p)
          sums[line][p] += value(line, k) * Own::at(source, p).lanes;
      }
    }
    for (Index line = 0; line < Count; ++line) {
      for (Index p = 0; p < packs; ++p)
        Own::at(out + line * width + first, p).lanes += sums[line][p];
    }
  });
}

/// item(k) += value(k) factors:  the transpose, for one line.
template <class Real, class Value, class Item>
AARBCD_INLINE void scatter_lanes(Index size, Index width, const Value& value, const Item& item,
                                 const Real* factors) {
  using Own = Pack<Real>;
  for_packs<packs_for(1), Real>(width, [&]<class Packs>(Packs packs, Index first) {
    typename Own::Register held[Packs::value];  // NOLINT(modernize-avoid-c-arrays)
    for (Index p = 0; p < packs; ++p) held[p] = Own::at(factors + first, p).lanes;
    for (Index k = 0; k < size; ++k) {
      Real* target = item(k) + first;
      const Real factor = value(k);
      for (Index p = 0; p < packs; ++p) Own::at(target, p).lanes += factor * held[p];
    }
  });
}

}  // namespace aarbcd
