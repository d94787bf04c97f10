#include "solvers/groups/group_rows.hpp"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "matrix/panel.hpp"
#include "support/scoped_value.hpp"

namespace aarbcd {
namespace {

// Threads share a group's products from this many entries, times lanes, on.
constexpr Index kSharedEntries = 6'000;
// A row's lanes are fetched this many entries ahead, but no more than their first lines.
constexpr Index kRowsAhead = 6;
constexpr Index kLanesFetched = 32;

AARBCD_INLINE void fetch_lanes(const double* lanes, Index width) {
  for (Index l = 0; l < std::min(width, kLanesFetched); l += kDoublesPerCacheLine)
    fetch_ahead<0>(lanes + l);
}

}  // namespace

GroupRows::GroupRows(const Design& design, Index width)
    : design_(design),
      width_(width),
      held_(design.reserve_vectors(2 * static_cast<double>(width) + 3, 0)),
      r_v_(design.rows() * width),
      combined_(width == 1 ? design.rows() : 0),
      partial_(design.team().size()) {}

void GroupRows::start(const RowHessians& hessians) {
  hessians_ = hessians;
  has_momentum_ = false;
  bounds_.clear();
  const Team& team = design_.team();
  team.for_each(std::ssize(r_v_), [&](Index k) { r_v_[k] = 0; });
  is_unit_ =
      !varies() && std::ranges::all_of(hessians.values, [](double each) { return each == 1; });
  tops_.resize(is_softmax() ? design_.rows() : 0);
  team.for_each(std::ssize(tops_), [&](Index i) {
    tops_[i] = std::ranges::max(hessians.values.subspan(i * width_, width_));
  });
}

void GroupRows::begin_momentum() {
  r_u_.resize(r_v_.size());
  design_.team().for_each(std::ssize(r_u_), [&](Index k) { r_u_[k] = 0; });
  has_momentum_ = true;
}

void GroupRows::end_momentum(double s) {
  design_.team().for_each(std::ssize(r_v_), [&](Index k) { r_v_[k] += s * r_u_[k]; });
  has_momentum_ = false;
}

/// Calls visit(share), vectorised, on as many threads as the columns can keep busy, and returns how
/// many. Each keeps the same rows throughout, and so in its own cache.
template <class Visit>
int GroupRows::for_shares(std::span<const PlainColumn> columns, const Visit& visit) const {
  const Team& team = design_.team();
  Index entries = 0;
  for (const PlainColumn& each : columns) entries += each.size;
  const int parts = entries * width_ >= kSharedEntries ? team.size() : 1;
  const bool is_full = columns.size() > 1 && 2 * entries > design_.rows();
  const auto task = [&](int part) {
    vectorised(team.vectors(), [&] {
      visit(Share{part, share({0, design_.rows()}, part, parts), is_full});
    });
  };
  parts > 1 ? team.run(task) : task(0);
  return parts;
}

AARBCD_INLINE void GroupRows::gather_one(std::span<const PlainColumn> columns, const Share& own,
                                         double s, double* out) {
  const bool combines = has_momentum_ && own.is_full;
  if (combines) {
    for_lanes(own.rows.size(), [s, to = &combined_[own.rows.begin], u = &r_u_[own.rows.begin],
                                v = &r_v_[own.rows.begin]](Index i) { to[i] = s * u[i] + v[i]; });
  }
  for (const PlainColumn& whole : columns) {
    const PlainColumn x = whole.within(own.rows);
    *out++ = x.times(combines ? combined_.data() : r_v_.data()) +
             (has_momentum_ && !combines ? s * x.times(r_u_.data()) : 0);
  }
}

AARBCD_INLINE void GroupRows::gather_lanes(const PlainColumn& column, double s, double* out) const {
  using Own = Pack<double>;
  const Index width = width_;
  std::fill_n(out, width, 0.0);
  const double* r_v = r_v_.data();
  const double* r_u = has_momentum_ ? r_u_.data() : nullptr;
  column.with_entries([&](auto row, auto value) {
    for (Index k = 0; k < column.size; ++k) {
      const Index later = row[std::min<Index>(k + 2 * kRowsAhead, column.size - 1)] * width;
      fetch_lanes(r_v + later, width);
      if (r_u != nullptr) fetch_lanes(r_u + later, width);
      const Index at = row[k] * width;
      const double x = value[k];
      for (Index p = 0; p < width / Own::kLanes; ++p) {
        Own::Register r = Own::at(r_v + at, p).lanes;
        if (r_u != nullptr) r += s * Own::at(r_u + at, p).lanes;
        Own::at(out, p).lanes += x * r;
      }
    }
  });
}

void GroupRows::gather(std::span<const PlainColumn> columns, double s, double* out) {
  const Index size = std::ssize(columns) * width_;
  const int parts = for_shares(columns, [&](const Share& own) {
    if (own.part > 0) partial_[own.part].resize(size);
    double* sums = own.part > 0 ? partial_[own.part].data() : out;
    if (width_ == 1) return gather_one(columns, own, s, sums);
    for (Index c = 0; c < std::ssize(columns); ++c)
      gather_lanes(columns[c].within(own.rows), s, sums + c * width_);
  });
  for (int part = 1; part < parts; ++part) add_scaled(size, 1, partial_[part].data(), out);
}

void GroupRows::gather_both(std::span<const PlainColumn> columns, double* of_u, double* of_v) {
  const bool has_momentum = has_momentum_;
  const ScopedValue at_rest(has_momentum_, false);
  gather(columns, 0, of_v);
  if (!has_momentum) return void(std::fill_n(of_u, std::ssize(columns) * width_, 0.0));
  std::swap(r_u_, r_v_);
  gather(columns, 0, of_u);
  std::swap(r_u_, r_v_);
}

AARBCD_INLINE void GroupRows::scatter_one(std::span<const PlainColumn> columns, const Share& own,
                                          const double* steps, double into_u, double into_v) {
  const auto add = [&](const PlainColumn& x, double step) {
    const auto add_to = [&](double* r, double factor) {
      if (is_unit_) return x.add_to(r, factor);
      x.with_entries([&, h = hessians_.values.data()](auto row, auto value) {
        for_lanes(x.size, [&](Index k) { r[row[k]] += factor * value[k] * h[row[k]]; });
      });
    };
    add_to(r_v_.data(), step * into_v);
    if (into_u != 0) add_to(r_u_.data(), step * into_u);
  };
  const bool combines = own.is_full && (into_u != 0 || !is_unit_);
  double* combined = combined_.data() + own.rows.begin;
  if (combines) std::fill_n(combined, own.rows.size(), 0.0);
  for (Index c = 0; c < std::ssize(columns); ++c) {
    if (steps[c] == 0) continue;
    const PlainColumn x = columns[c].within(own.rows);
    combines ? x.add_to(combined_.data(), steps[c]) : add(x, steps[c]);
  }
  if (combines)
    add({nullptr, combined, static_cast<Id>(own.rows.size()), static_cast<Id>(own.rows.begin)}, 1);
}

AARBCD_INLINE void GroupRows::scatter_lanes(const PlainColumn& column, const double* step,
                                            double into_u, double into_v) {
  using Own = Pack<double>;
  const Index width = width_;
  double* r_v = r_v_.data();
  double* r_u = into_u != 0 ? r_u_.data() : nullptr;
  const double* h = varies() ? lanes(0) : nullptr;
  const bool centres = is_softmax();
  column.with_entries([&](auto row, auto value) {
    for (Index k = 0; k < column.size; ++k) {
      const Index later = row[std::min<Index>(k + kRowsAhead, column.size - 1)] * width;
      fetch_lanes(r_v + later, width);
      if (r_u != nullptr) fetch_lanes(r_u + later, width);
      if (h != nullptr) fetch_lanes(h + later, width);
      const Index at = row[k] * width;
      const double x = value[k] * factor(row[k]);
      const double mean = centres ? dot_lanes(width, h + at, step) : 0;
      for (Index p = 0; p < width / Own::kLanes; ++p) {
        Own::Register move = x * (Own::at(step, p).lanes - mean);
        if (h != nullptr) move *= Own::at(h + at, p).lanes;
        Own::at(r_v + at, p).lanes += into_v * move;
        if (r_u != nullptr) Own::at(r_u + at, p).lanes += into_u * move;
      }
    }
  });
}

void GroupRows::scatter(std::span<const PlainColumn> columns, const double* steps, double into_u,
                        double into_v) {
  for_shares(columns, [&](const Share& own) {
    if (width_ == 1) return scatter_one(columns, own, steps, into_u, into_v);
    for (Index c = 0; c < std::ssize(columns); ++c)
      scatter_lanes(columns[c].within(own.rows), steps + c * width_, into_u, into_v);
  });
}

void GroupRows::measure(const PlainColumn& column, double* sums, double* squares) const {
  const Index width = width_;
  const double* h = hessians_.values.data();
  vectorised(design_.team().vectors(), [&] {
    column.with_entries([&](auto row, auto value) {
      if (!varies()) {
        const Double2 both = sum_pairs(column.size, [&](Index k) {
          return (is_unit_ ? value[k] : value[k] * h[row[k]]) * Double2{1, value[k]};
        });
        *sums += both[0];
        *squares += both[1];
        return;
      }
      std::vector<double> curvatures(width);
      for (Index k = 0; k < column.size; ++k) {
        diagonal(row[k], curvatures.data());
        for_lanes(width, [&, x = value[k], d = curvatures.data()](Index l) {
          sums[l] += x * d[l];
          squares[l] += x * d[l] * x;
        });
      }
    });
  });
}

ConstSpan GroupRows::bounds() {
  if (!varies() && !hessians_.values.empty()) return hessians_.values;
  if (!bounds_.empty()) return bounds_;
  bounds_.assign(design_.rows(), 1.0);
  for (Index i = 0; i < design_.rows() && varies(); ++i) {
    const double top = std::ranges::max(hessians_.values.subspan(i * width_, width_));
    bounds_[i] = (hessians_.weights.empty() ? 1 : hessians_.weights[i]) *
                 (is_softmax() && top > kDominantClass ? 2 * top * (1 - top) : top);
  }
  return bounds_;
}

}  // namespace aarbcd
